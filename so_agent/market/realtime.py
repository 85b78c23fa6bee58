"""Real-time dispatch at a fixed boundary state, (4.7), relaxed only as far as it must be."""

from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Indices, Vector
from shared.messages.area import MET_WITHIN_MW
from shared.numerics.linear_program import SolverError
from so_agent.dispatch.formulation import Scenario, formulate
from so_agent.dispatch.parametric import ParametricLp, Solved
from so_agent.dispatch.solution import Dispatch, read_dispatch
from so_agent.grid import Grid

# The look-ahead state was met within a tolerance, and so is this one, at a price that deters.
ALLOWED_MISS_MW = 2 * MET_WITHIN_MW
MISS_PRICE = 1e4
NO_VIOLATION_MW = 1e-6
STAGES = 4


@dataclass(frozen=True)
class Outcome:
    """`dispatch.cost` holds no penalty."""

    dispatch: Dispatch
    overload_mw: float
    imbalance_mw: float
    penalty: float
    solved: Solved

    @property
    def is_relaxed(self) -> bool:
        return self.overload_mw + self.imbalance_mw > MET_WITHIN_MW


class RealTime:
    """Tries the limits as they are, then lets lines overload, then lets boundary buses miss too.

    Last of all any bus may miss, as a part with no boundary bus can need.
    `weights` turn a state's entries into MW; an entry of weight 0 is left free.
    """

    def __init__(
        self, grid: Grid, boundary_buses: tuple[int, ...], weights: Vector, penalty: float
    ) -> None:
        self._penalty, self._miss_prices = penalty, weights * max(MISS_PRICE, 10 * penalty)

        def model(*, priced: bool) -> ParametricLp:
            prices = {"overload_price": penalty, "imbalance_price": penalty}
            built = ParametricLp(grid, formulate(grid, boundary_buses, priced=priced, **prices))
            with np.errstate(divide="ignore"):
                most = np.repeat(ALLOWED_MISS_MW / weights, 2)
            misses = built.formulation.miss_columns.ravel()
            built.program.set_bounds(misses, np.zeros(len(misses)), most)
            return built

        self.model, self._unpriced = model(priced=True), model(priced=False)
        on_boundary = np.isin([bus.number for bus in grid.buses], boundary_buses)
        lines = len(self.model.formulation.overload_columns)
        # The first stage at which each line may overload, and then each bus may miss.
        self._allowed_from = np.repeat(np.append(np.ones(lines), np.where(on_boundary, 2, 3)), 2)

    def dispatch(self, state: Vector, scenario: Scenario, accuracy: float) -> Outcome:
        self.model.set_scenario(scenario)
        self._unpriced.set_scenario(scenario)
        for stage in range(STAGES):
            barred = self._allowed_from > stage
            if barred.any() and not self._can_avoid(barred, state):
                continue
            most = np.where(barred, 0.0, np.inf)
            self.model.program.set_bounds(_slacks(self.model), np.zeros(len(most)), most)
            if solved := self.model.solve(state, self._miss_prices, accuracy):
                return self._outcome(solved)
        raise SolverError("no relaxation gives a real-time dispatch at these boundary angles")

    def _can_avoid(self, barred: np.ndarray, state: Vector) -> bool:
        """On a large grid, simplex takes long to prove a stage infeasible, and often fails to."""
        self._unpriced.program.set_costs(_slacks(self._unpriced), barred)
        least = self._unpriced.solve(state, np.zeros(len(state)), np.inf)
        return least is not None and least.value <= NO_VIOLATION_MW

    def _outcome(self, solved: Solved) -> Outcome:
        found = read_dispatch(self.model, solved)
        overload_mw = float(found.overload_mw.sum())
        imbalance_mw = float(np.abs(found.imbalance_mw).sum())
        penalty = self._penalty * (overload_mw + imbalance_mw)
        cost = found.cost - penalty - float(self._miss_prices @ np.abs(solved.misses))
        return Outcome(replace(found, cost=cost), overload_mw, imbalance_mw, penalty, solved)


def _slacks(model: ParametricLp) -> Indices:
    places = model.formulation
    return np.vstack([places.overload_columns, places.imbalance_columns])[:, 1:].ravel()
