"""A simulation's folder as it fills, so that an interrupted one can go on.

A step's rows are added to the tables first, and its line to steps.jsonl last. That line says how
long each table then was, so a resumed simulation cuts off the rows of a step that had not ended.
"""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from coordinator.results.simulation import Step
from shared.errors import InputError, TielineError
from shared.files.documents import parse_document, read_document, to_json
from shared.transport.upkeep.durable import locked, replace_file, sync
from tieline.analysis.simulation.settings import SimulationSettings
from tieline.results.run_folder import claim, path_of
from tieline.results.tables import TABLES, Rows, Tables

SETTINGS_FILE = "simulation.json"
LOCK_FILE = "simulation.lock"
JOURNAL_FILE = "steps.jsonl"
STEP_COLUMNS = (
    *("time", "status", "fallback", "cost", "gap", "look_ahead"),
    *("rounds", "messages", "bytes", "seconds", "run_id", "plan_run_id", "reason"),
)


@dataclass(frozen=True)
class _Written:
    """A table's length, and the CRC-32 of that much."""

    bytes: int = 0
    checksum: int = 0


@dataclass(frozen=True)
class _Line:
    step: Step
    tables: dict[str, _Written]


@contextmanager
def claimed(out: str | Path | None, settings: SimulationSettings) -> Iterator[Path | None]:
    """A new folder, or that of the same simulation, kept from any other process."""
    if out is None:
        yield None
        return
    folder = path_of(out, "out")
    if os.path.lexists(folder / SETTINGS_FILE):
        began = asdict(read_document(folder / SETTINGS_FILE, SimulationSettings))
        for key, value in asdict(settings).items():
            if began[key] != value:
                had = f"no --{key}" if began[key] is None else f"--{key} {began[key]}"
                raise InputError(
                    f"{folder} holds a simulation with {had}, and nothing is overwritten. Resume"
                    " it with the same options, or choose another folder"
                )
    else:
        claim(folder)
        with naming_the_disk(folder):
            replace_file(folder / SETTINGS_FILE, to_json(settings))
    with locked(folder / LOCK_FILE):
        yield folder


@contextmanager
def naming_the_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TielineError(
            f"{error.filename or folder}: cannot be written: {error.strerror}. With --out, the"
            " same command resumes the simulation"
        ) from None


class StepJournal:
    """The `steps` that have been committed in a folder, and their tables."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.steps: list[Step] = []
        self._path = folder / JOURNAL_FILE
        self._written: dict[str, _Written] = {}
        with naming_the_disk(folder):
            folder.mkdir(exist_ok=True)
            self._read()
            for name in (*TABLES, "steps"):
                self._cut_back(name)

    def add(self, step: Step, tables: Tables) -> None:
        row = tuple(getattr(step, column) for column in STEP_COLUMNS)
        tables = Tables(tables.content | {"steps": Rows(STEP_COLUMNS, [row])})
        with naming_the_disk(self.folder):
            tables.append_to(self.folder)
            for name in tables.content:
                path, before = self.folder / f"{name}.csv", self._written.get(name, _Written())
                self._written[name] = _read_on(path, before, path.stat().st_size)
                sync(path)
            with self._path.open("ab") as file:
                file.write(to_json(_Line(step, self._written)))
            sync(self._path)
        self.steps.append(step)

    def _read(self) -> None:
        if not self._path.exists():
            return
        *lines, torn = self._path.read_bytes().split(b"\n")
        for number, text in enumerate(lines, start=1):
            place = f"{self._path}, line {number}"
            line = parse_document(text.decode(errors="replace"), _Line, place)
            self.steps.append(line.step)
            self._written = line.tables
        os.truncate(self._path, self._path.stat().st_size - len(torn))

    def _cut_back(self, name: str) -> None:
        path, written = self.folder / f"{name}.csv", self._written.get(name)
        if written is None:
            path.unlink(missing_ok=True)
        elif path.exists() and _read_on(path, _Written(), written.bytes) == written:
            os.truncate(path, written.bytes)
        else:
            raise InputError(
                f"{path} has been changed or removed since the simulation wrote it, so it cannot"
                " be resumed. Put the file back, or choose another folder"
            )


def _read_on(path: Path, known: _Written, end: int) -> _Written:
    size, checksum = known.bytes, known.checksum
    with path.open("rb") as file:
        file.seek(size)
        while block := file.read(min(end - size, 2**20)):
            size, checksum = size + len(block), zlib.crc32(block, checksum)
    return _Written(size, checksum)
