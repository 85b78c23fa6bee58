"""A large area's cost from a program several times smaller than its full one.

The network is reduced, and a line's limit is a row only while it binds. Every answer is checked
against all limits, so values and pieces are those of the full program.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.messages.area import Answer, Probe
from shared.numerics.linear_program import LpSolution
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.kron import reduce_grid
from so_agent.dispatch.parametric import ParametricLp
from so_agent.grid import Grid

# Below this, the full program is as quick.
LEAST_BUSES = 150
OVERLOAD_MW = 1e-7
MOST_NEW_LIMITS = 30
SOLVES_BETWEEN_REVIEWS = 150


class ReducedLp(ParametricLp):
    """Regions need every limit, so those come from `full`, which is built only if one is wanted."""

    def __init__(
        self, grid: Grid, boundary_buses: tuple[int, ...], full: Callable[[], ParametricLp]
    ) -> None:
        self._full = full
        self._network = network = reduce_grid(grid, boundary_buses)
        places = formulate(network.grid, boundary_buses)
        rows, columns = places.data.matrix.shape
        self._angles = sparse.eye_array(columns, format="csr")[places.angle_columns]
        balances = sparse.eye_array(rows, format="csr")[places.balance_rows].T
        matrix = sparse.csr_array(places.data.matrix - balances @ network.outflows @ self._angles)
        super().__init__(network.grid, replace(places, data=replace(places.data, matrix=matrix)))
        self._first_limit = rows
        self._watched = np.empty(0, dtype=int)
        self._has_bound = np.zeros(len(network.most_flows), dtype=bool)
        self._solves = 0

    def answer(self, probe: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        if probe.wants_region:
            return self._full().answer(probe, penalty, accuracy)
        self._solves += 1
        if self._solves % SOLVES_BETWEEN_REVIEWS == 0:
            self._drop_idle_limits()
        return super().answer(probe, penalty, accuracy)

    def add_missing_limits(self, solution: LpSolution, beyond: float = OVERLOAD_MW) -> bool:
        network = self._network
        flows = network.flows @ solution.values[self.formulation.angle_columns]
        overloads = np.maximum(flows - network.most_flows, network.least_flows - flows)
        self._has_bound |= overloads > -OVERLOAD_MW
        overloads[self._watched] = -np.inf
        lines = np.flatnonzero(overloads > beyond)
        if not len(lines):
            return False
        lines = lines[np.argsort(-overloads[lines])[:MOST_NEW_LIMITS]]
        limits = network.least_flows[lines], network.most_flows[lines]
        self.program.add_rows(network.flows[lines] @ self._angles, *limits)
        self._watched = np.concatenate([self._watched, lines])
        return True

    def _drop_idle_limits(self) -> None:
        useful = self._has_bound[self._watched]
        self.program.delete_rows(self._first_limit + np.flatnonzero(~useful))
        self._watched = self._watched[useful]
        self._has_bound[:] = False
