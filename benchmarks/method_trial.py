"""One run of benchmarks.methods. It has a process of its own, so that its memory is its own.

python -m benchmarks.method_trial < trial.json > record.json
"""

import logging
import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import psutil

from benchmarks.method_records import ACCELERATED, ACCURACY, CENTRAL, Record, Trial
from coordinator.results.schedule import relative_gap
from coordinator.spec import RunSpec
from shared.errors import TielineError
from shared.files.documents import parse_document, to_json
from shared.messages.area import Piece, Region
from shared.messages.common import Area, Header, Reply, Request, Traffic
from shared.transport.ledger import ledger_path, read_ledger
from so_agent.service.disclosure import count_instances
from tests.support.reference_costs import BY_CASE
from tieline.inputs import load_study
from tieline.local.launcher import Parties, launch
from tieline.study import Study

if TYPE_CHECKING:
    from coordinator.methods.baselines.convergence import Residuals

RUN_ID = "benchmark"
MOST_TRACE_POINTS = 500

Interval = tuple[float, float]


class DistantArea:
    """Holds each request and each reply back for half the round trip, and notes each wait."""

    def __init__(self, area: Area, round_trip_s: float, waits: list[Interval]) -> None:
        self._area, self._one_way_s, self._waits = area, round_trip_s / 2, waits

    @property
    def traffic(self) -> Traffic:
        return self._area.traffic

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        start = time.time()
        try:
            self._travel()
            reply = self._area.call(header, request, timeout_s)
            self._travel()
            return reply
        finally:
            self._waits.append((start, time.time()))

    def _travel(self) -> None:
        if self._one_way_s:
            time.sleep(self._one_way_s)


class _Trace(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.rounds: list[Residuals] = []
        logger = logging.getLogger("tieline.baselines")
        logger.setLevel(logging.DEBUG)
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.rounds.append(vars(record)["residuals"])


def covered_s(intervals: Iterable[Interval]) -> float:
    """The length of the intervals' union."""
    total, reached = 0.0, float("-inf")
    for start, end in sorted(intervals):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total


def memory_mb(root: psutil.Process) -> float:
    """A process and all below it. Shared pages count once where the system can tell (PSS)."""
    total = 0
    try:
        for process in (root, *root.children(recursive=True)):
            used = process.memory_full_info()
            total += getattr(used, "pss", used.rss)
    except psutil.Error:
        pass  # The processes are ending.
    return total / 1e6


def measure(trial: Trial) -> Record:
    study = load_study(trial.case, costs=trial.costs)
    reference = BY_CASE[trial.case].cost_for(trial.costs)
    if trial.method == CENTRAL:
        from benchmarks.method_floor import solve_floor

        cost, seconds = solve_floor(study)
        peak_mb = memory_mb(psutil.Process())
        record = Record(trial, "optimal", cost=cost, seconds=seconds, peak_mb=peak_mb)
    else:
        record = _over_the_wire(trial, study, reference)
    if reference is None or record.cost is None:
        return record
    return replace(record, error=record.cost / reference - 1)


def _over_the_wire(trial: Trial, study: Study, reference: float | None) -> Record:
    method = _accelerate_admm() if trial.method == ACCELERATED else trial.method
    start, trace = time.monotonic(), _Trace()
    with launch(study, opt_in="answer_baselines") as parties:
        from coordinator.runs.execution import execute

        waits: list[Interval] = []
        areas = {
            name: DistantArea(area, trial.round_trip_ms / 1000, waits)
            for name, area in parties.areas(RUN_ID).items()
        }
        spec = RunSpec(method=method, gap=trial.gap, deadline_s=trial.cap_s)
        startup_s = time.monotonic() - start
        result = execute(parties.public, spec, areas, run_id=RUN_ID)
        peak_mb = memory_mb(psutil.Process())
        working, pieces, regions = _read_agents_ledgers(parties)

    if trace.rounds:
        from coordinator.methods.baselines.convergence import MISMATCH_MW

        costs = [
            (each.round, each.cost) for each in trace.rounds if each.mismatch_mw <= MISMATCH_MW
        ]
        gaps = [(each.round, abs(each.cost / reference - 1)) for each in trace.rounds if reference]
    else:
        known = [each for each in result.history if each.cost is not None]
        costs = [(each.round, each.cost) for each in known]
        bounded = [each for each in known if each.lower_bound is not None]
        gaps = [(each.round, relative_gap(each.lower_bound, each.cost)) for each in bounded]
    accurate = (at for at, cost in costs if reference and abs(cost / reference - 1) <= ACCURACY)
    waiting_s = covered_s(waits)
    # An agent may work on past the deadline, when nobody waits for it.
    agents_s = waiting_s + covered_s(working) - covered_s([*waits, *working])
    return Record(
        trial,
        result.status,
        result.reason,
        cost=result.cost,
        gap=result.gap,
        rounds=result.rounds,
        first_accurate_round=next(accurate, None),
        pieces=pieces,
        regions=regions,
        bytes=result.bytes,
        seconds=result.seconds,
        agents_s=agents_s,
        coordinator_s=result.seconds - waiting_s,
        wire_s=waiting_s - agents_s,
        startup_s=startup_s,
        peak_mb=peak_mb,
        trace=tuple(gaps[:: -1 - len(gaps) // MOST_TRACE_POINTS][::-1]),
    )


def _accelerate_admm() -> str:
    """For this process only, which makes one run."""
    from benchmarks.method_anderson import accelerated_admm
    from coordinator.methods import admm

    admm.iterates = accelerated_admm
    return "admm"


def _read_agents_ledgers(parties: Parties) -> tuple[list[Interval], int, int]:
    """When each agent was at work, and the pieces and regions that all of them sent."""
    working, pieces, regions = [], 0, 0
    for folder in parties.area_folders.values():
        path, asked_at = ledger_path(folder, RUN_ID), {}
        for entry in read_ledger(path) if path.exists() else ():
            if entry.kind == "request":
                asked_at[entry.round] = entry.time
                continue
            working.append((asked_at[entry.round], entry.time))
            message = entry.message()
            pieces += count_instances(Piece, message)
            regions += count_instances(Region, message)
    return working, pieces, regions


if __name__ == "__main__":
    given = parse_document(sys.stdin.read(), Trial, "the trial")
    try:
        measured = measure(given)
    except TielineError as error:
        measured = Record(given, "failed", str(error))
    sys.stdout.buffer.write(to_json(measured))
