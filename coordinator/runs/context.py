"""What every kind of run is given, and what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.search.optimiser import OnBounds, Optimiser
from coordinator.methods.search.start import Start, recall
from coordinator.results.schedule import Bounds, OnProgress, Schedule
from coordinator.spec import RunSpec
from shared.arrays import Vector
from shared.errors import TielineError
from shared.messages.area import FinishRequest
from shared.model.ties import Interconnection
from shared.transport.ledger import ledger_path, read_ledger
from shared.transport.logs import log_warning


@dataclass
class RunContext:
    """An open run. `withholding_regions` names the areas that release pieces only.

    `earlier_runs` is the coordinator's folder that holds the run to start from.
    """

    public: Interconnection
    spec: RunSpec
    areas: Areas
    on_progress: OnProgress | None = None
    earlier_runs: Path | None = None
    withholding_regions: tuple[str, ...] = ()
    history: list[Bounds] = field(default_factory=list)

    def report(self, lower_bound: float | None, cost: float | None) -> None:
        """Record the bounds after the latest round."""
        self.history.append(Bounds(self.areas.rounds, lower_bound, cost))
        if self.on_progress:
            self.on_progress(self.history[-1])

    def optimiser(
        self,
        problem: BoundaryProblem,
        *,
        on_bounds: OnBounds | None = None,
        gap_share: float = 1.0,
        regions: bool = True,
    ) -> Optimiser:
        """An optimiser with the run's method, start and gap."""
        classic = self.spec.method == "classic"
        if classic and self.withholding_regions:
            raise TielineError(
                f"the classic method needs critical regions, and the policy of area"
                f" {self.withholding_regions[0]} does not release them (release_regions)"
            )
        return Optimiser(
            problem,
            self.areas,
            gap=gap_share * self.spec.gap,
            classic=classic,
            regions=regions and not self.withholding_regions,
            start=self._start(),
            on_bounds=on_bounds or self.report,
        )

    def _start(self) -> Start | None:
        states = self.start_states()
        if states is None:
            return None
        # A robust run's cost starts again from one scenario, so its old slopes say little.
        if self.spec.robust or not self.spec.start_run or self.earlier_runs is None:
            return Start(states)
        ledger = ledger_path(self.earlier_runs, self.spec.start_run)
        try:
            return recall(states, read_ledger(ledger))
        except TielineError as error:
            # The ledger only saves rounds, so its loss must not cost a schedule.
            log_warning("earlier ledger not read", run=self.areas.run_id, cause=error)
            return Start(states)

    def start_states(self) -> dict[str, Vector] | None:
        start = self.spec.start
        if start is None:
            return None
        sizes = {area: 2 * len(buses) for area, buses in self.public.boundary_buses.items()}
        states = {area: np.array(state, dtype=float) for area, state in start.items()}
        fits = {area: len(state) for area, state in states.items()} == sizes
        if not fits or not all(np.isfinite(state).all() for state in states.values()):
            raise TielineError("the run to start from had other areas or boundary buses")
        return states


@dataclass(frozen=True)
class Ending:
    """A run's result, and the last word to each area. Areas left out are told to forget the run."""

    result: Schedule
    finish: Mapping[str, FinishRequest] = field(default_factory=dict)
