"""An area's program as the sparse matrix that solvers take, at a boundary state of zero.

A variable becomes one column, or one for each segment of its cost curve. A limit that may be broken
gets two more, for the excess up and down. So does each entry of the boundary state, and only there
is the excess free of charge until a solver prices it. The penalised cost therefore depends on
nothing but the area's true cost at its boundary.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.messages.area import Objective
from shared.model.branches import Cost
from shared.model.costs import upper_envelope
from shared.numerics.linear_program import LpData
from so_agent.dispatch.tangents import Parabola, tangent_cost
from so_agent.model.parts.demand import Scenario, uncertain_variables
from so_agent.model.program import ABSENT, Dispatch, Program

# A piecewise-linear cost to stand for a variable's quadratic one, between its two limits.
Linearise = Callable[[int, Cost, float, float], Cost]


@dataclass(frozen=True)
class Formulation:
    """Each column adds `signs` times its value to the variable that `owners` names.

    `equations` names each row's equation. `squares` are the columns' quadratic costs, where those
    are left as they are, and `curved` the variables whose tangents stand in for them.
    """

    program: Program
    data: LpData
    owners: Indices
    signs: Vector
    is_slack: np.ndarray
    equations: Indices
    squares: Vector
    curved: tuple[int, ...]

    @cached_property
    def state_rows(self) -> Indices:
        return self.equations.searchsorted(self.program.state_equations).astype(np.int32)

    @cached_property
    def state_slacks(self) -> Indices:
        """The columns up and down, for each entry of a boundary state."""
        up = self.columns(self.program.state_slacks)
        return np.column_stack([up, up + 1])

    @cached_property
    def parabolas(self) -> list[Parabola]:
        program, curved = self.program, np.array(self.curved, dtype=np.int32)
        starts, ends = self.columns(curved).tolist(), self.columns(curved + 1).tolist()
        return [
            Parabola(program.curves[at], program.lower[at], program.upper[at], range(start, end))
            for at, start, end in zip(self.curved, starts, ends, strict=True)
        ]

    def columns(self, variables: Indices) -> Indices:
        """The first column of each."""
        return self.owners.searchsorted(variables).astype(np.int32)

    def slacks_of(self, name: str) -> Indices:
        """The columns up and down of each variable in a block that may be broken, in turn."""
        columns = np.flatnonzero(self.is_slack & np.isin(self.owners, self.program[name]))
        return columns.astype(np.int32)

    def meeting_state(self, within: ArrayLike = 0.0, penalty: ArrayLike = 0.0) -> LpData:
        """The program that may differ from each entry of the state by so much, at that price."""
        cost, lower, upper = self.data.cost.copy(), self.data.lower.copy(), self.data.upper.copy()
        upper[self.state_slacks] = np.asarray(within)[..., None]
        cost[self.state_slacks] = np.asarray(penalty)[..., None]
        return replace(self.data, cost=cost, lower=lower, upper=upper)

    def scenario_bounds(self, scenario: Scenario) -> tuple[Indices, Vector, Vector, float]:
        """The uncertain columns, their bounds, and what the scenario adds to the constant cost."""
        columns = self.columns(uncertain_variables(self.program))
        least, most = scenario.bounds(self.program.area.first)
        more_cost = self.data.cost[columns] @ (self.data.upper[columns] - most)
        return columns, least, most, float(more_cost)

    def dispatch(self, values: Vector, duals: Vector, cost: float) -> Dispatch:
        """A solution by name, from its columns' values and its rows' duals."""
        count, signed = len(self.program.lower), self.signs * values[: len(self.signs)]
        totals, slacks = (
            np.bincount(self.owners, part, count).astype(float)
            for part in (signed, signed * self.is_slack)
        )
        return Dispatch(self.program, totals, slacks, duals, cost)


def formulate(
    program: Program,
    *,
    priced: bool = True,
    slack_prices: Mapping[str, float] | None = None,
    linearise: Linearise | None = None,
    keeps_squares: bool = False,
) -> Formulation:
    """`slack_prices` names the blocks whose limits may be broken, with the price of one MW.

    Quadratic costs become their first tangents, unless `linearise` or `keeps_squares` is given.
    """
    has_column = np.ones(len(program.lower), dtype=bool)
    for name in program.slack_blocks:
        has_column[program[name]] = False
    curves = program.curves if priced else {}
    has_column[list(curves)] = False
    plain = np.flatnonzero(has_column)
    prices = program.price[plain] * priced
    # Each holds an owner, a sign, whether it is a slack, a cost and two bounds for each column.
    groups = [_columns(plain, 1.0, False, prices, program.lower[plain], program.upper[plain])]

    segments, offset = [], float(program.fixed_costs.sum()) * priced
    envelope, tangents = cache(upper_envelope), cache(tangent_cost)
    lower, upper = program.lower.tolist(), program.upper.tolist()
    squares, curved = np.zeros(len(lower)), []
    for variable, cost in curves.items():
        low, high = lower[variable], upper[variable]
        if keeps_squares:
            squares[variable] = cost.quadratic
        elif cost.quadratic and linearise:
            cost = linearise(variable, cost, low, high)
        elif cost.quadratic:
            cost = tangents(cost, low, high)
            curved.append(variable)
        first, *rest = envelope(cost.lines, low, high)
        offset += first.intercept
        segments.append((variable, 1.0, False, first.slope, first.start, first.end))
        segments += [(variable, 1.0, False, s.slope, 0.0, s.end - s.start) for s in rest]
    groups.append(np.reshape(segments, (-1, 6)))

    soft = [(_breakable(program, name), price) for name, price in (slack_prices or {}).items()]
    for variables, price in [*soft, (program.state_slacks, 0.0)]:
        groups += [_columns(variables, sign, True, price, 0.0, np.inf) for sign in (1.0, -1.0)]

    columns = np.vstack(groups)
    variable, signs, is_slack, *figures = columns[np.argsort(columns[:, 0], kind="stable")].T.copy()
    owners, sides = variable.astype(np.int32), program.sides.copy()
    matrix = sparse.csr_array(program.matrix.tocsc()[:, owners] @ sparse.diags_array(signs))
    data = LpData(figures[0], figures[1], figures[2], matrix, sides, sides.copy(), offset)
    equations = np.arange(len(sides), dtype=np.int32)
    return Formulation(
        program, data, owners, signs, is_slack > 0, equations, squares[owners], tuple(curved)
    )


def formulation_of(
    program: Program, objective: Objective, *, keeps_squares: bool = False
) -> Formulation:
    """The shortfall is the least sum of MW by which the soft limits must be broken."""
    if objective is Objective.COST:
        return formulate(program, keeps_squares=keeps_squares)
    return formulate(program, priced=False, slack_prices=dict.fromkeys(program.soft, 1.0))


def _breakable(program: Program, name: str) -> Indices:
    """The block's variables that have a limit. One with a cost curve never leaves that curve."""
    variables = program[name][program[name] != ABSENT]
    is_limited = np.isfinite(program.lower[variables]) | np.isfinite(program.upper[variables])
    return variables[is_limited & ~np.isin(variables, list(program.curves))]


def _columns(*figures: ArrayLike) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*figures)).astype(float)
