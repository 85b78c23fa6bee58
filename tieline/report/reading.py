"""Finding and checking the run to report on."""

import json
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import Schedule
from coordinator.runs.notices import notices_of
from coordinator.service.folder import PUBLIC_FILE
from coordinator.service.store import STORE_FILE, ended_runs
from shared.errors import InputError
from shared.files.documents import check_version, read_document
from shared.files.folders import COORDINATOR_FOLDER, RUNS_FOLDER
from shared.messages.area import OpenReply
from shared.messages.common import RUN_ID
from shared.messages.coordinator import ResultReply
from shared.model.horizon import Horizon
from shared.model.ties import Interconnection
from shared.transport.ledger import ledger_path, read_ledger
from tieline.analysis.markets.comparison import MarketComparison
from tieline.analysis.sampling import RobustComparison
from tieline.analysis.simulation.result import Simulation
from tieline.audit.counts import reply_in
from tieline.results.run_folder import RUN_FILE, RunRecord, folder_of, read_run
from tieline.results.tables import Tables, read_tables

_RESULT_TYPES: dict[str, Any] = {
    "deterministic": Schedule,
    "robust": Schedule,
    "simulation": Simulation,
    "market": Clearing,
    "settlement": Settlement,
    "compare-robust": RobustComparison,
    "compare-markets": MarketComparison,
}
# Their defaults would pass for figures of the run.
_SCHEDULE_KEYS = "cost", "lower_bound", "ties", "rounds", "messages", "bytes", "seconds"
_LARGEST_NUMBER = 1e100
_PRIVATE_TABLES = "prices", "dispatch", "violations"


@dataclass(frozen=True)
class ReportedRun:
    """`public` and `ledger` are None where the folder lacks the coordinator's own files.

    Only a page from the whole folder of a local run has `tables`, and other private figures.
    """

    kind: str
    study: str
    result: Schedule | MarketComparison
    settlement: Settlement | None = None
    public: Interconnection | None = None
    ledger: Path | None = None
    tables: Tables | None = None


@dataclass(frozen=True)
class _Kept:
    record: RunRecord
    place: object


def read_reported_run(place: Path, run_id: str | None = None) -> ReportedRun:
    """`place` is a folder from `--out`, a coordinator's folder, or one run inside that."""
    try:
        if not place.exists():
            raise InputError(f"{place} does not exist")
        whole = place.resolve()
        if whole.parent.name == RUNS_FOLDER and (whole.parents[1] / PUBLIC_FILE).is_file():
            place, run_id = whole.parents[1], run_id or whole.name
        if (place / STORE_FILE).is_file():
            return _from_store(place, run_id)
        if (place / PUBLIC_FILE).is_file():
            above = place.resolve().parent
            if not (above / RUN_FILE).is_file():
                raise InputError(
                    f"{place} holds no result: no coordinator has served from it, and there is no"
                    f" {RUN_FILE} beside it"
                )
            return _public_part(_from_run_folder(above, run_id), place)
        run, tables = (
            _from_run_folder(place, run_id),
            read_tables(folder_of(place), _PRIVATE_TABLES),
        )
        return replace(run, tables=tables) if tables.names else run
    except OSError as error:
        raise InputError(f"{error.filename or place}: cannot be read: {error.strerror}") from None


def _public_part(run: ReportedRun, coordinator: Path) -> ReportedRun:
    """A local run's record also holds figures and notices that its coordinator never knew."""
    result = run.result
    if not isinstance(result, Schedule) or run.public is None:
        return run
    ledger = run.ledger or next((coordinator / RUNS_FOLDER).glob("*/ledger.jsonl"), None)
    opening = takewhile(lambda entry: entry.round == 1, read_ledger(ledger) if ledger else ())
    replies = {
        entry.peer: reply_in(entry, coordinator) for entry in opening if entry.kind == "reply"
    }
    noisy = [
        area
        for area in run.public.areas
        # A run that ended before it opened has another reply in its first round.
        if isinstance(reply := replies.get(area), OpenReply) and reply.offers_have_noise
    ]
    mechanism = result.mechanism if isinstance(result, Clearing) else None
    notices = tuple(notices_of(run.public, mechanism, bool(result.intervals), noisy))
    if result.true_cost is not None:
        # The saving is that at the true offers, and so are a simulation's costs.
        result = replace(result, savings=None)
        if isinstance(result, Simulation):
            result = replace(result, cost=None, total_cost=None)
    result = result.of(result, notices=notices, true_cost=None, mid_range_cost=None)
    if not isinstance(result, Settlement):
        areas = tuple(replace(each, cost=None) for each in result.areas)
        savings = replace(result.savings, areas=(), reason="") if result.savings else None
        result = replace(result, areas=areas, savings=savings)
    return replace(run, result=result)


