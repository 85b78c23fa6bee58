"""The coordinator's runs, in SQLite. Each change is committed before it has any effect."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coordinator.results.simulation import Step
from shared.errors import InputError, TielineError
from shared.files.documents import FORMAT_VERSION, check_version, parse_document, to_json
from shared.messages.coordinator import ResultReply, RunState, RunSummary

STORE_FILE = "runs.sqlite"
LOCK_FILE = "runs.lock"

_APPLICATION_ID = int.from_bytes(b"TIEL")
# Ids name folders, which some file systems tell apart without case.
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE COLLATE NOCASE,
    kind TEXT NOT NULL,
    spec TEXT NOT NULL,
    state TEXT NOT NULL DEFAULT 'WAITING',
    submitted_at REAL NOT NULL,
    cancelled INTEGER NOT NULL DEFAULT 0,
    starts INTEGER NOT NULL DEFAULT 0,
    seconds REAL NOT NULL DEFAULT 0,
    status TEXT NOT NULL DEFAULT '',
    cost REAL,
    result_type TEXT,
    result TEXT
);
CREATE TABLE progress (
    run TEXT NOT NULL,
    round INTEGER NOT NULL,
    bounds TEXT NOT NULL,
    PRIMARY KEY (run, round)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# Made only when a clock first runs. The first release passes over tables that it does not know.
_CLOCK_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS steps"
    " (begins INTEGER PRIMARY KEY, decided_at REAL NOT NULL, step TEXT NOT NULL)",
    "CREATE TABLE IF NOT EXISTS replays (settings TEXT PRIMARY KEY, began_at REAL NOT NULL)",
)
_DISK_ERRORS = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
)
_SUMMARY = "id, state, kind, submitted_at, cancelled, status, cost"


class UnknownRun(InputError):
    def __init__(self, run_id: str) -> None:
        super().__init__(f"the coordinator has no run {run_id[:80]!r}")


@dataclass(frozen=True)
class StoredRun:
    """`seconds` is the longest that any of its `starts` went on."""

    summary: RunSummary
    spec_json: str
    starts: int
    seconds: float


class Store:
    """One coordinator at a time may hold a folder's store. Its threads may share it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / STORE_FILE
        self._lock = threading.Lock()
        self._claim = _claim(folder)
        try:
            self._database = _open(self._path)
        except BaseException:
            self._claim.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._database.close()
            self._claim.close()

    def add(self, run_id: str, kind: str, spec_json: str) -> None:
        statement = "INSERT INTO runs (id, kind, spec, submitted_at) VALUES (?, ?, ?, ?)"
        self._execute(statement, run_id, kind, spec_json, time.time(), durable=True)

    def mark_started(self, run_id: str) -> None:
        self._execute("UPDATE runs SET state = 'RUNNING', starts = starts + 1 WHERE id = ?", run_id)

    def mark_cancelled(self, run_id: str) -> None:
        statement = "UPDATE runs SET cancelled = 1 WHERE id = ? AND state != 'ENDED'"
        self._execute(statement, run_id, durable=True)

    def add_progress(self, run_id: str, round_: int, bounds_json: str, seconds: float) -> None:
        self._execute("REPLACE INTO progress VALUES (?, ?, ?)", run_id, round_, bounds_json)
        self._execute("UPDATE runs SET seconds = max(seconds, ?) WHERE id = ?", seconds, run_id)

    def mark_ended(self, run_id: str, status: str, cost: float | None, reply: ResultReply) -> None:
        self._execute(
            "UPDATE runs SET state = 'ENDED', status = ?, cost = ?, result_type = ?, result = ?"
            " WHERE id = ?",
            *(status, cost, reply.result_type, reply.result_json, run_id),
            durable=True,
        )

    def requeue_unfinished(self) -> list[str]:
        """The runs that an earlier coordinator left behind, oldest first."""
        self._execute("UPDATE runs SET state = 'WAITING' WHERE state = 'RUNNING'")
        return self.ids(ended=False)

    def has(self, run_id: str) -> bool:
        return bool(self._execute("SELECT 1 FROM runs WHERE id = ?", run_id))

    def find(self, run_id: str) -> StoredRun:
        *summary, spec, starts, seconds = self._row(f"{_SUMMARY}, spec, starts, seconds", run_id)
        return StoredRun(_summary(*summary), spec, starts, seconds)

    def summary(self, run_id: str) -> RunSummary:
        return _summary(*self._row(_SUMMARY, run_id))

    def result(self, run_id: str) -> ResultReply | None:
        result, kind = self._row("result, result_type", run_id)
        return None if result is None else ResultReply(result, kind)

    def progress(self, run_id: str, after_round: int) -> tuple[str, ...]:
        query = "SELECT bounds FROM progress WHERE run = ? AND round > ? ORDER BY round"
        return tuple(bounds for (bounds,) in self._execute(query, run_id, after_round))

    def newest(self, limit: int, before_run_id: str = "") -> tuple[RunSummary, ...]:
        (before,) = self._row("number", before_run_id) if before_run_id else (2**62,)
        query = f"SELECT {_SUMMARY} FROM runs WHERE number < ? ORDER BY number DESC LIMIT ?"
        return tuple(_summary(*row) for row in self._execute(query, before, limit))

    def last_ended(self) -> str | None:
        query = "SELECT id FROM runs WHERE state = 'ENDED' ORDER BY number DESC LIMIT 1"
        return next((run_id for (run_id,) in self._execute(query)), None)

    def ids(self, *, ended: bool) -> list[str]:
        """Oldest first."""
        query = "SELECT id FROM runs WHERE (state = 'ENDED') = ? ORDER BY number"
        return [run_id for (run_id,) in self._execute(query, ended)]

    def remove(self, run_id: str) -> None:
        """SQLite uses the freed pages again, so the file stops growing and does not shrink."""
        self._execute("DELETE FROM progress WHERE run = ?", run_id)
        self._execute("DELETE FROM runs WHERE id = ?", run_id)

    def remove_steps(self, decided_before: float) -> None:
        """The latest step stays: it is what keeps the clock from running an interval again."""
        if self._has_steps():
            self._execute(
                "DELETE FROM steps WHERE decided_at < ?"
                " AND begins < (SELECT max(begins) FROM steps)",
                decided_before,
            )

    def prepare_for_clock(self) -> None:
        for statement in _CLOCK_SCHEMA:
            self._execute(statement, durable=True)

    def add_step(self, begins: int, step: Step) -> None:
        """`begins` is the interval's start in seconds since 1970. No interval can get a second."""
        row = begins, time.time(), to_json(step).decode()
        self._execute("INSERT OR IGNORE INTO steps VALUES (?, ?, ?)", *row, durable=True)

    def latest_steps(self, limit: int) -> list[Step]:
        """Oldest first."""
        if not self._has_steps():
            return []
        rows = self._execute("SELECT step FROM steps ORDER BY begins DESC LIMIT ?", limit)
        return [parse_document(text, Step, self._path, lenient=True) for (text,) in reversed(rows)]

    def replay_began_at(self, settings: str) -> float | None:
        rows = self._execute("SELECT began_at FROM replays WHERE settings = ?", settings)
        return rows[0][0] if rows else None

    def add_replay(self, settings: str, began_at: float) -> None:
        self._execute("INSERT INTO replays VALUES (?, ?)", settings, began_at, durable=True)

    def _has_steps(self) -> bool:
        return bool(self._execute("SELECT 1 FROM sqlite_master WHERE name = 'steps'"))

    def _row(self, columns: str, run_id: str) -> Any:
        if not (rows := self._execute(f"SELECT {columns} FROM runs WHERE id = ?", run_id)):
            raise UnknownRun(run_id)
        return rows[0]

    def _execute(self, statement: str, *values: object, durable: bool = False) -> list[Any]:
        """Every change survives a kill. A `durable` one, and all before it, survive a power cut."""
        with self._lock:
            try:
                self._database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                return self._database.execute(statement, values).fetchall()
            except sqlite3.Error as error:
                cause = _disk_trouble(self._path, error) or f"{self._path}: cannot be used: {error}"
                raise TielineError(cause) from None


