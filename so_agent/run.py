"""What an agent holds for one run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from shared.arrays import Vector
from shared.messages.area import FinishRequest, Objective, RunKind
from shared.messages.common import AreaFault, Fault
from shared.model.ties import Tie
from so_agent.dispatch.formulation import formulation_of
from so_agent.dispatch.lazy_limits import LEAST_BUSES, ReducedLp
from so_agent.dispatch.parametric import CostSurface, ParametricLp
from so_agent.model.parts import program_of
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch, Program

State = TypeVar("State")


@dataclass
class Run:
    """`folder` takes the operator's private results; with None, nothing is written.

    `area` is what every answer comes from. If its offers have noise, `true_area` is the same with
    the true ones. `rolling` says that a later run may follow this one.
    `surfaces` are the functions that Evaluate answers from. A kind of run may put its own there.
    A method that already holds the dispatch at the final state may offer it as `final_dispatch`.
    """

    kind: RunKind
    area: MultiPeriodGrid
    boundary_buses: tuple[int, ...]
    folder: Path | None = None
    export_reach: Vector = field(default_factory=lambda: np.empty(0))
    ties: tuple[Tie, ...] = ()
    true_area: MultiPeriodGrid | None = None
    rolling: bool = False
    final_dispatch: Callable[[FinishRequest], Dispatch | None] = lambda request: None
    surfaces: dict[Objective, CostSurface] = field(default_factory=dict)
    _solvers: dict[Objective, ParametricLp] = field(default_factory=dict)
    _states: dict[type, Any] = field(default_factory=dict)

    @cached_property
    def program(self) -> Program:
        return program_of(self.area, self.boundary_buses)

    def solver(self, objective: Objective) -> ParametricLp:
        """The whole program, warm from its last use."""
        if objective not in self._solvers:
            self._solvers[objective] = ParametricLp(formulation_of(self.program, objective))
        return self._solvers[objective]

    def surface(self, objective: Objective) -> CostSurface:
        if self._is_large and objective not in self.surfaces:
            self.surfaces[objective] = self.quickest_solver(objective)
        return self.surfaces.get(objective) or self.solver(objective)

    def quickest_solver(self, objective: Objective) -> ParametricLp:
        """A new one for many trial points: on the Kron equivalent, if the area is large."""
        formulation = formulation_of(self.program, objective)
        if self._is_large:
            return ReducedLp(formulation, partial(self.solver, objective))
        return ParametricLp(formulation)

    @property
    def _is_large(self) -> bool:
        return len(self.area.first.buses) >= LEAST_BUSES

    def state_of(self, kind: type[State]) -> State:
        """The run's one instance of a class, made as `kind(run)` at first use."""
        if kind not in self._states:
            self._states[kind] = kind(self)  # type: ignore[call-arg]
        return self._states[kind]

    def check_states(self, *vectors: Vector) -> None:
        """Refuse vectors that do not have one finite entry for each entry of a boundary state."""
        size = self.program.boundary.size
        if any(vector.shape != (size,) or not np.isfinite(vector).all() for vector in vectors):
            raise AreaFault(Fault.BAD_REQUEST)
