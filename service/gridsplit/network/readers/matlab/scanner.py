"""A position in MATLAB text, which steps over blanks, comments and `...` continuations."""

import re

from gridsplit.errors import quote
from gridsplit.network.readers.matlab.tree import MatlabError

CONTINUATION = r"\.\.\.[^\n]*+(?:\n[ \t]*+[%#][^\n]*+)*+(?:\n|\Z)"
# Octave also starts a comment with "#". Old editors end a file with Ctrl-Z.
_BLANKS = re.compile(rf"(?:[ \t\f\x1a]++|{CONTINUATION}|[%#][^\n]*+)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_SHOWN = re.compile(r"[^\s;]{1,24}|.")


class Scanner:
    def __init__(self, text: str) -> None:
        self.text = _without_block_comments(text)
        self.at = 0
        self._counted_to, self._line = 0, 1

    @property
    def line(self) -> int:
        if self.at >= self._counted_to:
            self._line += self.text.count("\n", self._counted_to, self.at)
        else:
            self._line -= self.text.count("\n", self.at, self._counted_to)
        self._counted_to = self.at
        return self._line

    def skip(self) -> bool:
        """Step over blanks and comments, up to the line's end. Says whether there were any."""
        return bool(self.take_here(_BLANKS))

    def take_here(self, pattern: re.Pattern[str]) -> str | None:
        if not (found := pattern.match(self.text, self.at)):
            return None
        self.at = found.end()
        return found[0]

    def take(self, pattern: re.Pattern[str]) -> str | None:
        """The next token if it matches. Otherwise nothing is consumed, not even blanks."""
        start = self.at
        self.skip()
        if (token := self.take_here(pattern)) is None:
            self.at = start
        return token

    def take_sign(self, sign: str) -> bool:
        """Step over blanks, and then over these characters if they come next."""
        self.skip()
        found = self.text.startswith(sign, self.at)
        self.at += found * len(sign)
        return found

    def expect(self, sign: str) -> None:
        if not self.take_sign(sign):
            raise self.unexpected(quote(sign))

    def ahead(self) -> str:
        """The next character after any blanks, or nothing at the end."""
        self.skip()
        return self.text[self.at : self.at + 1]

    def unexpected(self, wanted: str) -> MatlabError:
        if not self.ahead():
            found = "the file ends"
        elif shown := _SHOWN.match(self.text, self.at):
            found = f"there is {quote(shown[0])}"
        else:
            found = "the line ends"
        return MatlabError(f"{found} where {wanted} should come.", self.line)


def _without_block_comments(text: str) -> str:
    """Each line from `%{` to `%}` becomes an empty comment, so that lines keep their numbers."""
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("%" + "\n%" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        raise MatlabError('no "%}" ends this block comment.', text.count("\n", 0, start) + 1)
    return "".join([*kept, text[start:]])
