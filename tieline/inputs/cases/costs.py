"""MATPOWER's cost rows as convex costs."""

import math
from itertools import pairwise
from typing import Literal

from shared.model.branches import Cost
from tieline.inputs.cases.case import LARGEST_VALUE, CaseRow

CostMode = Literal["as-given", "linear"]

_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_PARAMETER = 4
# How far, as a share of a curve's span in $/h, rounding may lift one segment above another.
_ROUNDING = 1e-3
_LINEAR_HINT = "--costs linear keeps only the linear coefficient"


def read_cost(row: CaseRow, mode: CostMode) -> Cost:
    if len(row.values) < _FIRST_PARAMETER:
        raise row.error(f"it is cut off after {len(row.values)} values")
    model, count = row.values[0], row.values[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise row.error(f"the cost model is {model:g}; it must be 1 (piecewise) or 2 (polynomial)")
    if count < 0 or not count.is_integer():
        raise row.error(f"NCOST is {count:g}, which is not a count")
    needed = int(count) * (2 if model == _PIECEWISE else 1)
    parameters = row.values[_FIRST_PARAMETER : _FIRST_PARAMETER + needed]
    if len(parameters) < needed:
        raise row.error(
            f"it is cut off: NCOST = {count:g} needs {needed} values, and {len(parameters)} follow"
        )
    if not all(map(math.isfinite, parameters)):
        raise row.error("the cost holds NaN or Inf")
    if any(abs(value) > LARGEST_VALUE for value in parameters):
        raise row.error(f"the cost holds a number beyond the limit of {LARGEST_VALUE:g}")
    if model == _PIECEWISE:
        return _piecewise(row, list(zip(parameters[::2], parameters[1::2], strict=True)))
    return _polynomial(row, parameters, mode)


def scaled(cost: Cost, factor: float) -> Cost:
    lines = tuple((factor * slope, factor * level) for slope, level in cost.lines)
    return Cost(lines, factor * cost.quadratic)


def _polynomial(row: CaseRow, coefficients: list[float], mode: CostMode) -> Cost:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *coefficients]
    if mode == "linear":
        return Cost(((linear, 0.0),))
    if any(higher):
        raise row.error(f"the cost is cubic or higher, and quadratic is the most; {_LINEAR_HINT}")
    if quadratic < 0:
        raise row.error(
            f"the cost is non-convex: its quadratic coefficient is {quadratic:g}; {_LINEAR_HINT}"
        )
    return Cost(((linear, constant),), quadratic)


def _piecewise(row: CaseRow, points: list[tuple[float, float]]) -> Cost:
    """The largest of the segments' lines, as in MATPOWER's constrained cost variable."""
    if len(points) < 2:
        raise row.error("a piecewise cost needs at least two points")
    lines = []
    for (mw, cost), (next_mw, next_cost) in pairwise(points):
        if (mw, cost) == (next_mw, next_cost):
            continue
        if next_mw <= mw:
            raise row.error(
                f"the points of a piecewise cost must ascend, but {next_mw:g} MW follows {mw:g} MW"
            )
        slope = (next_cost - cost) / (next_mw - mw)
        lines.append((slope, cost - slope * mw))
    curve = Cost(tuple(dict.fromkeys(lines)) or ((0.0, points[0][1]),))
    levels = [cost for _, cost in points]
    allowed = _ROUNDING * (max(levels) - min(levels))
    if any(curve.at(mw) - cost > allowed for mw, cost in points):
        slopes = (slope for slope, _ in lines)
        before, after = min(pairwise(slopes), key=lambda pair: pair[1] - pair[0])
        raise row.error(
            f"the piecewise cost is non-convex: its slope falls from {before:g} to {after:g} $/MWh"
        )
    return curve
