"""Reading a study file, with errors that name the line of the key at fault."""

import bisect
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from shared.errors import InputError
from shared.files.text import read_text
from so_agent.grid import Grid
from tieline.inputs.cases.sources import suggestion
from tieline.inputs.study_files.schema import FORMAT_VERSION, TABLES, StudyEntries

MAX_STUDY_BYTES = 8 * 2**20

KeyPath = tuple[str | int, ...]

# Finding a line parses the file's beginning again and again, so it is bounded.
_MAX_LOCATED_CHARACTERS = 200_000
_MAX_LINES_OF_ONE_VALUE = 20
_AREA_TABLES = "unit", "line", "storage", "wind", "demand"
_SYNTAX_HINTS = {
    "\\": "; write paths with /",
    "\N{NO-BREAK SPACE}": "; the line holds a no-break space",
    "“": '; write straight quotes, "',
}


@dataclass(frozen=True)
class StudyFile:
    path: Path
    text: str
    entries: StudyEntries

    def error(self, keys: KeyPath, cause: str) -> InputError:
        return _error(self.path, self.text, keys, cause)

    def notice(self, keys: KeyPath, text: str) -> str:
        return str(self.error(keys, text))

    def unlimited_notice(self, table: KeyPath, branch: str) -> str:
        return self.notice(
            (*table, "limit_mw"),
            f"a limit of 0 means unlimited, as in MATPOWER, so {branch} may carry any flow."
            " To open it, write in_service = false",
        )

    def refuse_keys(self, table: KeyPath, keys: set[str], cause: str) -> None:
        if keys:
            raise self.error((*table, min(keys)), cause)

    def require_area(self, keys: KeyPath, name: str, areas: Collection[str]) -> None:
        if name not in areas:
            raise self.error(keys, unknown_area(name, areas))

    def require_bus(self, keys: KeyPath, area: str, bus: int, grid: Grid) -> None:
        if all(each.number != bus for each in grid.buses):
            raise self.error(keys, f"unknown bus {bus}: area {area} has no such bus in service")

    @contextmanager
    def naming(self, keys: KeyPath) -> Iterator[None]:
        """Lead an error in another file with the study's line that names that file."""
        try:
            yield
        except InputError as error:
            raise self.error(keys, str(error)) from None


def read_study_file(path: Path) -> StudyFile:
    text = read_text(path, MAX_STUDY_BYTES)
    document = _parse(path, text)
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"this Tieline reads version {FORMAT_VERSION}, not {version}; install a newer one"
        raise _error(path, text, ("format_version",), cause)
    try:
        return StudyFile(path, text, StudyEntries.model_validate(document))
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the better message.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise _error(path, text, fault["loc"], _cause(fault)) from None


def unknown_area(name: str, areas: Collection[str]) -> str:
    return f"unknown area {name}{suggestion(name, areas) or '; the areas are ' + ', '.join(areas)}"


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    line = min(int(found[1]), len(lines)) if found else len(lines)
    hint = next((hint for mark, hint in _SYNTAX_HINTS.items() if mark in lines[line - 1]), "")
    raise InputError(
        f"{path}, line {line}: not valid TOML: {cause}, in `{lines[line - 1].strip()[:70]}`{hint}"
    )


def _cause(fault: Mapping[str, Any]) -> str:
    *outer, key = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return _unknown_key(key, next((k for k in reversed(outer) if isinstance(k, str)), ""))
    if fault["type"] == "missing":
        return "this key is missing"
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "model_type":
        table = key if isinstance(key, str) else outer[-1]
        return f"it should be a table with the keys {', '.join(_keys_of(table))}"
    if fault["type"] == "list_type" and isinstance(fault["input"], dict):
        table = f"area.{key}" if outer[:1] == ["area"] else key
        return f"it should be a list of tables: write [[{table}]], or {key} = [{{ ... }}]"
    quoted = (
        fault["type"] in ("int_type", "float_type", "bool_type") and type(fault["input"]) is str
    )
    hint = "; numbers, true and false take no quotes" * quoted
    return f"{fault['msg'].replace('Input', 'it', 1)}, but is {repr(fault['input'])[:60]}{hint}"


def _keys_of(table: str) -> list[str]:
    return [field.alias or name for name, field in TABLES[table].model_fields.items()]


def _unknown_key(key: str, table: str) -> str:
    if key in _keys_of(""):
        return "unknown key here; it belongs at the top of the file, above the first table"
    if key in _AREA_TABLES and not table:
        return f"unknown key here; write [[area.{key}]], below the [[area]] that it belongs to"
    if key in _keys_of("area") and table in ("", "tie", "corridor"):
        return "unknown key here; it belongs in an [[area]]"
    if key in _keys_of("area") and table in _AREA_TABLES:
        return f"unknown key here; it belongs in the [[area]], above its first [[area.{table}]]"
    if key == "limit_mw" and table == "corridor":
        return "unknown key; a corridor has a range, such as range_mw = [-200, 300]"
    known = _keys_of(table)
    return "unknown key" + (suggestion(key, known) or f"; the keys here are {', '.join(known)}")


def _error(path: Path, text: str, keys: KeyPath, cause: str) -> InputError:
    line = _line_of(text, keys)
    place = str(path) if line is None else f"{path}, line {line}"
    name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return InputError(f"{place}: {name[1:]}: {cause}")


def _line_of(text: str, keys: KeyPath) -> int | None:
    """The first line by which the file has defined as much of `keys` as it ever does."""
    if len(text) > _MAX_LOCATED_CHARACTERS:
        return None
    lines = text.split("\n")
    depth = _depth_defined(tomllib.loads(text), keys)

    def is_defined_by(line: int) -> bool:
        for end in range(line, line + _MAX_LINES_OF_ONE_VALUE):
            for closing in ("", "\n]", "\n]}]"):
                try:
                    document = tomllib.loads("\n".join(lines[:end]) + closing)
                except tomllib.TOMLDecodeError:
                    continue
                return _depth_defined(document, keys) == depth
        return True

    return bisect.bisect_left(range(len(lines)), True, key=is_defined_by) if depth else None


def _depth_defined(value: Any, keys: KeyPath) -> int:
    for depth, key in enumerate(keys):
        try:
            value = value[key]
        except (LookupError, TypeError):
            return depth
    return len(keys)
