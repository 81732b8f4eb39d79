"""Runs a MATLAB file, and gives the variables that it leaves.

An assignment that cannot be evaluated spoils only its target: the error is raised if the target
is ever used. So a case may compute its costs as it likes, but never its branches.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from gridsplit.errors import quote
from gridsplit.network.readers.matlab import operators, tree, values
from gridsplit.network.readers.matlab.functions import BUILT_IN, Function, call
from gridsplit.network.readers.matlab.statements import parse
from gridsplit.network.readers.matlab.tree import LimitError, MatlabError
from gridsplit.network.readers.matlab.values import EMPTY, Subscript, Value

MAX_STEPS = 500_000
"""A few seconds' work. MATPOWER's largest case takes 140,000."""
VALUES_PER_STEP = 200
"""Making this many values counts as a step, which bounds memory at 800 MB."""

Struct = dict[str, Value | MatlabError]
Path = Sequence[str | tree.Subscripts]

_DISPLAY_ONLY = {"clc", "close", "disp", "display", "format", "fprintf", "printf", "warning"}


def run(
    text: str, functions: Mapping[str, Function], scripts: Mapping[str, Struct]
) -> tuple[list[str], Struct]:
    """The names that the file's function returns, and its variables.

    `functions` add to the built-in ones. Each of `scripts` is a command that defines variables.
    """
    program = parse(text)
    interpreter = _Interpreter({**BUILT_IN, **functions}, scripts)
    with np.errstate(all="ignore"):  # 1/0 is Inf
        interpreter.execute(program.body)
    return program.outputs, interpreter.variables


def field(struct: Struct, name: str) -> Value:
    """Raises the error that spoiled the field, if one did."""
    if isinstance(content := struct[name], MatlabError):
        raise copy.copy(content)
    return content


@contextmanager
def _at_line(line: int) -> Iterator[None]:
    try:
        yield
    except MatlabError as error:
        error.line = error.line or line
        raise


class _Interpreter:
    def __init__(self, functions: Mapping[str, Function], scripts: Mapping[str, Struct]) -> None:
        self.variables: Struct = {}
        self._functions, self._scripts = functions, scripts
        self._steps = 0.0
        self._ends: list[int] = []  # what `end` means in each subscript being evaluated

    def execute(self, body: Sequence[tree.Statement]) -> bool:
        """False once a `return` is reached."""
        for statement in body:
            with _at_line(statement.line):
                self._spend(EMPTY)
                if not self._statement(statement):
                    return False
        return True

    def _statement(self, statement: tree.Statement) -> bool:
        match statement:
            case tree.Assignment():
                self._assign(statement)
            case tree.Command(name="return"):
                return False
            case tree.Command():
                self._command(statement.name, statement.words)
            case tree.If():
                for condition, body in statement.clauses:
                    if operators.is_true(self._evaluate(condition)):
                        return self.execute(body)
            case tree.For():
                for column in values.table(self._evaluate(statement.values)).T:
                    self.variables[statement.variable] = self._spend(column[:, None])
                    if not self.execute(statement.body):
                        return False
        return True

    def _command(self, name: str, words: list[str]) -> None:
        if name in self._scripts:
            self.variables.update(self._scripts[name])
        elif name == "clear" and all(word.isidentifier() for word in words):
            for word in list(self.variables) if words in ([], ["all"]) else words:
                self.variables.pop(word, None)
        elif name not in _DISPLAY_ONLY and name.partition(".")[0] not in self.variables:
            raise MatlabError(f"{quote(name)} is not run here, and may change the case.")

    def _spend(self, value: Value) -> Value:
        size = value.size if isinstance(value, np.ndarray) else len(value)
        self._steps += 1 + size / VALUES_PER_STEP
        if self._steps > MAX_STEPS:
            raise LimitError(f"the code takes more than the limit of {MAX_STEPS:,} steps.")
        return value

    def _assign(self, statement: tree.Assignment) -> None:
        targets, source = statement.targets, statement.value
        try:
            with _at_line(statement.line):
                results = self._outputs(source, len(targets))
                for target, value in zip(targets, results, strict=True):
                    removal = source == tree.Brackets([], braces=False)
                    self._store(target.name, target.path, value, removal)
        except LimitError:
            raise
        except MatlabError as error:
            if not error.place or error.place.startswith("row "):
                error.place = f"{targets[0]} {error.place}".strip()
            for target in targets:
                _spoil(self.variables, [target.name, *target.path], error.with_traceback(None))

    def _store(self, name: str, path: Path, value: Value, removal: bool) -> None:
        old = field(self.variables, name) if path and name in self.variables else EMPTY
        self.variables[name] = self._changed(old, path, value, removal)

    def _changed(self, old: Value, path: Path, value: Value, removal: bool) -> Value:
        if not path:
            return value
        step, *rest = path
        if isinstance(step, str):
            if not isinstance(old, dict) and values.table(old).size:
                raise MatlabError(f"a table cannot take the field {quote(step)}.")
            struct = old if isinstance(old, dict) else {}
            inner = field(struct, step) if rest and step in struct else EMPTY
            return self._spend({**struct, step: self._changed(inner, rest, value, removal)})
        if rest:
            raise MatlabError("an assignment within an element is not evaluated here.")
        source = values.table(old)
        subscripts = self._subscripts(source, step)
        if step.braces:
            if source.size and not values.is_cell(source):
                raise MatlabError("braces need a cell array.")
            return self._spend(values.replaced(source, subscripts, values.cell(value)))
        if removal:
            return self._spend(values.deleted(source, subscripts))
        return self._spend(values.replaced(source, subscripts, value))

    def _outputs(self, source: tree.Expression, count: int) -> list[Value]:
        if count == 1:
            return [self._evaluate(source)]
        if not isinstance(source, tree.Reference) or source.name in self.variables:
            raise MatlabError("only a function gives several outputs.")
        results, rest = self._call(source, count)
        if rest:
            raise MatlabError("only a function gives several outputs.")
        return results

    def _evaluate(self, expression: tree.Expression) -> Value:
        value: Value
        match expression:
            case tree.Reference():
                value = self._reference(expression)
            case tree.Unary():
                value = operators.unary(expression.operator, self._evaluate(expression.operand))
            case tree.Chain():
                value = self._chain(expression)
            case tree.Brackets():
                value = self._brackets(expression)
            case str():
                value = expression
            case _:
                value = values.scalar(expression)
        return self._spend(value)

    def _chain(self, chain: tree.Chain) -> Value:
        value = self._evaluate(chain.first)
        if chain.rest[0][0] == ":":
            bounds = (self._evaluate(bound) for _, bound in chain.rest if bound is not None)
            return operators.sequence([value, *bounds])
        for operator, operand in chain.rest:
            if operand is None:
                value = values.table(value).T
            elif operator in ("&&", "||"):
                decided = operators.is_true(value) == (operator == "||")
                last = value if decided else self._evaluate(operand)
                value = values.scalar(operators.is_true(last))
            else:
                value = self._spend(operators.binary(operator, value, self._evaluate(operand)))
        return value

    def _reference(self, reference: tree.Reference) -> Value:
        path: Path = reference.path
        if reference.name == "end" and self._ends:
            value: Value = values.scalar(float(self._ends[-1]))
        elif reference.name in self.variables:
            value = field(self.variables, reference.name)
        else:
            (value,), path = self._call(reference, 1)
        for step in path:
            value = self._part(value, step)
        return value

    def _part(self, whole: Value, step: str | tree.Subscripts) -> Value:
        if isinstance(step, str):
            if not isinstance(whole, dict) or step not in whole:
                raise MatlabError(f"there is no field {quote(step)}.")
            return field(whole, step)
        source = values.table(whole)
        part = values.selected(source, self._subscripts(source, step))
        if not step.braces:
            return part
        if not values.is_cell(part) or part.size != 1:
            raise MatlabError("braces are evaluated here only for one cell of a cell array.")
        content: Value = part[0, 0]
        return content

    def _call(self, reference: tree.Reference, outputs: int) -> tuple[list[Value], Path]:
        """A function's outputs, and the fields and subscripts that follow its arguments."""
        name, path = reference.name, reference.path
        if name not in self._functions:
            raise MatlabError(
                f"{quote(name)} is not a number, a variable, or a function that is known here."
            )
        arguments = []
        if path and isinstance(path[0], tree.Subscripts):
            for argument in path[0].arguments:
                arguments.append(
                    ":" if isinstance(argument, tree.Colon) else self._evaluate(argument)
                )
            path = path[1:]
        return call(name, self._functions[name], arguments, outputs), path

    def _subscripts(self, source: values.Table, step: tree.Subscripts) -> list[Subscript]:
        if len(step.arguments) not in (1, 2):
            raise MatlabError(f"a table takes one or two subscripts, not {len(step.arguments)}.")
        lengths = source.shape if len(step.arguments) == 2 else (source.size,)
        subscripts: list[Subscript] = []
        for argument, length in zip(step.arguments, lengths, strict=True):
            self._ends.append(length)
            try:
                subscripts.append(
                    argument if isinstance(argument, tree.Colon) else self._evaluate(argument)
                )
            finally:
                self._ends.pop()
        return subscripts

    def _brackets(self, brackets: tree.Brackets) -> Value:
        if not brackets.rows:
            return EMPTY.astype(object) if brackets.braces else EMPTY
        rows = [self._row(row, k, brackets.braces) for k, row in enumerate(brackets.rows, 1)]
        widths = [x.shape[1] if isinstance(x, np.ndarray) and x.size else 0 for x in rows]
        usual = np.bincount(widths, np.sign(widths)).argmax()
        for place, (row, width) in enumerate(zip(brackets.rows, widths, strict=True), 1):
            if width not in (0, usual):
                error = MatlabError(f"has {width} values, where others have {usual}.", row.line)
                error.place = f"row {place}"
                raise error
        return values.joined(rows, axis=0)

    def _row(self, row: tree.Row, place: int, braces: bool) -> Value:
        if row.plain and not braces:
            return np.array([row.items])
        items = []
        for column, item in enumerate(row.items, 1):
            try:
                value = self._evaluate(item)
            except MatlabError as error:
                error.line = error.line or row.line
                error.place = error.place or f"row {place}, column {column}"
                raise
            items.append(values.cell(value) if braces else value)
        with _at_line(row.line):
            return values.joined(items, axis=1)


def _spoil(struct: Struct, path: Path, error: MatlabError) -> None:
    """Put the error in place of the innermost field of the path. An earlier error stays."""
    name, *rest = path
    old = struct.get(str(name), {})
    if rest and isinstance(rest[0], str) and isinstance(old, dict):
        struct[str(name)] = inner = dict(old)
        _spoil(inner, rest, error)
    elif not (rest and isinstance(old, MatlabError)):
        struct[str(name)] = error
