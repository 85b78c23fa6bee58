"""Minimises a convex Pyomo model: with HiGHS if it is linear, and with Clarabel if it has squares.

Pyomo has no interface to Clarabel, and HiGHS's own QP solver can loop on semidefinite problems.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import clarabel
import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from shared.arrays import Vector
from shared.numerics.highs import Highs, SolverError

# Pyomo has no type information.
Block: TypeAlias = Any
Expression: TypeAlias = Any

Status = Literal["optimal", "infeasible", "unbounded", "failed"]
Terms = dict[int, float]

# An interior-point method stalls on limits this far out, so they are checked afterwards.
_FAR = 1e9
# Beyond any real angle or flow, and the reduced cost there that is only rounding.
_BOX, _NO_SLOPE = 1e6, 1e-6
# Limits or reactances of very different sizes can stall Clarabel; one of these then gets through.
_CLARABEL_TRIES: tuple[tuple[float, dict[str, float]], ...] = (
    (_FAR, {}),
    (_FAR, {"equilibrate_enable": False}),
    (1e5, {}),
    (_FAR, {"static_regularization_constant": 1e-12}),
)


@dataclass(frozen=True)
class Solution:
    """`duals` gives, for each linear constraint, the rise in cost per unit of its right side."""

    status: Status
    objective: float = math.nan
    duals: Any = field(default_factory=pyo.ComponentMap)


@dataclass(frozen=True)
class _Polynomial:
    constant: float
    linear: Terms
    squares: Terms


class _Program:
    """A model's numbers. `lower` and `upper` bound the rows of `matrix`, then the variables."""

    def __init__(self, model: Any) -> None:
        self.variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): column for column, variable in enumerate(self.variables)}
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        if not objective.is_minimizing():
            raise ValueError("the objective must be minimised")
        self.objective = self._polynomial(objective.expr)
        self.constraints: list[Any] = []
        self.at_most_zero: list[_Polynomial] = []
        rows, bounds = [], []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            body = self._polynomial(constraint.body)
            low, high = _limits(constraint)
            if not body.squares:
                self.constraints.append(constraint)
                rows.append(body.linear)
                bounds.append((low - body.constant, high - body.constant))
            elif low == -math.inf:
                self.at_most_zero.append(
                    _Polynomial(body.constant - high, body.linear, body.squares)
                )
            else:
                raise ValueError(f"{constraint.name} is not convex")
        bounds += [(v.value, v.value) if v.fixed else _limits(v) for v in self.variables]
        self.matrix = self.as_matrix(rows)
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T

    def as_matrix(self, rows: list[Terms]) -> sparse.csr_array:
        starts = np.cumsum([0, *map(len, rows)])
        values = np.array([value for row in rows for value in row.values()], dtype=float)
        columns = np.array([column for row in rows for column in row], dtype=int)
        return sparse.csr_array((values, columns, starts), shape=(len(rows), len(self.variables)))

    def as_vector(self, terms: Terms) -> Vector:
        return self.as_matrix([terms]).toarray()[0]

    def _polynomial(self, expression: Any) -> _Polynomial:
        form = generate_standard_repn(expression, quadratic=True)
        squares = list(zip(form.quadratic_vars, form.quadratic_coefs, strict=True))
        if form.nonlinear_expr is not None or any(a is not b or q < 0 for (a, b), q in squares):
            raise ValueError("only linear terms and positive squares are supported")
        linear = zip(form.linear_vars, form.linear_coefs, strict=True)
        return _Polynomial(
            float(form.constant),
            {self._column[id(variable)]: value for variable, value in linear},
            {self._column[id(variable)]: value for (variable, _), value in squares},
        )


def minimise(model: Any) -> Solution:
    """Solve the model and set its variables. Squares may stand in the objective and in ≤ rows."""
    program = _Program(model)
    objective = program.objective
    solver = _clarabel if objective.squares or program.at_most_zero else _highs
    status, point, duals = solver(program)
    if status != "optimal":
        return Solution(status)
    for variable, value in zip(program.variables, point.tolist(), strict=True):
        variable.set_value(value + 0.0, skip_validation=True)
    cost = (
        program.as_vector(objective.linear) + program.as_vector(objective.squares) * point
    ) @ point
    named = pyo.ComponentMap(zip(program.constraints, duals.tolist(), strict=True))
    return Solution(status, float(cost + objective.constant), named)


def _limits(component: Any) -> tuple[float, float]:
    low, high = component.lb, component.ub
    return (-math.inf if low is None else low), (math.inf if high is None else high)


def _highs(program: _Program) -> tuple[Status, Vector, Vector]:
    """No angle is a reference, and rounding can make their common shift look like a way down."""
    found = _highs_within(program, math.inf)
    if (
        found[0] in ("unbounded", "failed")
        and (held := _highs_within(program, _BOX))[0] == "optimal"
    ):
        return held
    return found