def ended_runs(folder: Path) -> Iterator[tuple[str, str, ResultReply]]:
    """Each ended run's id, kind and result, newest first. It works beside a running coordinator."""
    path = folder / STORE_FILE
    # Even a read-only connection would make a log, in a folder that may not be ours to write.
    mode = "mode=ro" if path.with_name(f"{STORE_FILE}-wal").exists() else "immutable=1"
    query = "SELECT id, kind, result, result_type FROM runs WHERE state = 'ENDED'"
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database:
            _check_format(database, path)
            for run_id, kind, *result in database.execute(f"{query} ORDER BY number DESC"):
                yield run_id, kind, ResultReply(*result)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _summary(
    run_id: str, state: str, kind: str, at: float, cancelled: int, status: str, cost: float | None
) -> RunSummary:
    return RunSummary(run_id, RunState[state], kind, at, bool(cancelled), status, cost)


def _disk_trouble(path: Path, error: sqlite3.Error) -> str | None:
    if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DISK_ERRORS:
        return None
    return f"{path}: cannot be written, because its disk is full or refuses writes ({error})"


def _connect(path: Path, timeout_s: float) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout_s, isolation_level=None, check_same_thread=False)


def _claim(folder: Path) -> sqlite3.Connection:
    """SQLite's lock works on every platform, and ends with the process that holds it."""
    try:
        claim = _connect(folder / LOCK_FILE, timeout_s=1.0)
        claim.execute("PRAGMA journal_mode = OFF")
        claim.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder}: another coordinator is using this folder") from None
        path = folder / LOCK_FILE
        cause = _disk_trouble(path, error) or f"{path}: cannot be written: {error}"
        raise InputError(cause) from None
    return claim


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise sqlite3.DatabaseError("it is not a store of runs")
    check_version(database.execute("PRAGMA user_version").fetchone()[0], path)


def _open(path: Path) -> sqlite3.Connection:
    try:
        database = _connect(path, timeout_s=10.0)

        def value(query: str) -> Any:
            return database.execute(query).fetchone()[0]

        if not value("SELECT count(*) FROM sqlite_master"):
            database.executescript(_SCHEMA)
        _check_format(database, path)
        if value("PRAGMA quick_check(1)") != "ok":
            raise sqlite3.DatabaseError("it is damaged")
        database.execute("PRAGMA journal_mode = WAL")
    except sqlite3.Error as error:
        if trouble := _disk_trouble(path, error):
            raise TielineError(f"{trouble}. Leave the store where it is, and make room") from None
        raise InputError(
            f"{path}: cannot be used: {error}. Restore it, or move it away to start with no runs"
        ) from None
    return database
