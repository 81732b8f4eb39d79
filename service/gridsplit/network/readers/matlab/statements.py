"""Parses a MATLAB file: a script, or a function, of assignments, `if` and `for`."""

import re

from gridsplit.errors import quote
from gridsplit.network.readers.matlab.expressions import NAME, ExpressionParser
from gridsplit.network.readers.matlab.scanner import Scanner
from gridsplit.network.readers.matlab.tree import (
    Assignment,
    Brackets,
    Chain,
    Command,
    Expression,
    For,
    If,
    MatlabError,
    Program,
    Reference,
    Statement,
)


def _keyword(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{words})\b")


_FUNCTION = _keyword("function")
_BLOCK_END = _keyword("elseif|else|endif|endfor|endfunction|end|function")
_BLOCK_START = _keyword("if|for")
_NOT_RUN = _keyword("while|switch|try|parfor|do|global|persistent|classdef|break|continue")
_OUTPUTS = re.compile(rf"\[[^\]=]*+\](?=\s*+=)|{NAME.pattern}(?=\s*+=)")
_OUTPUTS_IN_BRACKETS = re.compile(r"\[(?:[\w\s,~]++|\.\.\.[^\n]*+)++\](?=[ \t]*+(?:=|\.\.\.))")
_SIGNATURE = re.compile(r"[\w.-]++(?:[ \t]*+\([^)]*+\))?+")
_COMMAND_WITH_WORDS = re.compile(rf"{NAME.pattern}(?:[ \t]++-?[A-Za-z][\w:*]*+)++")
_EQUALS = re.compile(r"[-+*/]?=")  # Octave also has "+=" and the like
_SEPARATORS = (";", ",", "\n")


def parse(text: str) -> Program:
    return _Parser(Scanner(text)).program()


class _Parser(ExpressionParser):
    def program(self) -> Program:
        self._skip_separators()
        outputs = self._header() if self.scanner.take(_FUNCTION) else None
        body, ending = self._block()
        if outputs is not None and ending in ("end", "endfunction"):
            self._skip_separators()
            if self.scanner.ahead() and not self.scanner.take(_FUNCTION):
                raise MatlabError('this comes after the function\'s "end".', self.scanner.line)
        elif ending == "function" and outputs is None:
            raise MatlabError('only comments may come before "function".', self.scanner.line)
        elif ending not in ("", "function"):  # a second function runs only if it is called
            raise MatlabError(f"{quote(ending)} has nothing to close.", self.scanner.line)
        return Program(outputs or [], body)

    def _header(self) -> list[str]:
        outputs = self.scanner.take(_OUTPUTS)
        if outputs:
            self.scanner.expect("=")
        if not self.scanner.take(_SIGNATURE):
            raise self.scanner.unexpected("the function's name")
        return NAME.findall(re.sub(r"\.\.\..*", "", outputs or ""))

    def _skip_separators(self) -> None:
        while self.scanner.ahead() in _SEPARATORS:
            self.scanner.at += 1

    def _block(self) -> tuple[list[Statement], str]:
        """Statements, and the word that ends them, which is empty at the file's end."""
        body: list[Statement] = []
        while True:
            self._skip_separators()
            if not self.scanner.ahead():
                return body, ""
            if ending := self.scanner.take(_BLOCK_END):
                return body, ending
            body.append(self._statement())

    def _statement(self) -> Statement:
        scanner, line = self.scanner, self.scanner.line
        self.count_term()
        if word := scanner.take(_NOT_RUN):
            raise MatlabError(f"{quote(word)} is not run here.", line)
        if word := scanner.take(_BLOCK_START):
            with self.nested():
                return self._if(line) if word == "if" else self._for(line)
        statement = self._simple_statement(line)
        if scanner.ahead() not in ("", *_SEPARATORS) and not _BLOCK_END.match(
            scanner.text, scanner.at
        ):
            raise scanner.unexpected("the statement's end")
        return statement

    def _simple_statement(self, line: int) -> Statement:
        if command := self.scanner.take(_COMMAND_WITH_WORDS):
            name, *words = command.split()
            return Command(line, name, words)
        if outputs := self.scanner.take(_OUTPUTS_IN_BRACKETS):
            self.scanner.expect("=")
            names = re.findall(rf"~|{NAME.pattern}", re.sub(r"\.\.\..*", "", outputs))
            return Assignment(line, [Reference(name, []) for name in names], self.expression())
        left = self.expression()
        if not isinstance(left, Reference):
            what = "a table" if isinstance(left, Brackets) else "a value"
            raise MatlabError(f"{what} stands outside any assignment.", line)
        if not (equals := self.scanner.take(_EQUALS)):
            return Command(line, str(left), ["(...)"] if left.path else [])
        value = self.expression()
        return Assignment(
            line, [left], value if equals == "=" else Chain(left, [(equals[0], value)])
        )

    def _if(self, line: int) -> If:
        clauses: list[tuple[Expression, list[Statement]]] = []
        ending = "elseif"
        while ending in ("elseif", "else"):
            condition = self.expression() if ending == "elseif" else 1.0
            body, ending = self._block()
            clauses.append((condition, body))
        if ending not in ("end", "endif"):
            raise MatlabError('no "end" closes this "if".', line)
        return If(line, clauses)

    def _for(self, line: int) -> For:
        enclosed = self.scanner.take_sign("(")
        if not (variable := self.scanner.take(NAME)):
            raise self.scanner.unexpected("the loop's variable")
        self.scanner.expect("=")
        values = self.expression()
        if enclosed:
            self.scanner.expect(")")
        body, ending = self._block()
        if ending not in ("end", "endfor"):
            raise MatlabError('no "end" closes this "for".', line)
        return For(line, variable, values, body)