def _highs_within(program: _Program, box: float) -> tuple[Status, Vector, Vector]:
    """Variables without limits are kept within ±`box`. If that costs anything, it is unbounded."""
    rows, columns = program.matrix.shape
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = rows, columns
    lp.col_cost_ = program.as_vector(program.objective.linear)
    lp.row_lower_, lower = np.split(program.lower, [rows])
    lp.row_upper_, upper = np.split(program.upper, [rows])
    free = np.isinf(lower) & np.isinf(upper)
    lp.col_lower_, lp.col_upper_ = np.where(free, -box, lower), np.where(free, box, upper)
    matrix = program.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    statuses: dict[Any, Status] = {
        highspy.HighsModelStatus.kOptimal: "optimal",
        highspy.HighsModelStatus.kInfeasible: "infeasible",
        highspy.HighsModelStatus.kUnbounded: "unbounded",
    }
    for method in ("simplex", "ipm"):
        highs = Highs()
        highs.setOptionValue("solver", method)
        try:
            highs.passModel(lp)
        except SolverError:
            return "failed", np.empty(0), np.empty(0)
        highs.run()
        if highs.getModelStatus() in statuses:
            break
    solution = highs.getSolution()
    status = statuses.get(highs.getModelStatus(), "failed")
    if status == "optimal" and box < math.inf:
        is_held = np.abs(solution.col_dual)[free].max(initial=0.0) > _NO_SLOPE
        status = "unbounded" if is_held else status
    return status, np.array(solution.col_value), np.array(solution.row_dual)


def _clarabel(program: _Program) -> tuple[Status, Vector, Vector]:
    for far, options in _CLARABEL_TRIES:
        status, point, duals = _clarabel_with(program, far, options)
        if status != "failed" and (status != "unbounded" or far == _FAR):
            break
    return status, point, duals


def _clarabel_with(
    program: _Program, far: float, options: dict[str, float]
) -> tuple[Status, Vector, Vector]:
    count, columns = program.matrix.shape
    rows = sparse.vstack([program.matrix, sparse.eye_array(columns)], format="csr")
    lower, upper = program.lower, program.upper
    equal = lower == upper
    above, below = ~equal & (lower > -far), ~equal & (upper < far)
    blocks = [rows[equal], rows[below], -rows[above]]
    sides = [upper[equal], upper[below], -lower[above]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())]
    for body in program.at_most_zero:
        matrix, side = _cone(program, body)
        blocks.append(matrix)
        sides.append(side)
        cones.append(clarabel.SecondOrderConeT(len(side)))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    # What Clarabel calls almost solved is then still exact enough for a reference.
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
    for name, value in options.items():
        setattr(settings, name, value)
    solution = clarabel.DefaultSolver(
        sparse.diags_array(2 * program.as_vector(program.objective.squares), format="csc"),
        program.as_vector(program.objective.linear),
        sparse.vstack(blocks, format="csc"),
        np.concatenate(sides),
        cones,
        settings,
    ).solve()

    duals = np.zeros(len(lower))
    multipliers = np.split(np.array(solution.z), np.cumsum([len(side) for side in sides[:3]]))
    duals[equal] -= multipliers[0]
    duals[below] -= multipliers[1]
    duals[above] += multipliers[2]
    statuses: dict[str, Status] = {
        "Solved": "optimal",
        "AlmostSolved": "optimal",
        "PrimalInfeasible": "infeasible",
        "DualInfeasible": "unbounded",
    }
    status, point = statuses.get(str(solution.status), "failed"), np.array(solution.x)
    if status == "optimal" and np.abs(rows @ point)[~equal].max(initial=0.0) >= far:
        status = "failed"
    return status, point, duals[:count]


def _cone(program: _Program, body: _Polynomial) -> tuple[sparse.csr_array, Vector]:
    """Σ q·x² ≤ t, where t is minus the rest of the body, as ‖(t/k − k, 2√q·x)‖ ≤ t/k + k."""
    # Any k will do; the cone is best conditioned when k² is near the squares' usual size.
    ranges = (_limits(program.variables[column]) for column in body.squares)
    reach = [min(max(abs(low), abs(high)), 1e3) for low, high in ranges]
    k = math.sqrt(max(np.array(list(body.squares.values())) @ np.square(reach) / 4, 1.0))
    rest = {column: value / k for column, value in body.linear.items()}
    roots = [{column: -2 * math.sqrt(value)} for column, value in body.squares.items()]
    side = [k - body.constant / k, -k - body.constant / k, *[0.0] * len(roots)]
    return program.as_matrix([rest, rest, *roots]), np.array(side)
