"""Checks that a file is XML, with messages that name the line."""

from xml.parsers import expat

from gridsplit.errors import InputError


def parse_xml(parser: expat.XMLParserType, name: str, data: bytes) -> None:
    """Run the parser, with whatever handlers it has, over the whole file."""

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{name}: line {parser.CurrentLineNumber}: a DOCTYPE is not read, since it can call "
            "for other files. Take it out."
        )

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.buffer_text = True
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}: line {error.lineno}, column {error.offset + 1}: the XML is damaged or cut "
            "short here."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{name}: line 1: its encoding is not known. Save it as UTF-8.") from None
