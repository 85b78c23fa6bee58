"""What single vertices cost at one schedule, and a local search among them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from shared.arrays import Indices, Vector
from shared.messages.area import MET_WITHIN_MW, Objective
from shared.model.branches import Cost, DcLink
from shared.model.costs import finite_limits
from shared.numerics.linear_program import LpData
from so_agent.dispatch.formulation import Formulation, Scenario, formulate
from so_agent.dispatch.lazy_limits import LEAST_BUSES
from so_agent.dispatch.parametric import ParametricLp, Solved
from so_agent.grid import Grid
from so_agent.robust.surface import in_scenario
from so_agent.robust.uncertainty import Uncertainty

FIRST_SECANTS = 12
# A vertex counts as met with a little more room than an answer does, so that the two never differ
# over a scenario that the area already holds.
ALLOWED_MISS_MW = 1.05 * MET_WITHIN_MW


@dataclass(frozen=True)
class Vertex:
    """`cost` is infinite if the area cannot meet the schedule there."""

    z: Vector
    cost: float


def held_to_state(grid: Grid, buses: tuple[int, ...], weights: Vector) -> ParametricLp:
    """The area's cost, with no solution unless it meets the state. `weights` turn misses to MW."""
    model = ParametricLp.of(grid, buses, Objective.COST)
    allowed = np.repeat(ALLOWED_MISS_MW / weights, 2)
    model.program.set_bounds(model.formulation.miss_columns.ravel(), 0 * allowed, allowed)
    return model


class VertexCosts:
    """J*(y, ξ) at a fixed y. Unlike an answer to a probe, it cannot buy its way out of y."""

    def __init__(
        self,
        grid: Grid,
        buses: tuple[int, ...],
        uncertainty: Uncertainty,
        state: Vector,
        penalty: Vector,
        accuracy: float,
    ) -> None:
        self.uncertainty = uncertainty
        self._grid, self._buses = grid, buses
        self._state, self._penalty, self._accuracy = state, penalty, accuracy
        self._weights = penalty / penalty[-1] if len(penalty) else penalty
        self._cost = held_to_state(grid, buses, self._weights)
        self._shortfall = ParametricLp.of(grid, buses, Objective.SHORTFALL)
        self._is_curved = any(unit.cost.quadratic for unit in self._cost.formulation.units)
        self._anchors: dict[bytes, Vector] = {}

    def climb(self, z: Vector) -> Vertex:
        """Follow the cost's slopes from vertex to vertex for as long as it rises."""
        best = None
        while True:
            solved = None if self._is_far_short(z) else self._solve(self._cost, z, self._penalty)
            if solved is None:
                return Vertex(self._most_violated(z), np.inf)
            if best and solved.value <= best.cost + self._accuracy:
                return best
            best, z = Vertex(z, solved.value), self._uphill(self._cost, solved)
            if np.array_equal(z, best.z):
                return best

    def anchor(self, z: Vector) -> bool:
        """Make `ceiling` exact at this vertex. False if it already was."""
        key = (z + 0.0).tobytes()
        if not self._is_curved or key in self._anchors:
            return False
        solved = self._solve(self._cost, z, self._penalty)
        if solved is not None:
            self._anchors[key] = self._cost.tangents.outputs(solved.solution.values)
        return solved is not None

    def ceiling(self) -> tuple[LpData, Indices]:
        """A program at mid-range that never costs less than the area, and each value's column.

        Quadratic costs become secants, which lie above them.
        """
        grid = self._with_secants() if self._is_curved else self._grid
        places = formulate(grid, self._buses) if self._is_curved else self._cost.formulation
        data = in_scenario(grid, places, Scenario.middle(grid))
        cost, sides = data.cost.copy(), data.row_lower.copy()
        cost[places.miss_columns] = self._penalty[:, None]
        data.upper[places.miss_columns] = ALLOWED_MISS_MW / self._weights[:, None]
        sides[places.state_rows] += self._state
        return replace(data, cost=cost, row_lower=sides, row_upper=sides), self._columns(places)

    def _columns(self, places: Formulation) -> Indices:
        columns = np.concatenate([places.wind_columns, places.load_columns])
        return columns[self.uncertainty.injections]

    def _solve(self, model: ParametricLp, z: Vector, penalty: Vector) -> Solved | None:
        model.set_scenario(self.uncertainty.scenario(z))
        return model.solve(self._state, penalty, self._accuracy)

    def _uphill(self, model: ParametricLp, solved: Solved) -> Vector:
        data, columns = model.formulation.data, self._columns(model.formulation)
        prices = -(solved.solution.row_duals @ data.matrix)[columns]
        slopes = self.uncertainty.slopes(prices, -data.cost[columns])
        return self.uncertainty.steepest_vertex(slopes)

    def _is_far_short(self, z: Vector) -> bool:
        """The cost's program confirms "infeasible" from cold, which takes long in a large area."""
        if len(self._grid.buses) < LEAST_BUSES:
            return False
        solved = self._solve(self._shortfall, z, self._weights)
        return solved is not None and solved.value > 2 * ALLOWED_MISS_MW * (len(self._state) + 1)

    def _most_violated(self, z: Vector) -> Vector:
        """From a vertex that cannot meet the schedule, climb to one that misses it by more."""
        worst, violation = z, MET_WITHIN_MW
        while True:
            solved = self._solve(self._shortfall, z, self._weights)
            if solved is None or solved.value <= violation + MET_WITHIN_MW:
                return worst
            worst, z = z, self._uphill(self._shortfall, solved)
            violation = max(solved.value, MET_WITHIN_MW * len(self._state))

    def _with_secants(self) -> Grid:
        grid, units = self._grid, self._cost.formulation.units
        outputs = np.array(list(self._anchors.values())).reshape(-1, len(units)).T
        costs = (
            _secants(unit.cost, unit.min_mw, unit.max_mw, anchors)
            for unit, anchors in zip(units, outputs, strict=True)
        )
        generators = tuple(replace(unit, cost=next(costs)) for unit in grid.generators)
        lines = tuple(
            replace(line, branch=replace(line.branch, cost=next(costs)))
            if isinstance(line.branch, DcLink)
            else line
            for line in grid.lines
        )
        return replace(grid, generators=generators, lines=lines)


def _secants(cost: Cost, min_mw: float, max_mw: float, anchors: Vector) -> Cost:
    """A piecewise-linear cost that meets a quadratic one at the anchors, and is nowhere lower."""
    if not cost.quadratic:
        return cost
    low, high = finite_limits(min_mw, max_mw)
    inner = np.concatenate([np.linspace(low, high, FIRST_SECANTS + 1), anchors]).round(4)
    points = [low, *np.unique(inner[(inner > low) & (inner < high)]).tolist(), high]
    ((slope, level),), curve = cost.lines, cost.quadratic
    return Cost(
        tuple((slope + curve * (a + b), level - curve * a * b) for a, b in pairwise(points))
    )
