"""The one shape of a kind of run: `run(context)` returns an `Ending`, or raises `Infeasible`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.shape import Found, Task, WarmStart
from coordinator.results.schedule import Bounds, OnProgress, Schedule
from coordinator.spec import RunSpec
from coordinator.tie_model import TieModel
from shared.messages.area import FinishRequest
from shared.model.ties import Interconnection
from shared.transport.ledger import ledger_path


class Minimiser(Protocol):
    """A method. One that keeps its cuts also has `optimiser(task)`, a search that can go on."""

    def minimise(self, task: Task) -> Found: ...


@dataclass
class RunContext:
    """An open run. `withholding_regions` names the areas that release cuts only.

    `public` has the ties as this run has them. `earlier_runs` is the coordinator's folder that
    holds the run to start from.
    """

    public: Interconnection
    spec: RunSpec
    areas: Areas
    method: Minimiser
    on_progress: OnProgress | None = None
    earlier_runs: Path | None = None
    withholding_regions: tuple[str, ...] = ()
    history: list[Bounds] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def tie_model(self) -> TieModel:
        return TieModel(self.public, self.spec.horizon, self.spec.corridor_flows)

    def mean(self, total: float | None) -> float | None:
        """Methods minimise the sum of the intervals' costs, and results give their mean."""
        return None if total is None else total / self.spec.intervals

    def report(self, lower_bound: float | None, cost: float | None) -> None:
        """Record the bounds after the latest round."""
        self.history.append(Bounds(self.areas.rounds, self.mean(lower_bound), self.mean(cost)))
        if self.on_progress:
            self.on_progress(self.history[-1])

    def task(self, problem: BoundaryProblem, **changes: Any) -> Task:
        """The problem with the run's gap and start, as a method takes it."""
        start, withholding = self._start, self.withholding_regions
        task = Task(problem, self.areas, self.spec.gap, self.report, start, withholding)
        return replace(task, **changes)

    @cached_property
    def _start(self) -> WarmStart | None:
        spec, earlier = self.spec, self.spec.start_horizon
        if spec.start is None:
            return None
        count = earlier.intervals if earlier else 1
        boundaries = {area: self.public.boundary_of(area, count) for area in self.public.areas}
        sizes = {area: boundary.size for area, boundary in boundaries.items()}
        states = {area: np.array(state, dtype=float) for area, state in spec.start.items()}
        fits = {area: len(state) for area, state in states.items()} == sizes
        if not fits or not all(np.isfinite(state).all() for state in states.values()):
            self.notices.append(
                "The run to start from had other areas or boundary buses, so this one started cold."
            )
            return None
        shift = earlier.intervals_before(spec.horizon) or 0 if earlier and spec.horizon else 0
        # Intervals beyond the earlier run start from its last one.
        like = np.minimum(shift + np.arange(spec.intervals), count - 1)
        moved = {
            area: each.over(spec.intervals).over_intervals(each.by_interval(states[area])[like])
            for area, each in boundaries.items()
        }
        # A robust run's cost starts again from one scenario, so its old slopes say little.
        if spec.robust or not spec.start_run or self.earlier_runs is None:
            return WarmStart(moved, None, count, shift)
        return WarmStart(moved, ledger_path(self.earlier_runs, spec.start_run), count, shift)


@dataclass(frozen=True)
class Ending:
    """A run's result, and each area's schedule and prices. Areas left out forget the run."""

    result: Schedule
    finish: Mapping[str, FinishRequest] = field(default_factory=dict)
