"""A large area's cost from a program several times smaller than its full one.

The network is a Kron equivalent, and a line's limit is a row only while it binds. Every answer is
checked against all limits, so values and pieces are those of the full program.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.messages.area import Answer, Objective, Probe
from shared.numerics.linear_program import LpSolution
from so_agent.dispatch.kron import reduce_grid
from so_agent.dispatch.parametric import ParametricLp, formulation_of
from so_agent.grid import Grid

# Below this, the full program is as quick.
LEAST_BUSES = 150
OVERLOAD_MW = 1e-7
# As a share of a ray's largest entry, a flow that changes this little does so by rounding.
NO_RATE = 1e-9
DEVEX = 1
MOST_NEW_LIMITS = 30
SOLVES_BETWEEN_REVIEWS = 150


class ReducedLp(ParametricLp):
    """Regions need every limit, so those come from `full`, which is built only if one is wanted."""

    def __init__(
        self,
        grid: Grid,
        boundary_buses: tuple[int, ...],
        full: Callable[[], ParametricLp],
        objective: Objective = Objective.COST,
    ) -> None:
        self._full = full
        self._network = network = reduce_grid(grid, boundary_buses)
        places = formulation_of(network.grid, boundary_buses, objective)
        rows, columns = places.data.matrix.shape
        angles = sparse.eye_array(columns, format="csr")[places.angle_columns]
        balances = sparse.eye_array(rows, format="csr")[places.balance_rows].T
        matrix = sparse.csr_array(places.data.matrix - balances @ network.outflows @ angles)
        super().__init__(network.grid, replace(places, data=replace(places.data, matrix=matrix)))
        # The lines' flows are `_flows` times these columns.
        self._flows, self._columns = network.flows, places.angle_columns
        if objective is Objective.SHORTFALL:
            self._allow_violations(balances)
        self._spread = sparse.eye_array(self.program.highs.getNumCol(), format="csr")[self._columns]
        self._first_limit = rows
        self._watched = np.empty(0, dtype=int)
        self._has_bound = np.zeros(len(network.most_flows), dtype=bool)
        self._solves = 0

    def answer(self, probe: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        if probe.wants_region:
            return self._full().answer(probe, penalty, accuracy)
        return super().answer(probe, penalty, accuracy)

    def review(self) -> None:
        self._solves += 1
        if self._solves % SOLVES_BETWEEN_REVIEWS == 0:
            self._drop_idle_limits()

    def add_missing_limits(self, solution: LpSolution, beyond: float = OVERLOAD_MW) -> bool:
        network = self._network
        flows = self._flows @ solution.values[self._columns]
        overloads = np.maximum(flows - network.most_flows, network.least_flows - flows)
        self._has_bound |= overloads > -OVERLOAD_MW
        return self._watch(overloads, beyond)

    def add_limits_along_ray(self) -> bool:
        _, has_ray, ray = self.program.highs.getPrimalRay()
        if not has_ray:
            return self._watch(np.ones(len(self._has_bound)), 0.0)
        rates = np.abs(self._flows @ ray[self._columns])
        return self._watch(rates, NO_RATE * np.abs(ray).max())

    def _watch(self, overloads: Vector, beyond: float) -> bool:
        network = self._network
        overloads[self._watched] = -np.inf
        lines = np.flatnonzero(overloads > beyond)
        if not len(lines):
            return False
        lines = lines[np.argsort(-overloads[lines])[:MOST_NEW_LIMITS]]
        limits = network.least_flows[lines], network.most_flows[lines]
        self.program.add_rows(self._flows[lines] @ self._spread, *limits)
        self._watched = np.concatenate([self._watched, lines])
        return True

    def _allow_violations(self, balances: sparse.sparray) -> None:
        """The eliminated buses may be out of balance too, and the lazy limits overloaded."""
        to_kept, on_flows = self._network.injections()
        lines, first = on_flows.shape[0], self.program.highs.getNumCol()
        in_rows = sparse.hstack([balances @ to_kept, sparse.csr_array((balances.shape[0], lines))])
        in_flows = sparse.hstack([on_flows, -sparse.eye_array(lines)])
        count = 2 * in_rows.shape[1]
        bounds = np.zeros(count), np.full(count, np.inf)
        self.program.add_columns(sparse.hstack([in_rows, -in_rows]), np.ones(count), *bounds)
        self.tangents.pass_over(count)
        # Steepest-edge weights are worked out afresh for each new limit, and here those are many.
        self.program.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        self._flows = sparse.hstack([self._flows, in_flows, -in_flows], format="csr")
        self._columns = np.concatenate([self._columns, first + np.arange(count)])

    def _drop_idle_limits(self) -> None:
        useful = self._has_bound[self._watched]
        self.program.delete_rows(self._first_limit + np.flatnonzero(~useful))
        self._watched = self._watched[useful]
        self._has_bound[:] = False
