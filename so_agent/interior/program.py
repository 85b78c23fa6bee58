"""An area's dispatch for the interior-point method, and what any trial solution of it proves."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shared.arrays import Indices, Vector
from shared.messages.area import MET_WITHIN_MW, Objective, Piece
from shared.model.costs import UNLIMITED_MW
from shared.numerics.interior import COST_UNIT, POWER_UNIT_MW, ScaledProgram
from shared.tolerances import FREE_REDUCED_COST
from so_agent.dispatch.formulation import formulation_of
from so_agent.model.parts.network import ANGLE
from so_agent.model.program import BALANCE, Dispatch, Program

# In centiradians. Like UNLIMITED_MW it is far beyond any real grid, and the coordinator's too.
UNLIMITED_ANGLE = 1e5
# An error in an angle counts by the flow that it would drive through this reactance.
LEAST_REACTANCE_PU = 1e-3


class AreaProgram:
    """Quadratic costs are exact. Only the shortfall may differ from the state, at `penalty`."""

    def __init__(self, program: Program, objective: Objective, penalty: Vector) -> None:
        self.priced = objective is Objective.COST
        self._formulation = formulation = formulation_of(program, objective, keeps_squares=True)
        self.data = formulation.meeting_state(*(() if self.priced else (np.inf, penalty)))
        self.quadratic, self.state_rows = formulation.squares, formulation.state_rows
        self._angles = formulation.columns(program[ANGLE].ravel())
        self.is_angle = np.zeros(len(self.quadratic), dtype=bool)
        self.is_angle[self._angles] = True
        references = self._island_references()
        self.data.lower[references] = self.data.upper[references] = 0.0
        self._transposed = self.data.matrix.T

    @cached_property
    def scaled(self) -> ScaledProgram:
        cost_unit = COST_UNIT if self.priced else POWER_UNIT_MW
        return ScaledProgram.of(self.data, self.quadratic, self.is_angle, cost_unit)

    @cached_property
    def _row_mw(self) -> Vector:
        return np.where(self.scaled.row_units == POWER_UNIT_MW, 1.0, 1 / LEAST_REACTANCE_PU)

    def buses(self) -> Indices:
        """Each angle's column in the scaled program, with its bus's balance row."""
        moving, balances = self.scaled.moving, self._formulation.program[BALANCE].ravel()
        return np.column_stack([np.cumsum(moving)[self._angles] - 1, balances])[
            moving[self._angles]
        ]

    def feasible_value(self, values: Vector, duals: Vector, state: Vector) -> float | None:
        """The objective at these values, or None unless they keep every row and meet the state.

        It is worked out from the program's own data, so it does not rest on the method being right.
        """
        data = self.data
        values = np.clip(values, data.lower, data.upper)
        errors = data.matrix @ values - data.row_lower
        errors[self.state_rows] -= state
        if not (np.abs(errors) * self._row_mw).max(initial=0.0) <= MET_WITHIN_MW / 10:
            return None
        return self.cost(values) + float(np.abs(duals) @ np.abs(errors))

    def dispatch(self, values: Vector, duals: Vector) -> Dispatch:
        values = np.clip(values, self.data.lower, self.data.upper)
        return self._formulation.dispatch(values, duals, self.cost(values))

    def cost(self, values: Vector) -> float:
        return float((self.data.cost + self.quadratic * values) @ values + self.data.offset)

    def cut(self, duals: Vector) -> Piece:
        """Weak duality: with every row priced, each column takes its cheapest value by itself."""
        data, squared = self.data, self.quadratic > 0
        reduced = data.cost - self._transposed @ duals
        far = np.where(self.is_angle, UNLIMITED_ANGLE, UNLIMITED_MW)
        best = np.where(reduced > 0, data.lower, data.upper)
        unlimited = np.isinf(best)
        best[unlimited] = (-np.sign(reduced) * far * (np.abs(reduced) > FREE_REDUCED_COST))[
            unlimited
        ]
        lowest = -reduced[squared] / (2 * self.quadratic[squared])
        best[squared] = np.clip(lowest, data.lower[squared], data.upper[squared])
        least = (reduced + self.quadratic * best) @ best
        return Piece(duals[self.state_rows], float(data.offset + duals @ data.row_lower + least))

    def _island_references(self) -> Indices:
        """One angle in each part of the network that no boundary bus holds in place."""
        rows = abs(self.data.matrix[:, self._angles])
        _, part = connected_components(sparse.csr_array(rows.T @ rows), directed=False)
        parts, first = np.unique(part, return_index=True)
        held = part[rows[self.state_rows].indices]
        return self._angles[first[~np.isin(parts, held)]]
