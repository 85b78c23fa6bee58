"""One run of benchmarks.methods. It has a process of its own, so that its memory is its own.

python -m benchmarks.method_trial < trial.json > record.json
"""

import logging
import sys
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from benchmarks.memory import sampled_mb
from benchmarks.method_records import ACCELERATED, CENTRAL, Record, Trial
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
from tieline.local.launcher import LocalParties, launch
from tieline.local.run import run_locally
from tieline.study import Study

if TYPE_CHECKING:
    from coordinator.methods.baselines.convergence import Residuals

RUN_ID = "benchmark"
MOST_TRACE_POINTS = 500


class DistantArea:
    """Holds each request and each reply back for half the round trip."""

    def __init__(self, area: Area, round_trip_s: float) -> None:
        self._area, self._one_way_s = area, round_trip_s / 2

    @property
    def traffic(self) -> Traffic:
        return self._area.traffic

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        self._travel()
        reply = self._area.call(header, request, timeout_s)
        self._travel()
        return reply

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


def measure(trial: Trial) -> Record:
    study = load_study(trial.case, costs=trial.costs)
    reference = BY_CASE[trial.case].cost_for(trial.costs)
    if trial.method == CENTRAL:
        with sampled_mb(every_s=0.1) as sizes:
            spec = RunSpec(CENTRAL, gap=trial.gap, deadline_s=trial.cap_s)
            result = run_locally(study, spec, None, None)
        figures = {"cost": result.cost, "seconds": result.seconds, "peak_mb": max(sizes)}
        record = Record(trial, result.status, result.reason, **figures)
    else:
        record = _over_the_wire(trial, study, reference)
    if reference is None or record.cost is None:
        return record
    return replace(record, error=record.cost / reference - 1)


def _over_the_wire(trial: Trial, study: Study, reference: float | None) -> Record:
    method = _accelerate_admm() if trial.method == ACCELERATED else trial.method
    trace = _Trace()
    with launch(study, opt_in="answer_baselines") as parties:
        from coordinator.runs.execution import execute

        areas = {
            name: DistantArea(area, trial.round_trip_ms / 1000)
            for name, area in parties.areas(RUN_ID).items()
        }
        spec = RunSpec(method=method, gap=trial.gap, deadline_s=trial.cap_s)
        with sampled_mb(every_s=0.1) as sizes:
            result = execute(parties.public, spec, areas, run_id=RUN_ID)
        cuts, regions = _disclosed(parties)

    if trace.rounds:
        gaps = [(each.round, abs(each.cost / reference - 1)) for each in trace.rounds if reference]
    else:
        bounded = [each for each in result.history if None not in (each.cost, each.lower_bound)]
        gaps = [(each.round, relative_gap(each.lower_bound, each.cost)) for each in bounded]
    return Record(
        trial,
        result.status,
        result.reason,
        cost=result.cost,
        gap=result.gap,
        rounds=result.rounds,
        pieces=cuts,
        regions=regions,
        bytes=result.bytes,
        seconds=result.seconds,
        peak_mb=max(sizes),
        trace=tuple(gaps[:: -1 - len(gaps) // MOST_TRACE_POINTS][::-1]),
    )


def _accelerate_admm() -> str:
    """For this process only, which makes one run."""
    from benchmarks.method_anderson import accelerated_admm
    from coordinator.methods import admm

    admm.iterates = accelerated_admm
    return "admm"


def _disclosed(parties: LocalParties) -> tuple[int, int]:
    """The cuts and regions that all agents sent."""
    cuts = regions = 0
    for folder in parties.area_folders.values():
        path = ledger_path(folder, RUN_ID)
        for entry in read_ledger(path) if path.exists() else ():
            if entry.kind == "reply":
                message = entry.message()
                cuts += count_instances(Piece, message)
                regions += count_instances(Region, message)
    return cuts, regions


if __name__ == "__main__":
    given = parse_document(sys.stdin.read(), Trial, "the trial")
    try:
        measured = measure(given)
    except TielineError as error:
        measured = Record(given, "failed", str(error))
    sys.stdout.buffer.write(to_json(measured))
