"""Reading an operator's runs from its own folder, also while its agent is running."""

import contextlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.documents import added, check_version, read_document
from shared.files.folders import RUNS_FOLDER
from shared.files.text import read_text
from shared.messages.area import FinishRequest, OpenRequest
from shared.messages.common import RUN_ID
from shared.messages.market import DispatchRequest
from shared.model.horizon import Horizon, utc_text
from shared.transport.ledger import ledger_path, read_ledger
from shared.transport.wire import WireError
from so_agent.market.statement import STATEMENT_FILE
from so_agent.service.results import SUMMARY_FILE

RECORD_FILE = "record.json"

_TELLING_RPCS = (".Open", ".Dispatch", ".Finish")
_SUMMARY_TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("status", "reason", "cause", "falls_back_on", "notice"), str),
    **dict.fromkeys(("cost", "net_export_mw", "shortfall_mw"), (int, float)),
}


@dataclass(frozen=True)
class OwnRecord:
    """What the coordinator asked for. Times are in seconds since 1970.

    A run has no `ended_at` until the coordinator's last message has come.
    """

    opened_at: float
    kind: str = ""
    attempt: int = 0
    horizon: Horizon | None = None
    follows: str = ""
    settles: str = ""
    settled_by: str = ""
    ended_at: float | None = None
    what_if: bool = added(False)

    def check(self) -> None:
        if not all(0 <= time < 1e11 for time in (self.opened_at, self.ended_at or 0)):
            raise ValueError("a time is outside the calendar")

    def asked(self, request: OpenRequest) -> "OwnRecord":
        told = replace(self, horizon=request.horizon, follows=request.follows)
        return replace(told, kind=request.kind.name.lower(), what_if=request.what_if)


@dataclass(frozen=True)
class OwnRun:
    """`summary` is the run's summary.json. Its tables lie in `folder`."""

    run_id: str
    folder: Path
    record: OwnRecord
    summary: dict[str, Any]

    @property
    def status(self) -> str:
        """scheduled, what-if, infeasible, settled, failed, unfinished or damaged."""
        return self.summary["status"]

    def to_dict(self) -> dict[str, Any]:
        record, horizon = self.record, self.record.horizon
        return {
            "run_id": self.run_id,
            "kind": "settlement" if record.settles else record.kind,
            "opened_at": utc_text(record.opened_at),
            "ended_at": utc_text(record.ended_at),
            "at": horizon and horizon.at,
            "intervals": horizon and horizon.intervals,
            "minutes": horizon and horizon.minutes,
            **{key: getattr(record, key) or None for key in ("follows", "settles", "settled_by")},
            **dict.fromkeys(("status", "reason", "cost", "net_export_mw", "falls_back_on")),
            **self.summary,
        }


def run_ids(home: Path) -> list[str]:
    runs = home / RUNS_FOLDER
    found = runs.iterdir() if runs.is_dir() else ()
    return [path.name for path in found if RUN_ID.fullmatch(path.name) and path.is_dir()]


def own_runs(home: Path, limit: int | None = None) -> list[OwnRun]:
    """The newest first. A run that cannot be read has the status "damaged", and the reason."""
    in_order = sorted(run_ids(home), key=lambda run: (_opened_at(home, run), run), reverse=True)
    return [read_leniently(home, run_id) for run_id in in_order[:limit]]


def read_leniently(home: Path, run_id: str) -> OwnRun:
    try:
        return read_own_run(home, run_id)
    except InputError as error:
        record, summary = OwnRecord(_opened_at(home, run_id)), {"reason": str(error)}
        return OwnRun(run_id, home / RUNS_FOLDER / run_id, record, {"status": "damaged", **summary})


def read_own_run(home: Path, run_id: str) -> OwnRun:
    folder = home / RUNS_FOLDER / run_id
    if not RUN_ID.fullmatch(run_id) or not folder.is_dir():
        raise InputError(f"{home} holds no run {run_id[:80]!r}; `tieline runs list` shows its runs")
    record = read_record(folder) or _from_ledger(home, run_id)
    return OwnRun(run_id, folder, record, read_summary(folder) or _implied_summary(folder, record))


def read_record(folder: Path) -> OwnRecord | None:
    path = folder / RECORD_FILE
    return read_document(path, OwnRecord) if path.exists() else None


def read_summary(folder: Path) -> dict[str, Any] | None:
    path = folder / SUMMARY_FILE
    if not path.exists():
        return None
    try:
        summary = json.loads(read_text(path))
        check_version(summary.pop("format_version", None), path)
        fits = (isinstance(summary[key], _SUMMARY_TYPES.get(key, object)) for key in summary)
        if "status" in summary and all(fits):
            return summary
    except (ValueError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path}: the file is damaged")


def _implied_summary(folder: Path, record: OwnRecord) -> dict[str, Any]:
    """The first release wrote a summary only for a schedule or an infeasible run."""
    if (folder / STATEMENT_FILE).exists():
        return {"status": "settled"}
    if record.ended_at is None:
        return {"status": "unfinished"}
    return {"status": "failed", "reason": "the coordinator ended the run without a schedule"}


def _from_ledger(home: Path, run_id: str) -> OwnRecord:
    """The first release wrote no record."""
    record, path = OwnRecord(_opened_at(home, run_id)), ledger_path(home, run_id)
    for entry in read_ledger(path) if path.exists() else ():
        if entry.kind == "request" and entry.rpc.endswith(_TELLING_RPCS):
            with contextlib.suppress(WireError):
                match request := entry.message():
                    case OpenRequest():
                        record = replace(record.asked(request), ended_at=None)
                    case DispatchRequest():
                        record = replace(record, settles=request.clearing_run_id)
                    case FinishRequest():
                        record = replace(record, ended_at=_within_calendar(entry.time))
    return record


def _opened_at(home: Path, run_id: str) -> float:
    folder = home / RUNS_FOLDER / run_id
    with contextlib.suppress(InputError):
        if record := read_record(folder):
            return record.opened_at
        for entry in read_ledger(ledger_path(home, run_id)):
            return _within_calendar(entry.time)
    with contextlib.suppress(OSError):
        return folder.stat().st_mtime
    return 0.0


def _within_calendar(seconds: float) -> float:
    return seconds if 0 <= seconds < 1e11 else 0.0
