"""The folder that `--out` names: run.json, the whole study's tables, and each party's folder."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from coordinator.results.schedule import AreaSaving, Bounds, Schedule, Shortfall
from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION, Document, check_version, parse_document
from shared.files.tables import write_table
from shared.files.text import read_text
from tieline.results.tables import public_tables, tables_of

RUN_FILE = "run.json"

# A header, and the rows under it.
Table = tuple[Sequence[str], Iterable[Sequence[object]]]


@dataclass(frozen=True)
class RunRecord:
    """`kind` says which command made it, and `result` is what that printed with `--json`."""

    kind: str
    study: str
    result: dict[str, Any]

    def result_as(self, kind: type[Document], place: object) -> Document:
        """Keys that `kind` lacks are passed over. `place` names the record in an error."""
        text = json.dumps({**self.result, "format_version": FORMAT_VERSION})
        return parse_document(text, kind, place, lenient=True)


def claim(folder: str | Path | None) -> Path | None:
    """Check, before any work is done, that a run can be kept in this folder."""
    if folder is None:
        return None
    path = path_of(folder, "out")
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(
                f"{path} already exists and is not an empty folder, and nothing is overwritten;"
                " choose another, or move this one away"
            )
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used for the run: {error.strerror}") from None
    return path


def path_of(given: object, name: str) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{name} takes a path, not {type(given).__name__}")
    if "\0" in str(given):
        raise InputError(f"{name} takes a path, and none holds a null character")
    return Path(given)


def kept_run(given: object) -> Path:
    """A run's folder, as a user's program names it."""
    if isinstance(given, Schedule):
        raise InputError(
            "this needs the run's folder, which a result does not hold: make the run with"
            " out=FOLDER, and give that"
        )
    return path_of(given, "the run")


def table_of(kind: Any, rows: Iterable[Any]) -> Table:
    """Dataclasses of one kind, with a column for each field."""
    return [field.name for field in fields(kind)], map(astuple, rows)


def schedule_tables(result: Schedule) -> dict[str, Table]:
    tables: dict[str, Table] = {**public_tables(result).content, **tables_of(result).content}
    tables["bounds"] = table_of(Bounds, result.history)
    if result.savings and result.savings.areas:
        tables["savings"] = table_of(AreaSaving, result.savings.areas)
    if result.shortfalls:
        tables["shortfalls"] = table_of(Shortfall, result.shortfalls)
    return tables


def write_run(folder: Path, record: RunRecord, tables: Mapping[str, Table]) -> None:
    """The record comes last, so a folder that has it is whole."""
    text = json.dumps({"format_version": FORMAT_VERSION, **vars(record)}, indent=1, allow_nan=False)
    try:
        for name, (header, rows) in tables.items():
            write_table(folder / f"{name}.csv", header, rows)
        (folder / RUN_FILE).write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written: {error.strerror}"
        ) from None


def folder_of(run: str | Path) -> Path:
    """A user may name a run by its folder, or by the record in it."""
    return Path(run).parent if Path(run).is_file() else Path(run)


def read_run(folder: str | Path) -> RunRecord:
    path = Path(folder) if Path(folder).is_file() else Path(folder) / RUN_FILE
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RUN_FILE}. `--out` makes one")
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the file is damaged: {error}") from None
    check_version(content.get("format_version") if isinstance(content, dict) else None, path)
    for key, kind in (("kind", str), ("study", str), ("result", dict)):
        if not isinstance(content.get(key), kind):
            raise InputError(f"{path}: the file is damaged: {key} is missing or of the wrong type")
    return RunRecord(content["kind"], content["study"], content["result"])


def read_schedule(folder: str | Path) -> Schedule:
    return read_run(folder).result_as(Schedule, folder_of(folder) / RUN_FILE)
