"""Timed runs with the agents in this process, each checked against the central model."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from coordinator.methods.baselines.convergence import TRACE, Residuals
from coordinator.results.schedule import Schedule
from coordinator.runs.execution import execute
from coordinator.spec import Method, RunSpec
from shared.tolerances import REPRODUCED_WITHIN
from tieline.central.dispatch import solve_central
from tieline.local.in_process import local_areas
from tieline.reproduction.variants import at_highest_demand
from tieline.study import Study

# No run comes near this. One that hangs then shows as unexplained, and the others go on.
DEADLINE_S = 300.0


@dataclass(frozen=True)
class CheckedRun:
    """`ms` is the processor time of all parties. `fault` says why the result is not to be used."""

    schedule: Schedule
    ms: float
    fault: str

    @property
    def iterations(self) -> int:
        """Its rounds, without those that open and close the run."""
        return len(self.schedule.history)


def run_checked(study: Study, method: Method = "explore", *, robust: bool = False) -> CheckedRun:
    """The cost must be proven, and equal the central one. A robust cost must be no less than the
    central one at the highest demand: most of these boxes have too many vertices to list."""
    spec = RunSpec(method, robust, deadline_s=DEADLINE_S)
    started = time.process_time()
    result = execute(study.public, spec, local_areas(study), run_id="reproduce", parallel=False)
    ms = 1000 * (time.process_time() - started)
    if result.status != "optimal" or result.cost is None:
        return CheckedRun(result, ms, f"The run ended as {result.status}: {result.reason}.")
    central = solve_central(at_highest_demand(study) if robust else study).cost
    error = (result.cost - central) / max(abs(central), 1.0)
    if error >= -REPRODUCED_WITHIN and (robust or error <= REPRODUCED_WITHIN):
        return CheckedRun(result, ms, "")
    return CheckedRun(
        result, ms, f"Its cost is {result.cost:.3f}, but the central one {central:.3f}."
    )


def milliseconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return 1000 * (time.process_time() - started)


@contextmanager
def baseline_trace() -> Iterator[list[Residuals]]:
    """The residuals of each round that a baseline method takes meanwhile."""
    rounds: list[Residuals] = []

    def keep(record: logging.LogRecord) -> bool:
        rounds.append(vars(record)["residuals"])
        return False

    level = TRACE.level
    TRACE.setLevel(logging.DEBUG)
    TRACE.addFilter(keep)
    try:
        yield rounds
    finally:
        TRACE.removeFilter(keep)
        TRACE.setLevel(level)
