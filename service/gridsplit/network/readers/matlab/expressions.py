"""Parses MATLAB's expressions, in which a blank between brackets parts two values."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from gridsplit.network.readers.matlab.scanner import CONTINUATION, Scanner
from gridsplit.network.readers.matlab.tree import (
    Brackets,
    Chain,
    Colon,
    Expression,
    LimitError,
    MatlabError,
    Reference,
    Row,
    Subscripts,
    Unary,
)

MAX_NESTING = 24
"""Of brackets and blocks. MATLAB allows 32 brackets; MATPOWER's own cases nest 5 deep."""
MAX_TERMS = 500_000
"""Outside rows of plain numbers. MATPOWER's largest case has 110,000, nearly all of them names."""
MAX_NUMBERS = 10_000_000
"""In rows of plain numbers. MATPOWER's largest case, of 82,000 buses, has 4 million."""

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+")
_DIGITS = r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?+|\.[0-9]++)"
_NUMBER = re.compile(rf"{_DIGITS}(?:[eEdD][-+]?[0-9]++)?+(?![A-Za-z0-9_]|\.[0-9])")
_PLAIN = rf"[-+]?+(?:{_DIGITS}(?:[eE][-+]?[0-9]++)?+|Inf|inf|NaN|nan)"
_GAP = rf"(?:[ \t]++|{CONTINUATION})"
_PLAIN_ROW = re.compile(
    rf"{_PLAIN}(?:(?:{_GAP}*+,{_GAP}*+|{_GAP}++){_PLAIN})*+{_GAP}*+,?+{_GAP}*+(?=[;\n%\]])"
)
_BETWEEN_NUMBERS = re.compile(f"{CONTINUATION}|,")
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+["]""")
_FIELD = re.compile(rf"\.{NAME.pattern}")
_HANDLE = re.compile(r"@(?:[\w.]++|\([\w, ~]*+\))")
_OPENING = re.compile(r"[({]")
_LONE_COLON = re.compile(r":(?=[ \t]*+[,)}])")
_PREFIX = re.compile(r"[-+~!]")
_TRANSPOSE = re.compile(r"\.?'")
_POWER = re.compile(r"\.?\^")
_BY_PRECEDENCE = [
    re.compile(pattern)
    for pattern in (
        r"\|\|",
        r"&&",
        r"\|(?!\|)",
        r"&(?!&)",
        r"[<>]=?|[=~!]=",
        r":",
        r"[-+](?!=)",
        r"\.?[*/](?!=)",
    )
]


