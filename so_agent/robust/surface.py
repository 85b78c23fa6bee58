"""The greatest cost over an area's scenarios, as one linear program of the boundary state.

    minimise T + penalty·|slack|   with   shared state + slack = given state,
    and for each scenario a dispatch that meets the shared state at a cost of at most T.

All scenarios share one slack. With one each, a cheap scenario that cannot meet the state would
hide below the dearest at any penalty. One basis also gives one region, in which the leader leads.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.messages.area import Answer, Piece, Probe
from shared.numerics.linear_program import LinearProgram, LpData, LpStatus, SolverError
from so_agent.dispatch.formulation import Formulation
from so_agent.dispatch.parametric import meets_state
from so_agent.dispatch.tangents import Parabola, Tangents, tangent
from so_agent.model.parts.demand import Scenario
from so_agent.regions.critical import critical_region


def in_scenario(formulation: Formulation, scenario: Scenario) -> LpData:
    """The area's program at a boundary state of zero, which it must meet."""
    data = formulation.meeting_state()
    columns, least, most, more_cost = formulation.scenario_bounds(scenario)
    data.lower[columns], data.upper[columns] = least, most
    return replace(data, offset=data.offset + more_cost)


class ScenarioMaximum:
    """A `CostSurface`. Rows: the dispatches, their costs, the state. The last column is T."""

    def __init__(self, formulation: Formulation, scenarios: Sequence[Scenario]) -> None:
        blocks = [in_scenario(formulation, scenario) for scenario in scenarios]
        count, size = len(blocks), len(formulation.state_rows)
        rows, columns = formulation.data.matrix.shape
        self._program = LinearProgram(_joined(blocks, formulation.state_rows))
        self._state_rows = (count * (rows + 1) + np.arange(size)).astype(np.int32)
        self._spare_columns = count * columns + np.arange(count)
        self._slack_columns = count * (columns + 1) + size + np.arange(2 * size)
        self._penalty = np.zeros(size)
        parabolas = [
            each.moved(at * columns) for at in range(count) for each in formulation.parabolas
        ]
        self._block_of_unit = np.repeat(np.arange(count), len(formulation.parabolas))
        cost_rows = count * rows + self._block_of_unit
        self._tangents = _TangentsInRows(self._program, parabolas, cost_rows)

    def answer(self, trial: Probe, penalty: Vector, accuracy: float) -> Answer | None:
        program, state = self._program, trial.state
        if not np.array_equal(penalty, self._penalty):
            self._penalty = penalty
            program.set_costs(self._slack_columns, np.tile(penalty, 2))
        program.set_row_bounds(self._state_rows, state, state)
        while True:
            status = program.solve()
            if status is LpStatus.INFEASIBLE:
                return None
            if status is LpStatus.UNBOUNDED:
                raise SolverError("the dispatch is unbounded")
            solution = program.solution()
            error = self._refine(solution.values, accuracy)
            if error <= accuracy:
                break
        slope = solution.row_duals[self._state_rows]
        cut = Piece(slope, solution.objective - float(slope @ state))
        over, under = solution.values[self._slack_columns].reshape(2, -1)
        region = None
        if trial.wants_region:
            region = critical_region(program, self._state_rows, solution.values, state)
        return Answer(solution.objective + error, meets_state(over - under, penalty), cut, region)

    def _refine(self, values: Vector, accuracy: float) -> float:
        """How far true costs exceed T. Scenarios that exceed it too far get more tangents."""
        short = self._tangents.underestimates(values)
        if not short:
            return 0.0
        excess = -np.maximum(values[self._spare_columns], 0.0)
        np.add.at(excess, self._block_of_unit[list(short)], [by for _, by in short.values()])
        if excess.max() > accuracy:
            least = accuracy / len(short) / 2
            self._tangents.add(
                {
                    unit: mw
                    for unit, (mw, by) in short.items()
                    if by > least and excess[self._block_of_unit[unit]] > accuracy
                }
            )
        return max(float(excess.max()), 0.0)


class _TangentsInRows(Tangents):
    """A unit's cost stands in its scenario's cost row, and not in the objective."""

    def __init__(
        self, program: LinearProgram, parabolas: list[Parabola], cost_rows: Indices
    ) -> None:
        super().__init__(program, parabolas)
        self._cost_rows = cost_rows

    def add(self, touch_at: dict[int, float]) -> None:
        highs = self._program.highs
        first = highs.getNumCol()
        super().add(touch_at)
        for column, (unit, mw) in enumerate(touch_at.items(), start=first):
            slope, _ = tangent(self._parabolas[unit].cost, mw)
            highs.changeColCost(column, 0.0)
            highs.changeCoeff(int(self._cost_rows[unit]), column, slope)


def _joined(blocks: list[LpData], state_rows: Indices) -> LpData:
    """Columns: the dispatches, what each leaves of T, the shared state, its slacks, and T."""
    count, size, first = len(blocks), len(state_rows), blocks[0]
    each, state = sparse.eye_array(count), sparse.eye_array(size, format="csr")
    meets = -sparse.eye_array(len(first.row_lower), format="csc")[:, state_rows]
    costs = sparse.kron(each, sparse.csr_array(first.cost[None]))
    matrix = sparse.block_array(
        [
            [sparse.kron(each, first.matrix), None, sparse.vstack([meets] * count), None, None],
            [costs, each, None, None, sparse.csr_array(-np.ones((count, 1)))],
            [None, None, state, sparse.hstack([state, -state]), None],
        ],
        format="csr",
    )
    matrix.eliminate_zeros()
    constants = np.array([block.offset for block in blocks])
    sides = np.concatenate([*(block.row_lower for block in blocks), -constants, np.zeros(size)])
    floors = np.repeat([0.0, -np.inf, 0.0, -np.inf], [count, size, 2 * size, 1])
    lower = np.concatenate([*(block.lower for block in blocks), floors])
    upper = np.concatenate([*(block.upper for block in blocks), np.full(len(floors), np.inf)])
    cost = np.zeros(len(lower))
    cost[-1] = 1.0
    return LpData(cost, lower, upper, matrix, sides, sides.copy())
