"""What single vertices cost at one schedule, and a local search among them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from shared.arrays import Indices, Vector
from shared.messages.area import MET_WITHIN_MW, Objective
from shared.model.branches import Cost
from shared.numerics.linear_program import LpData
from so_agent.dispatch.formulation import Formulation, formulate, formulation_of
from so_agent.dispatch.lazy_limits import LEAST_BUSES
from so_agent.dispatch.parametric import ParametricLp, Solved, mw_weights
from so_agent.model.parts.demand import uncertain_variables
from so_agent.model.program import Program
from so_agent.robust.uncertainty import Uncertainty

FIRST_SECANTS = 12
# A vertex counts as met with a little more room than an answer does, so that the two never differ
# over a scenario that the area already holds.
ALLOWED_SLACK_MW = 1.05 * MET_WITHIN_MW


@dataclass(frozen=True)
class Vertex:
    """`cost` is infinite if the area cannot meet the schedule there."""

    z: Vector
    cost: float


def held_to_state(program: Program, weights: Vector) -> ParametricLp:
    """The area's cost, with no solution unless it meets the state. `weights` turn slacks to MW."""
    model = ParametricLp(formulate(program))
    model.hold_to_state(ALLOWED_SLACK_MW / weights)
    return model


class VertexCosts:
    """J*(y, ξ) at a fixed y. Unlike an answer at a trial point, it cannot buy its way out of y."""

    def __init__(
        self,
        program: Program,
        uncertainty: Uncertainty,
        state: Vector,
        penalty: Vector,
        accuracy: float,
    ) -> None:
        self._program, self.uncertainty = program, uncertainty
        self._state, self._penalty, self._accuracy = state, penalty, accuracy
        self._weights = mw_weights(penalty)
        self._cost = held_to_state(program, self._weights)
        self._shortfall = ParametricLp(formulation_of(program, Objective.SHORTFALL))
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
        if not self._cost.formulation.curved or key in self._anchors:
            return False
        solved = self._solve(self._cost, z, self._penalty)
        if solved is not None:
            self._anchors[key] = self._cost.dispatch(solved).values
        return solved is not None

    def ceiling(self) -> tuple[LpData, Indices]:
        """A program at mid-range that never costs less than the area, and each value's column.

        Quadratic costs become secants, which lie above them.
        """
        formulation = formulate(self._program, linearise=self._with_secants)
        data = formulation.meeting_state(ALLOWED_SLACK_MW / self._weights, self._penalty)
        sides = data.row_lower.copy()
        sides[formulation.state_rows] += self._state
        return replace(data, row_lower=sides, row_upper=sides), self._columns(formulation)

    def _with_secants(self, variable: int, cost: Cost, low: float, high: float) -> Cost:
        return _secants(cost, low, high, [values[variable] for values in self._anchors.values()])

    def _columns(self, formulation: Formulation) -> Indices:
        return formulation.columns(uncertain_variables(self._program)[self.uncertainty.injections])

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
        if len(self._program.area.first.buses) < LEAST_BUSES:
            return False
        solved = self._solve(self._shortfall, z, self._weights)
        return solved is not None and solved.value > 2 * ALLOWED_SLACK_MW * (len(self._state) + 1)

    def _most_violated(self, z: Vector) -> Vector:
        """From a vertex that cannot meet the schedule, climb to one that misses it by more."""
        worst, violation = z, MET_WITHIN_MW
        while True:
            solved = self._solve(self._shortfall, z, self._weights)
            if solved is None or solved.value <= violation + MET_WITHIN_MW:
                return worst
            worst, z = z, self._uphill(self._shortfall, solved)
            violation = max(solved.value, MET_WITHIN_MW * len(self._state))


def _secants(cost: Cost, low: float, high: float, anchors: list[float]) -> Cost:
    """A piecewise-linear cost that meets a quadratic one at the anchors, and is nowhere lower."""
    inner = np.concatenate([np.linspace(low, high, FIRST_SECANTS + 1), anchors]).round(4)
    points = [low, *np.unique(inner[(inner > low) & (inner < high)]).tolist(), high]
    ((slope, level),), curve = cost.lines, cost.quadratic
    return Cost(
        tuple((slope + curve * (a + b), level - curve * a * b) for a, b in pairwise(points))
    )
