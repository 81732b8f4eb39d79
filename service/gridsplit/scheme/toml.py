"""Reads TOML into a settings model, and words each fault as where, what, and what to do."""

import difflib
import json
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridsplit.errors import InputError, listing, printable, quote

MAX_FAULTS_SHOWN = 50

Model = TypeVar("Model", bound=BaseModel)


def parse_toml(model: type[Model], text: str, origin: str, folder: Path = Path()) -> Model:
    """Validate TOML text. Messages start with `origin`; relative paths start from `folder`."""
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{origin}: not valid TOML: {printable(str(error))}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: not valid TOML: a value is too deep or too long.") from None
    return validate(model, data, origin, folder)


def validate(model: type[Model], data: dict[str, Any], origin: str, folder: Path = Path()) -> Model:
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise report(origin, (_describe(model, data, e) for e in error.errors())) from None


def report(origin: str, faults: Iterable[str]) -> InputError:
    """One error that lists each fault on a line of its own."""
    lines = [f"{origin}: {fault}" for fault in faults]
    if len(lines) > MAX_FAULTS_SHOWN:
        lines[MAX_FAULTS_SHOWN:] = [f"{origin}: and {len(lines) - MAX_FAULTS_SHOWN} more faults."]
    return InputError("\n".join(lines))


def suggest(name: str, known: Iterable[str]) -> str:
    """Advice for a name that is not among the known ones."""
    by_lower = {k.lower(): k for k in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.75)
    if close:
        return f"Did you mean {quote(by_lower[close[0]])}?"
    return f"Known: {listing(by_lower.values())}."


def _describe(model: type[BaseModel], data: dict[str, Any], error: ErrorDetails) -> str:
    location, kind = error["loc"], error["type"]
    if kind in ("missing", "extra_forbidden"):
        table, key = _place(data, location[:-1]), str(location[-1])
        if kind == "missing":
            return f"{table}{quote(key)} is missing."
        return f"{table}unknown key {quote(key)}. {suggest(key, _keys(model, location[:-1]))}"
    cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    if kind in ("model_type", "dict_type"):
        cause = "should be a table"
    value = error["input"]
    found = "" if isinstance(value, dict | list) else f" (found {printable(repr(value))[:80]})"
    return f"{_place(data, location)}{cause}{found}."


def _place(data: Any, location: tuple[int | str, ...]) -> str:
    """Name a place as its author would: `generator "G4": backup: station: `."""
    parts: list[str] = []
    for step in location:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        if isinstance(step, int) and parts:
            name = data.get("name", data.get("number")) if isinstance(data, dict) else None
            if isinstance(name, str):
                parts[-1] += f" {quote(name)}"
            else:
                parts[-1] += f" {name}" if isinstance(name, int) else f" entry {step + 1}"
        else:
            parts.append(printable(str(step)))
    return "".join(f"{part}: " for part in parts)


def _keys(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for step in location:
        for name, field in model.model_fields.items():
            if step == (field.alias or name):
                model = next(models_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The tables that a field of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def toml_value(value: object) -> str:
    """A value as TOML, with outside text escaped."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(x)}" for key, x in value.items()) + " }"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
