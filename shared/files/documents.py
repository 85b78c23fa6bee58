"""Dataclasses as versioned JSON or TOML documents, checked as they are read.

A dataclass's method `check`, if it has one, raises ValueError for values that no file may hold.
Agents read their folders with this, so it imports nothing heavy.
"""

import gc
import json
import math
import tomllib
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, field, fields, is_dataclass
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from shared.errors import InputError
from shared.files.text import read_text

FORMAT_VERSION = 1

Document = TypeVar("Document")
Value = TypeVar("Value")
# Turns what the parser gave into a value of one type, or raises _Mismatch.
Builder = Callable[[Any], Any]

_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", str: "a text"}
# JSON has no infinity.
_INFINITIES = ("inf", "-inf")


class _Mismatch(Exception):
    def __init__(self, cause: str) -> None:
        self.cause = cause
        self.place = ""


def added(default: Value) -> Value:
    """A field that the first release lacked. It is written only where it is used, so that files
    which use nothing new stay as they were, and an older Tieline refuses only what it cannot do."""
    return field(default=default, metadata={"added": True})


@contextmanager
def _without_collections() -> Iterator[None]:
    """A large grid is millions of new objects, none of them garbage, to be searched many times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collections()
def to_json(document: object) -> bytes:
    content = {"format_version": FORMAT_VERSION, **_plain(document)}
    return json.dumps(content, allow_nan=False, check_circular=False).encode() + b"\n"


def read_document(path: Path, kind: type[Document]) -> Document:
    """A `.toml` or JSON file as the dataclass `kind`. Only TOML may leave its version out."""
    return parse_document(read_text(path), kind, path, is_toml=path.suffix == ".toml")


@_without_collections()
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
        return _builder(cast(Hashable, kind))(_known_part(kind, content) if lenient else content)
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


@cache
def field_types(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {each.name: hints[each.name] for each in fields(kind)}


@cache
def _unwritten_values(kind: Any) -> dict[str, Any]:
    """For each field, the value at which it is left out of a file, or MISSING."""
    return {
        each.name: each.default if "added" in each.metadata else MISSING for each in fields(kind)
    }


def alternatives(hint: Any) -> tuple[Any, ...]:
    """The members of a union, or the one type that is not a union."""
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _plain(value: Any) -> Any:
    kind = type(value)
    if kind is int or kind is str or value is None:
        return value
    if isinstance(value, float):
        return str(value) if math.isinf(value) else value
    if hasattr(kind, "__dataclass_fields__"):
        return {
            name: _plain(getattr(value, name))
            for name, unwritten in _unwritten_values(cast(Hashable, kind)).items()
            if unwritten is MISSING or getattr(value, name) != unwritten
        }
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    # A numpy integer becomes Python's own.
    return value.item() if hasattr(value, "item") else value


def _known_part(hint: Any, value: Any) -> Any:
    classes = [option for option in alternatives(hint) if is_dataclass(option)]
    if classes and isinstance(value, dict):
        hints = field_types(_meant(classes, value))
        return {key: _known_part(hints[key], value[key]) for key in value if key in hints}
    for option in alternatives(hint):
        if get_args(option)[1:] == (...,) and isinstance(value, list):
            return [_known_part(get_args(option)[0], item) for item in value]
    return value


def _meant(classes: list[Any], value: dict[str, Any]) -> Any:
    return max(classes, key=lambda kind: len(value.keys() & field_types(kind)))


@cache
def _builder(hint: Any) -> Builder:
    """A type is looked into once, however many values of it a file holds."""
    if hint in _EXPECTED:
        return partial(_build_scalar, hint)
    if is_dataclass(hint):
        return partial(_build_dataclass, hint)
    builds = {Literal: _build_literal, tuple: _build_tuple, dict: _build_dict}
    if build := builds.get(get_origin(hint)):
        return partial(build, get_args(hint))
    options = [option for option in get_args(hint) if option is not NoneType]
    return partial(
        _build_union, options, NoneType in get_args(hint), all(map(is_dataclass, options))
    )


@cache
def _field_builders(kind: Any) -> dict[str, Builder]:
    return {name: _builder(hint) for name, hint in field_types(kind).items()}


@cache
def _required_fields(kind: Any) -> tuple[str, ...]:
    return tuple(f.name for f in fields(kind) if f.default is f.default_factory is MISSING)


def _build_literal(choices: tuple[Any, ...], value: Any) -> Any:
    if value not in choices:
        raise _Mismatch(f"{value!r} is unknown; {suggest(value, list(choices))}")
    return value


def _build_tuple(hints: tuple[Any, ...], value: Any) -> Any:
    if not isinstance(value, list):
        raise _Mismatch("must be a list in [ ]")
    builds = [_builder(hints[0])] * len(value) if hints[-1] is ... else [*map(_builder, hints)]
    if len(builds) != len(value):
        raise _Mismatch(f"must have {len(builds)} entries")
    return tuple(_build_parts(enumerate(value), builds).values())


def _build_dict(hints: tuple[Any, ...], value: Any) -> Any:
    return _build_parts(_table(value).items(), dict.fromkeys(value, _builder(hints[1])))


def _build_union(options: list[Any], may_be_none: bool, are_classes: bool, value: Any) -> Any:
    if value is None and may_be_none:
        return None
    if are_classes and isinstance(value, dict):
        # The fault to name is that against the kind which the keys are meant for.
        return _build_dataclass(_meant(options, value), value)
    *first, last = options
    for option in first:
        try:
            return _builder(option)(value)
        except _Mismatch:
            continue
    return _builder(last)(value)


def _build_scalar(hint: type, value: Any) -> Any:
    if type(value) is hint and value == value:
        return value
    if hint is float and (value in _INFINITIES or (type(value) is int and abs(value) < 1e300)):
        return float(value)
    raise _Mismatch(f"must be {_EXPECTED[hint]}, not {value!r:.60}")


def _build_dataclass(kind: Any, value: Any) -> Any:
    builds = _field_builders(kind)
    if _table(value).keys() != builds.keys():
        for key in value:
            if key not in builds:
                raise _Mismatch(f"unknown key {key!r}; {suggest(key, list(builds))}")
        for name in _required_fields(kind):
            if name not in value:
                raise _Mismatch(f"{name} is missing")
    parts = _build_parts(value.items(), builds)
    try:
        built = kind(**parts)
        if hasattr(kind, "check"):
            built.check()
    except ValueError as error:
        raise _Mismatch(str(error)) from None
    return built


def _build_parts(items: Iterable[tuple[Any, Any]], builds: Any) -> dict[Any, Any]:
    parts = {}
    for key, item in items:
        try:
            parts[key] = builds[key](item)
        except _Mismatch as error:
            error.place = (f"[{key + 1}]" if isinstance(key, int) else f".{key}") + error.place
            raise
    return parts


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Mismatch("must be a table of keys")
    return value