class ExpressionParser:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self._in_brackets = [False]
        self._terms = self._numbers = 0

    @contextmanager
    def nested(self, in_brackets: bool = False) -> Iterator[None]:
        if len(self._in_brackets) > MAX_NESTING:
            raise LimitError(f"nested beyond the limit of {MAX_NESTING} levels.", self.scanner.line)
        self._in_brackets.append(in_brackets)
        yield
        self._in_brackets.pop()

    def count_term(self) -> None:
        self._terms += 1
        if self._terms > MAX_TERMS:
            raise LimitError(f"more than the limit of {MAX_TERMS:,} terms.", self.scanner.line)

    def expression(self, level: int = 0) -> Expression:
        if level == len(_BY_PRECEDENCE):
            return self._signed()
        first = self.expression(level + 1)
        rest: list[tuple[str, Expression | None]] = []
        while operator := self._operator(_BY_PRECEDENCE[level]):
            rest.append((operator, self.expression(level + 1)))
        return Chain(first, rest) if rest else first

    def _operator(self, pattern: re.Pattern[str]) -> str | None:
        """Between brackets, `1 -2` is two values, while `1 - 2` and `1-2` are one."""
        scanner, start = self.scanner, self.scanner.at
        operator = scanner.take(pattern)
        if operator in ("+", "-") and self._in_brackets[-1]:
            blank_before = scanner.at - 1 > start
            if blank_before and not scanner.skip():
                scanner.at = start
                return None
        return operator

    def _signed(self, exponent: bool = False) -> Expression:
        if operator := self.scanner.take(_PREFIX):
            with self.nested(self._in_brackets[-1]):
                return Unary(operator, self._signed(exponent))
        first = self._term()
        rest: list[tuple[str, Expression | None]] = []
        while not exponent:
            if self._attached(_TRANSPOSE):
                self.count_term()
                rest.append(("'", None))
            elif operator := self.scanner.take(_POWER):
                rest.append((operator, self._signed(exponent=True)))
            else:
                break
        return Chain(first, rest) if rest else first

    def _attached(self, pattern: re.Pattern[str]) -> str | None:
        """A token that belongs to the term before it, unless a blank in brackets parts them."""
        return (self.scanner.take_here if self._in_brackets[-1] else self.scanner.take)(pattern)

    def _term(self) -> Expression:
        scanner = self.scanner
        self.count_term()
        if number := scanner.take(_NUMBER):
            return float(number.lower().replace("d", "e"))
        if text := scanner.take(_TEXT):
            return text[1:-1].replace(2 * text[0], text[0])
        if name := scanner.take(NAME):
            return self._reference(name)
        if handle := scanner.take(_HANDLE):  # never evaluated, like any unknown name
            if handle.endswith(")"):
                with self.nested(self._in_brackets[-1]):
                    self.expression()
            return Reference(handle, [])
        if scanner.take_sign("("):
            with self.nested():
                inner = self.expression()
            scanner.expect(")")
            return inner
        for opening, closing in ("[]", "{}"):
            if scanner.take_sign(opening):
                with self.nested(in_brackets=True):
                    return Brackets(self._rows(closing), braces=opening == "{")
        if scanner.ahead() in ("'", '"'):
            raise MatlabError("a text has no closing quote.", scanner.line)
        raise scanner.unexpected("a value")

    def _reference(self, name: str) -> Reference:
        path: list[str | Subscripts] = []
        while True:
            if field := self.scanner.take_here(_FIELD):
                path.append(field[1:])
            elif opening := self._attached(_OPENING):
                with self.nested():
                    path.append(self._subscripts(")" if opening == "(" else "}"))
            else:
                return Reference(name, path)
            if len(path) > MAX_NESTING:
                raise LimitError(f"more than the limit of {MAX_NESTING} fields.", self.scanner.line)

    def _subscripts(self, closing: str) -> Subscripts:
        arguments: list[Expression | Colon] = []
        while not self.scanner.take_sign(closing):
            if arguments and not self.scanner.take_sign(","):
                raise self.scanner.unexpected(f'"," or "{closing}"')
            arguments.append(Colon() if self.scanner.take(_LONE_COLON) else self.expression())
        return Subscripts(arguments, braces=closing == "}")

    def _rows(self, closing: str) -> list[Row]:
        scanner, rows = self.scanner, []
        opened = scanner.line
        while (ahead := scanner.ahead()) != closing:
            if not ahead:
                raise MatlabError(f'no "{closing}" closes this table. Is the file whole?', opened)
            if ahead in ";\n":
                scanner.at += 1
            else:
                rows.append(self._row(closing, opened))
        scanner.at += 1
        return rows

    def _row(self, closing: str, opened: int) -> Row:
        scanner, line = self.scanner, self.scanner.line
        if plain := scanner.take_here(_PLAIN_ROW):
            words = _BETWEEN_NUMBERS.sub(" ", plain).split()
            self._numbers += len(words)
            if self._numbers > MAX_NUMBERS:
                raise LimitError(f"more than the limit of {MAX_NUMBERS:,} numbers.", line)
            return Row(line, list(map(float, words)), plain=True)
        items = []
        while scanner.ahead() not in ("", ";", "\n", closing):
            if scanner.ahead() == "=":
                raise MatlabError(f'no "{closing}" closes this table before line {line}.', opened)
            items.append(self.expression())
            parted = scanner.skip()
            if not (scanner.take_sign(",") or parted or scanner.ahead() in f";\n={closing}"):
                raise scanner.unexpected(f'a blank, ",", ";" or "{closing}"')
        return Row(line, items, plain=False)
