"""An area's optimal cost J*(y) as a function of its boundary state, from one warm program."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from shared.arrays import Vector
from shared.messages.area import MET_WITHIN_MW, Answer, Objective, Piece, Probe
from shared.numerics.linear_program import LinearProgram, LpSolution, LpStatus, SolverError
from shared.tolerances import AT_BOUND_MW, SLOPE_ROUNDING, ZERO_COST
from so_agent.dispatch.formulation import Formulation, formulation_of
from so_agent.dispatch.tangents import Tangents
from so_agent.grid import Grid
from so_agent.model.parts import untimed_program
from so_agent.model.parts.demand import Scenario
from so_agent.model.program import Dispatch
from so_agent.regions.critical import critical_region
from so_agent.regions.kinks import step_off_kink


class CostSurface(Protocol):
    """A convex function of the boundary state, as the coordinator explores it."""

    def answer(self, trial: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        """None if the area is infeasible whatever its boundary state."""


@dataclass(frozen=True)
class Solved:
    """`value` is the solution's true cost; the program's objective may lie a little below it."""

    solution: LpSolution
    value: float
    cut: Piece
    slacks: Vector


class ParametricLp:
    """min cost + penalty·|slack|. That is finite at every state and never above J*."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.program = LinearProgram(formulation.data)
        self.tangents = Tangents(self.program, formulation.parabolas)
        self._fixed_rhs = formulation.data.row_lower[formulation.state_rows]
        self._slack_costs = np.zeros(formulation.state_slacks.shape)

    @classmethod
    def of(cls, grid: Grid, buses: tuple[int, ...], objective: Objective) -> "ParametricLp":
        return cls(formulation_of(untimed_program(grid, buses), objective))

    def set_scenario(self, scenario: Scenario) -> None:
        columns, lower, upper, more_cost = self.formulation.scenario_bounds(scenario)
        self.program.set_bounds(columns, lower, upper)
        self.program.highs.changeObjectiveOffset(self.formulation.data.offset + more_cost)

    def hold_to_state(self, within: Vector) -> None:
        """From now on there is no solution unless it meets each entry of the state so nearly."""
        columns = self.formulation.state_slacks.ravel()
        self.program.set_bounds(columns, np.zeros(len(columns)), np.repeat(within, 2))

    def dispatch(self, solved: Solved) -> Dispatch:
        """Name the parts of the solution that has just been found."""
        values = self.tangents.folded(solved.solution.values)
        return self.formulation.dispatch(values, solved.solution.row_duals, solved.value)

    def solve(
        self, state: Vector, penalty: Vector, accuracy: float, prices: Vector | float = 0.0
    ) -> Solved | None:
        """Solve at a state. A slack costs `prices` times itself, plus `penalty` times its size."""
        self._price_slacks(np.column_stack([penalty + prices, penalty - prices]))
        rhs = self._fixed_rhs + state
        self.program.set_row_bounds(self.formulation.state_rows, rhs, rhs)
        sharpened = False
        while True:
            status = self.program.solve()
            if status is LpStatus.INFEASIBLE:
                return None
            if status is LpStatus.UNBOUNDED:
                if self.add_limits_along_ray():
                    continue
                raise SolverError("the dispatch is unbounded at these boundary prices")
            solution = self.program.solution()
            if self.add_missing_limits(solution):
                continue
            either_way = solution.values[self.formulation.state_slacks]
            # The solver lets a slack dip just below zero, which a high penalty turns into a rebate.
            rebate = -float(penalty @ np.minimum(either_way, 0.0).sum(axis=1))
            if rebate > max(accuracy, ZERO_COST) and not sharpened:
                sharpened = True
                self.program.sharpen()
                continue
            short = self.tangents.underestimates(solution.values)
            error = sum(by for _, by in short.values())
            if error <= accuracy:
                break
            share = accuracy / len(short)
            self.tangents.add({unit: mw for unit, (mw, by) in short.items() if by > share / 2})
        slope = solution.row_duals[self.formulation.state_rows]
        cut = Piece(slope, solution.objective - float(slope @ state))
        slacks = either_way @ np.array([1.0, -1.0])
        return Solved(solution, solution.objective + error + rebate, cut, slacks)

    def answer(self, trial: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        """At a state that the area can meet, the cut depends on J* alone, even at a kink."""
        self.review()
        state, rows = trial.state, self.formulation.state_rows
        solved = self.solve(state, penalty, accuracy)
        if solved and (trial.wants_region or meets_state(solved.slacks, penalty)):
            while solved and self.add_missing_limits(solved.solution, beyond=-AT_BOUND_MW):
                solved = self.solve(state, penalty, accuracy)
            if solved and step_off_kink(self.program, rows, solved.solution.values):
                solved = self.solve(state, penalty, accuracy)
        if solved is None:
            return None
        region = None
        if trial.wants_region:
            region = critical_region(self.program, rows, solved.solution.values, state)
        return Answer(solved.value, meets_state(solved.slacks, penalty), solved.cut, region)

    def highest_cut(self, slope: Vector, penalty: Vector, accuracy: float) -> Piece | None:
        """The cut with about this slope that touches the cost, found with the boundary freed."""
        if (np.abs(slope) > (1 + SLOPE_ROUNDING) * penalty).any():
            return None
        within_penalty = (1 - 2 * SLOPE_ROUNDING) * slope
        try:
            solved = self.solve(0 * slope, SLOPE_ROUNDING * penalty, accuracy, within_penalty)
        except SolverError:
            return None
        return solved.cut if solved else None

    def add_missing_limits(self, solution: LpSolution, beyond: float = AT_BOUND_MW) -> bool:
        """Whether the solution broke limits that the program lacked. This one has them all."""
        return False

    def add_limits_along_ray(self) -> bool:
        """Whether an unbounded program lacked limits that stand in its way."""
        return False

    def review(self) -> None:
        """Called before each answer, for a program that drops the limits which it does not need."""

    def _price_slacks(self, costs: np.ndarray) -> None:
        if not np.array_equal(costs, self._slack_costs):
            self._slack_costs = costs
            self.program.set_costs(self.formulation.state_slacks.ravel(), costs.ravel())


def mw_weights(penalty: Vector) -> Vector:
    """The MW that one unit of each entry of a state counts for. The last entry is itself in MW."""
    return penalty / penalty[-1:]


def meets_state(slacks: Vector, penalty: Vector) -> bool:
    return bool((np.abs(slacks) * mw_weights(penalty)).max(initial=0.0) <= MET_WITHIN_MW)
