"""Real-time dispatch at a fixed boundary state, (4.7), relaxed only as far as it must be."""

from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Indices, Vector
from shared.messages.area import MET_WITHIN_MW
from shared.numerics.linear_program import SolverError
from shared.tolerances import VIOLATED_MW
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.parametric import ParametricLp, Solved
from so_agent.model.parts.demand import Scenario
from so_agent.model.parts.network import FLOW, IMBALANCE
from so_agent.model.program import Dispatch, Program

# The look-ahead state was met within a tolerance, and so is this one, at a price that deters.
ALLOWED_SLACK_MW = 2 * MET_WITHIN_MW
SLACK_PRICE = 1e4
STAGES = 4


@dataclass(frozen=True)
class Redispatch:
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
    """Tries the limits as they are, then with overloads, then with imbalance at boundary buses too.

    Last of all any bus may be out of balance, as an island with no boundary bus can need.
    `weights` turn a state's entries into MW; an entry of weight 0 is left free.
    """

    def __init__(self, program: Program, weights: Vector, penalty: float) -> None:
        self._penalty, self._slack_prices = penalty, weights * max(SLACK_PRICE, 10 * penalty)

        def model(*, priced: bool) -> ParametricLp:
            prices = {FLOW: penalty, IMBALANCE: penalty}
            built = ParametricLp(formulate(program, priced=priced, slack_prices=prices))
            with np.errstate(divide="ignore"):
                built.hold_to_state(ALLOWED_SLACK_MW / weights)
            return built

        self.model, self._unpriced = model(priced=True), model(priced=False)
        buses = [bus.number for bus in program.area.first.buses]
        by_bus = np.repeat(np.where(np.isin(buses, program.boundary_buses), 2, 3), 2)
        # The first stage at which each line may overload, and then each bus be out of balance.
        self._allowed_from = np.append(np.ones(len(self.model.formulation.slacks_of(FLOW))), by_bus)

    def dispatch(self, state: Vector, scenario: Scenario, accuracy: float) -> Redispatch:
        self.model.set_scenario(scenario)
        self._unpriced.set_scenario(scenario)
        for stage in range(STAGES):
            barred = self._allowed_from > stage
            if barred.any() and not self._can_avoid(barred, state):
                continue
            most = np.where(barred, 0.0, np.inf)
            self.model.program.set_bounds(_slacks(self.model), np.zeros(len(most)), most)
            if solved := self.model.solve(state, self._slack_prices, accuracy):
                return self._outcome(solved)
        raise SolverError("no relaxation gives a real-time dispatch at these boundary angles")

    def _can_avoid(self, barred: np.ndarray, state: Vector) -> bool:
        """On a large grid, simplex takes long to prove a stage infeasible, and often fails to."""
        self._unpriced.program.set_costs(_slacks(self._unpriced), barred)
        least = self._unpriced.solve(state, np.zeros(len(state)), np.inf)
        return least is not None and least.value <= VIOLATED_MW

    def _outcome(self, solved: Solved) -> Redispatch:
        found = self.model.dispatch(solved)
        overload_mw = float(np.abs(found.excess(FLOW)).sum())
        imbalance_mw = float(np.abs(found.excess(IMBALANCE)).sum())
        penalty = self._penalty * (overload_mw + imbalance_mw)
        cost = found.cost - penalty - float(self._slack_prices @ np.abs(solved.slacks))
        return Redispatch(replace(found, cost=cost), overload_mw, imbalance_mw, penalty, solved)


def _slacks(model: ParametricLp) -> Indices:
    return np.concatenate([model.formulation.slacks_of(name) for name in (FLOW, IMBALANCE)])