def _from_run_folder(place: Path, run_id: str | None) -> ReportedRun:
    file = place if place.is_file() else place / RUN_FILE
    kept = _Kept(read_run(place), file)
    if run_id and kept.record.result.get("run_id") != run_id:
        raise InputError(f"{place} does not hold run {run_id}")
    later = sorted(
        file.parent.glob(f"settlement-*/{RUN_FILE}"), key=lambda path: (len(str(path)), path)
    )
    settlements = [_Kept(read_run(path), path) for path in reversed(later)]
    return _assembled(kept, settlements, file.parent / COORDINATOR_FOLDER)


def _from_store(folder: Path, run_id: str | None) -> ReportedRun:
    settlements: list[_Kept] = []
    for each_id, kind, reply in ended_runs(folder):
        if run_id in (None, each_id):
            return _assembled(_stored(folder, each_id, kind, reply), settlements, folder)
        if reply.result_type == Settlement.__name__:
            settlements.append(_stored(folder, each_id, kind, reply))
    raise InputError(f"{folder} holds no run {f'{run_id} ' if run_id else ''}that has ended")


def _stored(folder: Path, run_id: str, kind: str, reply: ResultReply) -> _Kept:
    place = f"{folder / STORE_FILE}, run {run_id}"
    try:
        result = json.loads(reply.result_json)
        check_version(result["format_version"], place)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{place}: the result is damaged") from None
    kind = "settlement" if reply.result_type == Settlement.__name__ else kind
    return _Kept(RunRecord(kind, f"Run {run_id}", result), place)


def _assembled(kept: _Kept, settlements: list[_Kept], coordinator: Path) -> ReportedRun:
    """`settlements` come newest first, and may belong to other clearings."""
    result, public, ledger = _result(kept), None, None
    if isinstance(result, Schedule) and (coordinator / PUBLIC_FILE).is_file():
        public = read_document(coordinator / PUBLIC_FILE, Interconnection)
        if not RUN_ID.fullmatch(result.run_id) and kept.record.kind != "simulation":
            raise InputError(f"{kept.place}: the file is damaged: run_id is not a run's id")
        if result.run_id and ledger_path(coordinator, result.run_id).is_file():
            ledger = ledger_path(coordinator, result.run_id)
    own = (
        each
        for each in map(_result, settlements)
        if isinstance(each, Settlement)
        and isinstance(result, Clearing)
        and (each.status, each.clearing_run_id) == ("optimal", result.run_id)
    )
    return ReportedRun(kept.record.kind, kept.record.study, result, next(own, None), public, ledger)


def _result(kept: _Kept) -> Schedule | MarketComparison:
    kind, content = kept.record.kind, kept.record.result
    if kind == "compare-privacy":
        raise InputError(
            f"{kept.place}: a comparison of noise has no page; see privacy.svg and scales.csv"
            " in its folder"
        )
    if kind not in _RESULT_TYPES:
        raise InputError(
            f"{kept.place}: this Tieline does not know runs of the kind {kind!r:.60};"
            " upgrade Tieline"
        )
    result = kept.record.result_as(_RESULT_TYPES[kind], kept.place)
    if fault := _fault(result, content):
        raise InputError(f"{kept.place}: the file is damaged: {fault}")
    return result


def _fault(result: Schedule | MarketComparison, content: dict[str, Any]) -> str:
    for key, value in vars(result).items():
        if not _is_finite(value):
            return f"{key} holds a number that is infinite or far too large"
    if isinstance(result, MarketComparison):
        if len({len(each.ties) for each in result.mechanisms} - {0}) > 1:
            return "its mechanisms have different ties"
        return "" if result.mechanisms else "mechanisms is empty"
    if missing := [key for key in _SCHEDULE_KEYS if key not in content]:
        return f"{missing[0]} is missing"
    if isinstance(result, RobustComparison) and not 0 < result.samples == len(result.draws):
        return f"it holds {len(result.draws)} draws, but samples is {result.samples}"
    if result.intervals:
        try:
            for each in result.intervals:
                Horizon(each.time, 1, result.minutes or 0)
        except ValueError as error:
            return str(error)
    if isinstance(result, Settlement | Simulation):
        return ""
    if result.status == "optimal" and result.gap is None:
        return "the status is optimal, but the cost or its lower bound is missing"
    if result.status == "feasible" and result.cost is None:
        return "the status is feasible, but the cost is missing"
    return ""


def _is_finite(value: Any) -> bool:
    if isinstance(value, int | float):
        return abs(value) < _LARGEST_NUMBER
    if isinstance(value, dict):
        return all(map(_is_finite, value.values()))
    if isinstance(value, tuple):
        return all(map(_is_finite, value))
    return value is None or isinstance(value, str) or _is_finite(vars(value))
