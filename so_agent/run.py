"""What an agent holds for one run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from shared.arrays import Vector
from shared.messages.area import FinishRequest, Objective, RunKind
from shared.messages.common import AreaFault, Fault
from shared.model.ties import Tie
from so_agent.dispatch.lazy_limits import LEAST_BUSES, ReducedLp
from so_agent.dispatch.parametric import CostSurface, ParametricLp
from so_agent.dispatch.solution import Dispatch
from so_agent.grid import Grid
from so_agent.time.outlook import Outlook

State = TypeVar("State")


@dataclass
class Run:
    """`folder` takes the operator's private results; with None, nothing is written.

    `grid` is what every answer comes from, with all of the run's intervals; `outlook` has them one
    by one. If the offers in those have noise, `true_outlook` is the same with the true ones.
    `rolling` says that a later run may follow this one.
    `surfaces` are the functions that Evaluate answers from. A kind of run may put its own there.
    A method that already holds the dispatch at the final state may offer it as `final_dispatch`.
    """

    kind: RunKind
    grid: Grid
    boundary_buses: tuple[int, ...]
    folder: Path | None = None
    export_reach: Vector = field(default_factory=lambda: np.empty(0))
    ties: tuple[Tie, ...] = ()
    timed: Outlook | None = None
    true_outlook: Outlook | None = None
    rolling: bool = False
    final_dispatch: Callable[[FinishRequest], Dispatch | None] = lambda request: None
    surfaces: dict[Objective, CostSurface] = field(default_factory=dict)
    _programs: dict[Objective, ParametricLp] = field(default_factory=dict)
    _states: dict[type, Any] = field(default_factory=dict)

    @property
    def outlook(self) -> Outlook:
        return self.timed or Outlook((self.grid,))

    def program(self, objective: Objective) -> ParametricLp:
        if objective not in self._programs:
            self._programs[objective] = ParametricLp.of(self.grid, self.boundary_buses, objective)
        return self._programs[objective]

    def surface(self, objective: Objective) -> CostSurface:
        if self._is_reduced(objective) and objective not in self.surfaces:
            self.surfaces[objective] = self.new_program(objective)
        return self.surfaces.get(objective) or self.program(objective)

    def new_program(self, objective: Objective) -> ParametricLp:
        """The quickest program for many probes: on the Kron equivalent, if the area is large."""
        if self._is_reduced(objective):
            full = partial(self.program, objective)
            return ReducedLp(self.grid, self.boundary_buses, full, objective)
        return ParametricLp.of(self.grid, self.boundary_buses, objective)

    def _is_reduced(self, objective: Objective) -> bool:
        # Chains do not know in which interval an eliminated bus's imbalance lies.
        able = objective is Objective.COST or len(self.outlook.grids) == 1
        return able and len(self.outlook.grids[0].buses) >= LEAST_BUSES

    def state_of(self, kind: type[State]) -> State:
        """The run's one instance of a class, made as `kind(run)` at first use."""
        if kind not in self._states:
            self._states[kind] = kind(self)  # type: ignore[call-arg]
        return self._states[kind]

    def check_states(self, *vectors: Vector) -> None:
        """Refuse vectors that do not have one finite entry for each entry of a boundary state."""
        size = 2 * len(self.boundary_buses)
        if any(vector.shape != (size,) or not np.isfinite(vector).all() for vector in vectors):
            raise AreaFault(Fault.BAD_REQUEST)
