"""MATPOWER's cost rows as convex costs."""

import math
from itertools import pairwise
from typing import Literal

from shared.model.branches import Cost
from shared.tolerances import SAME_MW
from tieline.inputs.cases.case import LARGEST_VALUE, Matrix
from tieline.inputs.cases.matpower.columns import COST_MODELS

CostMode = Literal["as-given", "linear"]

_PIECEWISE, _POLYNOMIAL = COST_MODELS["PW_LINEAR"], COST_MODELS["POLYNOMIAL"]
_FIRST_PARAMETER = 4
# How far, as a share of a curve's span in $/h, rounding may lift one segment above another.
_ROUNDED_SHARE = 1e-3
_LINEAR_HINT = "--costs linear keeps only the linear coefficient"


class _CostRowError(Exception):
    """What is wrong with a row of costs."""


def read_cost(matrix: Matrix, number: int, mode: CostMode, range_mw: tuple[float, float]) -> Cost:
    """The cost in a row, counted from 1, of a unit whose output has this range."""
    try:
        return _cost(matrix.rows[number - 1], mode, range_mw)
    except _CostRowError as fault:
        raise matrix.error(number, str(fault)) from None


def require_cost_rows(units: Matrix, costs: Matrix, allowed: tuple[int, ...]) -> None:
    count, given = len(units.rows), len(costs.rows)
    if given in allowed:
        return
    counts = f"{costs.name} has {given} rows for the {count} of {units.name}"
    if given < count:
        raise units.error(given + 1, f"it has no costs: {counts}")
    raise costs.error(count + 1, f"it belongs to nothing: {counts}")


def scaled(cost: Cost, factor: float) -> Cost:
    lines = tuple((factor * slope, factor * level) for slope, level in cost.lines)
    return Cost(lines, factor * cost.quadratic)


def _cost(values: list[float], mode: CostMode, range_mw: tuple[float, float]) -> Cost:
    if len(values) < _FIRST_PARAMETER:
        raise _CostRowError(f"it is cut off after {len(values)} values")
    model, count = values[0], values[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise _CostRowError(
            f"the cost model is {model:g}; it must be 1 (piecewise) or 2 (polynomial)"
        )
    if count < 0 or not count.is_integer():
        raise _CostRowError(f"NCOST is {count:g}, which is not a count")
    needed = int(count) * (2 if model == _PIECEWISE else 1)
    parameters = values[_FIRST_PARAMETER : _FIRST_PARAMETER + needed]
    if len(parameters) < needed:
        raise _CostRowError(
            f"it is cut off: NCOST = {count:g} needs {needed} values, and {len(parameters)} follow"
        )
    if not all(map(math.isfinite, parameters)):
        raise _CostRowError("the cost holds NaN or Inf")
    if any(abs(value) > LARGEST_VALUE for value in parameters):
        raise _CostRowError(f"the cost holds a number beyond the limit of {LARGEST_VALUE:g}")
    if model == _PIECEWISE and count == 1:
        return _single_point(parameters[0], parameters[1], range_mw)
    if model == _PIECEWISE:
        return _piecewise(list(zip(parameters[::2], parameters[1::2], strict=True)))
    return _polynomial(parameters, mode)


def _polynomial(coefficients: list[float], mode: CostMode) -> Cost:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *coefficients]
    if mode == "linear":
        return Cost(((linear, 0.0),))
    if any(higher):
        raise _CostRowError(
            f"the cost is cubic or higher, and quadratic is the most; {_LINEAR_HINT}"
        )
    if quadratic < 0:
        raise _CostRowError(
            f"the cost is non-convex: its quadratic coefficient is {quadratic:g}; {_LINEAR_HINT}"
        )
    return Cost(((linear, constant),), quadratic)


def _single_point(mw: float, cost: float, range_mw: tuple[float, float]) -> Cost:
    """One point is enough for a unit that is held there, or that is fixed and costs nothing."""
    low, high = range_mw
    if not math.isclose(low, high, abs_tol=SAME_MW):
        raise _CostRowError(
            "a piecewise cost needs at least two points, unless the unit's output is fixed; this"
            f" one runs from {low:g} to {high:g} MW"
        )
    if cost and not math.isclose(mw, low, rel_tol=_ROUNDED_SHARE, abs_tol=SAME_MW):
        raise _CostRowError(f"its only point is at {mw:g} MW, but the unit is fixed at {low:g} MW")
    return Cost(((0.0, cost),))


def _piecewise(points: list[tuple[float, float]]) -> Cost:
    """The largest of the segments' lines, as in MATPOWER's constrained cost variable."""
    if len(points) < 2:
        raise _CostRowError("a piecewise cost needs at least two points")
    lines = []
    for (mw, cost), (next_mw, next_cost) in pairwise(points):
        if (mw, cost) == (next_mw, next_cost):
            continue
        if next_mw <= mw:
            raise _CostRowError(
                f"the points of a piecewise cost must ascend, but {next_mw:g} MW follows {mw:g} MW"
            )
        slope = (next_cost - cost) / (next_mw - mw)
        lines.append((slope, cost - slope * mw))
    curve = Cost(tuple(dict.fromkeys(lines)) or ((0.0, points[0][1]),))
    levels = [cost for _, cost in points]
    if not all(abs(slope) <= LARGEST_VALUE for slope, _ in lines):
        raise _CostRowError(f"the cost has a slope beyond the limit of {LARGEST_VALUE:g} $/MWh")
    allowed = _ROUNDED_SHARE * (max(levels) - min(levels))
    if len(lines) > 1 and any(curve.at(mw) - cost > allowed for mw, cost in points):
        slopes = (slope for slope, _ in lines)
        before, after = min(pairwise(slopes), key=lambda pair: pair[1] - pair[0])
        raise _CostRowError(
            f"the piecewise cost is non-convex: its slope falls from {before:g} to {after:g} $/MWh"
        )
    return curve
