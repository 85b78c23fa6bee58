"""Dataclasses as versioned JSON or TOML documents, checked as they are read.

A dataclass's method `check`, if it has one, raises ValueError for values that no file may hold.
Agents read their folders with this, so it imports nothing heavy.
"""

import json
import math
import tomllib
from dataclasses import MISSING, fields, is_dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from shared.errors import InputError
from shared.files.text import read_text

FORMAT_VERSION = 1

Document = TypeVar("Document")

_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", str: "a text"}
# JSON has no infinity.
_INFINITIES = ("inf", "-inf")


class _Mismatch(Exception):
    def __init__(self, cause: str) -> None:
        self.cause = cause
        self.place = ""


def to_json(document: object) -> bytes:
    content = {"format_version": FORMAT_VERSION, **_plain(document)}
    return json.dumps(content, allow_nan=False).encode() + b"\n"


def read_document(path: Path, kind: type[Document]) -> Document:
    """A `.toml` or JSON file as the dataclass `kind`. Only TOML may leave its version out."""
    return parse_document(read_text(path), kind, path, is_toml=path.suffix == ".toml")


def parse_document(
    text: str, kind: type[Document], path: object, *, is_toml: bool = False, lenient: bool = False
) -> Document:
    """`path` names the text's source. If `lenient`, keys that `kind` lacks are passed over."""
    try:
        content = tomllib.loads(text) if is_toml else json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = "not valid TOML" if is_toml else "the file is damaged"
        raise InputError(f"{path}: {problem}: {error}") from None
    if not isinstance(content, dict) or not content:
        raise InputError(f"{path}: the file is damaged: it holds no keys")
    check_version(content.pop("format_version", FORMAT_VERSION if is_toml else None), path)
    try:
        return _build(kind, _known_part(kind, content) if lenient else content)
    except _Mismatch as error:
        place = f"{error.place.lstrip('.')}: " if error.place else ""
        raise InputError(f"{path}: {place}{error.cause}") from None


def check_version(version: object, place: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{place}: format_version is missing or damaged")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place}: format version {version} is newer than this Tieline reads"
            f" ({FORMAT_VERSION}); upgrade Tieline"
        )


def suggest(word: object, known: list[str]) -> str:
    nearest = get_close_matches(str(word).lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"


def require_finite(document: object, *names: str) -> None:
    for name in names:
        if math.isinf(getattr(document, name) or 0.0):
            raise ValueError(f"{name} is infinite, which only a limit may be")


def field_types(kind: Any) -> dict[str, Any]:
    return _field_types(kind)


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind)}


def alternatives(hint: Any) -> tuple[Any, ...]:
    """The members of a union, or the one type that is not a union."""
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return str(value) if math.isinf(value) else value
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {name: _plain(getattr(value, name)) for name in field_types(type(value))}
    # A numpy integer becomes Python's own.
    return value.item() if hasattr(value, "item") else value


def _known_part(hint: Any, value: Any) -> Any:
    for option in alternatives(hint):
        if is_dataclass(option) and isinstance(option, type) and isinstance(value, dict):
            hints = field_types(option)
            return {key: _known_part(hints[key], value[key]) for key in value if key in hints}
        if get_args(option)[1:] == (...,) and isinstance(value, list):
            return [_known_part(get_args(option)[0], item) for item in value]
    return value


def _build(hint: Any, value: Any) -> Any:
    if hint in _EXPECTED:
        return _build_scalar(hint, value)
    if is_dataclass(hint):
        return _build_dataclass(hint, value)
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        if value not in arguments:
            raise _Mismatch(f"{value!r} is unknown; {suggest(value, list(arguments))}")
        return value
    if origin is tuple:
        if not isinstance(value, list):
            raise _Mismatch("must be a list in [ ]")
        hints = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(hints) != len(value):
            raise _Mismatch(f"must have {len(hints)} entries")
        return tuple(_build_part(at, hints[at], item) for at, item in enumerate(value))
    if origin is dict:
        return {key: _build_part(key, arguments[1], item) for key, item in _table(value).items()}
    if value is None and NoneType in arguments:
        return None
    options = [option for option in arguments if option is not NoneType]
    if isinstance(value, dict) and all(map(is_dataclass, options)):
        # The fault to name is that against the kind which the keys are meant for.
        return _build(max(options, key=lambda kind: len(value.keys() & field_types(kind))), value)
    *first, last = options
    for option in first:
        try:
            return _build(option, value)
        except _Mismatch:
            continue
    return _build(last, value)


def _build_scalar(hint: type, value: Any) -> Any:
    if hint is float and (value in _INFINITIES or (type(value) is int and abs(value) < 1e300)):
        return float(value)
    if type(value) is not hint or value != value:
        raise _Mismatch(f"must be {_EXPECTED[hint]}, not {value!r:.60}")
    return value


def _build_dataclass(kind: Any, value: Any) -> Any:
    hints = field_types(kind)
    for key in _table(value):
        if key not in hints:
            raise _Mismatch(f"unknown key {key!r}; {suggest(key, list(hints))}")
    if len(value) < len(hints):
        for field in fields(kind):
            if field.name not in value and field.default is field.default_factory is MISSING:
                raise _Mismatch(f"{field.name} is missing")
    parts = {key: _build_part(key, hints[key], item) for key, item in value.items()}
    try:
        built = kind(**parts)
        if hasattr(kind, "check"):
            built.check()
    except ValueError as error:
        raise _Mismatch(str(error)) from None
    return built


def _build_part(key: str | int, hint: Any, value: Any) -> Any:
    try:
        return _build(hint, value)
    except _Mismatch as error:
        error.place = (f"[{key + 1}]" if isinstance(key, int) else f".{key}") + error.place
        raise


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Mismatch("must be a table of keys")
    return value
