"""PowSyBl's own format, as XML or as JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from xml.parsers import expat

from gridsplit.errors import InputError
from gridsplit.network.readers.powsybl.xml_text import parse_xml


def find(path: Path, files: Mapping[str, bytes]) -> str | None:
    """The name of the IIDM file, if that is what the files are."""
    names = [
        name
        for name, data in files.items()
        if name.lower().endswith("iidm") or b"/schema/iidm/" in data[:4096]
    ]
    if names and len(files) > 1:
        raise InputError(f"{path}: holds several models. Give one file, or only CGMES profiles.")
    return names[0] if names else None


def checked_suffix(name: str, data: bytes) -> str:
    """The suffix by which pypowsybl knows the file's form, once its syntax is found sound."""
    if not name.lower().endswith(".jiidm"):
        parse_xml(expat.ParserCreate(), name, data)
        return ".xiidm"
    try:
        json.loads(data)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}: line {error.lineno}, column {error.colno}: the JSON is damaged or cut "
            "short here."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{name}: is not JSON in UTF-8.") from None
    return ".jiidm"
