"""What an agent holds for one run."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from shared.arrays import Vector
from shared.messages.area import Objective, RunKind
from shared.messages.common import AreaFault, Fault
from so_agent.dispatch.lazy_limits import LEAST_BUSES, ReducedLp
from so_agent.dispatch.parametric import CostSurface, ParametricLp
from so_agent.grid import Grid

State = TypeVar("State")


@dataclass
class Run:
    """`folder` takes the operator's private results; with None, nothing is written.

    `surfaces` are the functions that Evaluate answers from. A kind of run may put its own there.
    """

    kind: RunKind
    grid: Grid
    boundary_buses: tuple[int, ...]
    folder: Path | None = None
    export_reach: Vector = field(default_factory=lambda: np.empty(0))
    surfaces: dict[Objective, CostSurface] = field(default_factory=dict)
    _programs: dict[Objective, ParametricLp] = field(default_factory=dict)
    _states: dict[type, Any] = field(default_factory=dict)

    def program(self, objective: Objective) -> ParametricLp:
        if objective not in self._programs:
            self._programs[objective] = ParametricLp.of(self.grid, self.boundary_buses, objective)
        return self._programs[objective]

    def surface(self, objective: Objective) -> CostSurface:
        large = objective is Objective.COST and len(self.grid.buses) >= LEAST_BUSES
        if large and objective not in self.surfaces:
            full = partial(self.program, objective)
            self.surfaces[objective] = ReducedLp(self.grid, self.boundary_buses, full)
        return self.surfaces.get(objective) or self.program(objective)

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
