"""Writing down how each run began and ended, so that the folder never claims a lost schedule."""

import contextlib
import json
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION, to_json
from shared.files.folders import RUNS_FOLDER
from shared.messages.area import OpenRequest
from shared.messages.common import Header
from shared.transport.logs import log_warning
from shared.transport.upkeep.durable import make_folder, replace_file, sync
from so_agent.market.position import DEMAND_FILE, POSITION_FILE
from so_agent.market.statement import STATEMENT_FILE
from so_agent.service.history.records import RECORD_FILE, OwnRecord, read_record, read_summary
from so_agent.service.results import SUMMARY_FILE
from so_agent.time.plan import PLAN_FILE

WITHDRAWN_SUFFIX = ".withdrawn"

_MOST_POSTPONED = 1000
_REASONS = {
    "abandoned": "the coordinator ended the run without a schedule",
    "withdrawn": "the coordinator withdrew the schedule, because it did not reach every area",
    "idle": "the coordinator fell silent, and the run was dropped as idle",
}
_WHAT_IF = "the run had every area alone, to measure a saving; it is no schedule to keep"


class RunJournal:
    """With no `home`, nothing is written. `endings` counts this process's runs by their status."""

    def __init__(self, home: Path | None, *, durable: bool = False) -> None:
        self._runs = home / RUNS_FOLDER if home else None
        self._durable = durable
        self._lock = threading.RLock()
        self._postponed: list[tuple[str, Callable[[Path], None]]] = []
        self.endings: Counter[str] = Counter()
        self.last_scheduled_at = 0.0

    def opened(self, header: Header, request: OpenRequest) -> None:
        def write(folder: Path) -> None:
            record = _record(folder)
            # Otherwise this may be a late copy of the request, for a run that has since ended.
            if header.attempt > record.attempt or record.ended_at is None:
                self._withdraw(folder)
                record = replace(record, attempt=header.attempt, ended_at=None)
            self._write(folder, record.asked(request))

        self._now(header.run_id, write)

    def settles(self, run_id: str, clearing: str) -> None:
        self._now(run_id, lambda at: self._write(at, replace(_record(at), settles=clearing)))

    def finished(self, run_id: str) -> None:
        """The results are written. They reach the disk before the coordinator is told so."""

        def write(folder: Path) -> None:
            summary, record = _summary(folder), _record(folder)
            if record.follows and summary.get("status") == "infeasible":
                self._summarise(folder, record, summary)
            if record.what_if and summary.get("status") == "scheduled":
                summary |= {"status": "what-if", "reason": _WHAT_IF}
                self._summarise(folder, replace(record, follows=""), summary)
            if self._durable:
                for path in folder.iterdir():
                    sync(path)
            self._end(folder, record, summary.get("status", "failed"))

        self._now(run_id, write)

    def refused(self, header: Header, request: object, reason: str) -> None:
        def write(folder: Path) -> None:
            record = _record(folder)
            if isinstance(request, OpenRequest) and not record.kind:
                self._write(folder, record := record.asked(request))
            if record.ended_at is None and header.attempt >= record.attempt:
                self._fail(folder, record, "refused", reason)

        self._when_possible(header.run_id, write)

    def abandoned(self, header: Header) -> None:
        """This is also how a settlement ends, having no schedule to send."""

        def write(folder: Path) -> None:
            record, status = _record(folder), _summary(folder).get("status")
            if header.attempt < record.attempt:
                return
            if record.settles and status != "failed" and (folder / STATEMENT_FILE).exists():
                self._settle(folder, record)
                status = "settled"
            elif status not in ("infeasible", "failed"):
                self._fail(folder, record, "withdrawn" if status else "abandoned")
                status = "failed"
            if record.ended_at is None:
                self._end(folder, record, status)

        self._when_possible(header.run_id, write)

    def dropped(self, run_id: str) -> None:
        def write(folder: Path) -> None:
            record = _record(folder)
            if record.ended_at is None and _summary(folder).get("status") != "failed":
                self._fail(folder, record, "idle")

        self._when_possible(run_id, write)

    def catch_up(self) -> None:
        """Write what a full disk has held up, in its order."""
        with self._lock, contextlib.suppress(OSError):
            while self._postponed and self._runs:
                run_id, write = self._postponed[0]
                write(self._runs / run_id)
                del self._postponed[0]

    def _now(self, run_id: str, write: Callable[[Path], None]) -> None:
        if self._runs:
            with self._lock:
                self.catch_up()
                write(self._runs / run_id)
                self._postponed = [each for each in self._postponed if each[0] != run_id]

    def _when_possible(self, run_id: str, write: Callable[[Path], None]) -> None:
        with self._lock:
            try:
                self._now(run_id, write)
            except OSError:
                self._postponed = [*self._postponed[-_MOST_POSTPONED:], (run_id, write)]

    def _fail(self, folder: Path, record: OwnRecord, cause: str, reason: str = "") -> None:
        reason = reason or _REASONS[cause]
        if cause == "withdrawn":
            log_warning("schedule withdrawn", run=folder.name)
        self._withdraw(folder)
        self._summarise(folder, record, {"status": "failed", "cause": cause, "reason": reason})

    def _settle(self, folder: Path, record: OwnRecord) -> None:
        self._summarise(folder, record, {"status": "settled", "settles": record.settles})
        if self._durable:
            for path in folder.iterdir():
                sync(path)
        clearing = folder.parent / record.settles
        if (clearing / RECORD_FILE).exists():
            self._write(clearing, replace(_record(clearing), settled_by=folder.name))

    def _withdraw(self, folder: Path) -> None:
        """No later run may follow the plan or settle the position. Renaming needs no space."""
        tables = (path for path in folder.glob("*.csv") if path.name != DEMAND_FILE)
        names = PLAN_FILE, POSITION_FILE, STATEMENT_FILE
        for path in (*(folder / name for name in names), *tables):
            with contextlib.suppress(FileNotFoundError):
                path.replace(path.with_name(path.name + WITHDRAWN_SUFFIX))
        (folder / SUMMARY_FILE).unlink(missing_ok=True)

    def _summarise(self, folder: Path, record: OwnRecord, summary: dict[str, object]) -> None:
        fallback = {"falls_back_on": record.follows} if record.follows else {}
        text = json.dumps({"format_version": FORMAT_VERSION, **summary, **fallback}, indent=2)
        self._replace(folder / SUMMARY_FILE, f"{text}\n".encode())

    def _end(self, folder: Path, record: OwnRecord, status: str) -> None:
        self._write(folder, replace(record, ended_at=time.time()))
        self.endings[status] += 1
        if status in ("failed", "infeasible"):
            log_warning("run has no schedule", run=folder.name, **_summary(folder))
        if status == "scheduled":
            self.last_scheduled_at = time.time()

    def _write(self, folder: Path, record: OwnRecord) -> None:
        self._replace(folder / RECORD_FILE, to_json(record))

    def _replace(self, path: Path, data: bytes) -> None:
        make_folder(path.parent, durable=self._durable)
        replace_file(path, data, durable=self._durable)


def _record(folder: Path) -> OwnRecord:
    with contextlib.suppress(InputError):
        if record := read_record(folder):
            return record
    return OwnRecord(time.time())


def _summary(folder: Path) -> dict:
    with contextlib.suppress(InputError):
        return read_summary(folder) or {}
    return {}
