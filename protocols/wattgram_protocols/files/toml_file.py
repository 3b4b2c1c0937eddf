"""Loads a TOML file into a pydantic model, with messages that name the key and the fix."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._text import decode, read_bytes

__all__ = ["load_toml", "read_toml_text"]

_LIMIT_MB = 10
_MOST_PROBLEMS = 10
_M = TypeVar("_M", bound=BaseModel)


def load_toml(path: Path, model: type[_M], overrides: Mapping[str, str] | None = None) -> _M:
    """Read `path`, apply the overrides (dotted key to text), and check the result."""
    try:
        document = _parse(read_toml_text(path))
        for key, text in (overrides or {}).items():
            _put(document, key, _value(text))
        return _validate(document, model, overrides or {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_toml_text(path: Path) -> str:
    """The file's text, whichever encoding it was saved in."""
    return decode(read_bytes(path, _LIMIT_MB))


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except ValueError as error:
        # The line itself is not shown, as it may hold a key or a password.
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        raise InputError(f"is not valid TOML: {error}{_syntax_hint(line)}") from None


def _syntax_hint(line: str) -> str:
    for pattern, hint in (
        ("[\u201c\u201d\u2018\u2019]", 'Use straight quotes (") in place of curly ones'),
        ("^```", "Remove the lines of backticks that came with the copied text"),
        ("\u00a0", "Replace the no-break space with a plain one"),
        (r'"[^"]*\\', "Put a Windows path in single quotes"),
        (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas"),
        (r"(?i)=\s*(true|false|yes|no|on|off)\s*$", "Write true or false, in lower case"),
        (r"=\s*[A-Za-z/]", "Put text in quotes"),
    ):
        if re.search(pattern, line):
            return f". {hint}"
    return ""


def _value(text: str) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _put(document: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = (part.strip() for part in key.split("."))
    place: Any = document
    for part in parents:
        slot = _slot(place, part, key)
        place = place.setdefault(slot, {}) if isinstance(place, dict) else place[slot]
    place[_slot(place, last, key)] = value


def _slot(place: Any, part: str, key: str) -> str | int:
    if isinstance(place, dict):
        return part
    if not isinstance(place, list):
        raise InputError(f"cannot set {key}: what comes before {part} is a value, not a table")
    if not part.isdecimal() or int(part) >= len(place):
        raise InputError(f"cannot set {key}: put a number below {len(place)} in place of {part}")
    return int(part)


def _validate(document: dict[str, Any], model: type[_M], overrides: Mapping[str, str]) -> _M:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        problems = error.errors()
    # An override such as name=2024 parses as a number, though the model wants the text.
    texts = {_key(p["loc"]) for p in problems if p["type"] in ("string_type", "path_type")}
    if texts := texts & overrides.keys():
        for key in texts:
            _put(document, key, overrides[key])
        return _validate(document, model, {k: v for k, v in overrides.items() if k not in texts})
    # A misspelt key is the likely cause of a missing one, so it goes first.
    problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
    lines = [_describe(problem, model) for problem in problems[:_MOST_PROBLEMS]]
    raise InputError("\n  ".join(lines))


def _describe(problem: ErrorDetails, model: type[BaseModel]) -> str:
    location = problem["loc"]
    key = _key(location)
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {_suggest(location, model)}"
    if problem["type"] == "missing":
        return f"{key} is missing"
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] in ("float_type", "int_type") and isinstance(problem["input"], str):
        message += ", written without quotes or a unit"
    return f"{key}: {message}" if key else message


def _suggest(location: Sequence[int | str], model: type[BaseModel]) -> str:
    paths = list(_paths(model, ()))
    typed = str(location[-1]).lower()
    # List indexes, dictionary keys and union tags are in the location but are not fields.
    parent: tuple[str, ...] = ()
    for part in location[:-1]:
        if (*parent, part) in paths:
            parent = (*parent, str(part))
    siblings = sorted({path[-1] for path in paths if path[:-1] == parent})
    elsewhere = [path for path in paths if path[-1] == typed and path[:-1] != parent]
    near = difflib.get_close_matches(typed, siblings, 1, 0.8 if elsewhere else 0.6)
    near = near or [".".join(path) for path in elsewhere]
    near = near or [name for name in siblings if name.startswith(f"{typed}_")]
    if near:
        return f"Did you mean {' or '.join(near)}?"
    return f"The keys here are: {', '.join(siblings)}"


def _paths(annotation: Any, within: tuple[type, ...]) -> Iterator[tuple[str, ...]]:
    """Every dotted key that the models inside a type annotation allow."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _paths(argument, within)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation in within:
            return
        for name, field in annotation.model_fields.items():
            key = field.alias or name
            yield (key,)
            for rest in _paths(field.annotation, (*within, annotation)):
                yield (key, *rest)


def _key(location: Sequence[int | str]) -> str:
    return ".".join(map(str, location))
