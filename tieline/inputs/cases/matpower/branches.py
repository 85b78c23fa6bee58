"""A case's AC branches, closed switches and HVDC links."""

import math
from collections.abc import Iterator, Mapping

from shared.model.branches import AcBranch, Cost, DcLink
from so_agent.grid import Line
from tieline.inputs.cases.case import LARGEST_REACTANCE_PU, LARGEST_VALUE, Case
from tieline.inputs.cases.costs import CostMode, read_cost, require_cost_rows
from tieline.inputs.cases.matpower.columns import (
    is_in_service,
    read_columns,
    require_finite,
    require_numbers,
    require_order,
)

_UNLIMITED_RATING = 1e10
# In version 1, the columns after the status hold solved flows, not angle limits.
_VERSION_1_COLUMNS = 11


def rating(mw: float) -> float:
    """MATPOWER reads a rating of 0 as unlimited."""
    return mw if 0 < mw < _UNLIMITED_RATING else math.inf


def ac_lines(case: Case, live: Mapping[float, bool]) -> Iterator[Line]:
    matrix = case.matrix("branch")
    names = "F_BUS T_BUS BR_STATUS BR_X TAP SHIFT RATE_A ANGMIN ANGMAX"
    width = _VERSION_1_COLUMNS + (2 if case.version == 2 else 0)
    for number, values in read_columns(matrix, names, width):
        start, end, status, x, tap, shift, limit, low, high = values
        if not is_in_service(matrix, number, status, live, start, end):
            continue
        if not abs(x) + abs(tap) + abs(shift) <= LARGEST_VALUE:
            require_finite(matrix, number, BR_X=x, TAP=tap, SHIFT=shift)
        if not limit >= 0:
            require_numbers(matrix, number, RATE_A=limit)
            raise matrix.error(number, f"RATE_A is {limit:g}; a rating cannot be negative")
        low, high = _angle_limits(low, high)
        if not low <= 0 <= high:
            require_order(matrix, number, ANGMIN=low, ANGMAX=high)
        reactance = x * (tap or 1.0) * (100 / case.base_mva)
        if not abs(reactance) <= LARGEST_REACTANCE_PU:
            raise matrix.error(
                number,
                f"its reactance is {reactance:g} pu on 100 MVA, beyond the limit of"
                f" {LARGEST_REACTANCE_PU:g}; to open a branch, set its status to 0",
            )
        if reactance == 0 and not low <= shift <= high:
            raise matrix.error(
                number, "it has no reactance, so its angle is SHIFT, outside its angle limits"
            )
        yield Line(
            int(start), int(end), AcBranch(reactance, rating(limit), shift, low, high), number
        )


def closed_switches(case: Case, live: Mapping[float, bool]) -> Iterator[Line]:
    """Branches of zero reactance, whose rows count on from the last branch."""
    matrix, branches = case.matrix("switch"), len(case.matrix("branch").rows)
    for number, values in read_columns(matrix, "F_BUS T_BUS STATUS STATE THERMAL_RATING"):
        start, end, status, state, limit = values
        if state not in (0, 1):
            raise matrix.error(number, f"its state is {state:g}; it must be 0 (open) or 1 (closed)")
        if is_in_service(matrix, number, status * state, live, start, end):
            if not limit >= 0:
                raise matrix.error(number, f"its rating is {limit:g}; it must be 0 or more")
            yield Line(int(start), int(end), AcBranch(0.0, rating(limit)), branches + number)


def dc_lines(case: Case, live: Mapping[float, bool], costs: CostMode) -> Iterator[Line]:
    matrix, cost_rows = case.matrix("dcline"), case.matrix("dclinecost")
    rows = read_columns(matrix, "F_BUS T_BUS BR_STATUS PMIN PMAX LOSS0 LOSS1")
    require_cost_rows(matrix, cost_rows, allowed=(0, len(matrix.rows)))
    for number, (start, end, status, least, most, loss, fraction) in rows:
        if not is_in_service(matrix, number, status, live, start, end):
            continue
        require_finite(matrix, number, LOSS0=loss, LOSS1=fraction)
        if fraction >= 1:
            raise matrix.error(
                number, f"LOSS1 is {fraction:g}; as a fraction of the flow, it must be below 1"
            )
        # MATPOWER applies a negative limit at the `to` end, which then sends.
        low, high = (mw if mw >= 0 else (mw + loss) / (1 - fraction) for mw in (least, most))
        require_order(matrix, number, PMIN=low, PMAX=high)
        cost = read_cost(cost_rows, number, costs, (low, high)) if cost_rows.rows else Cost()
        yield Line(int(start), int(end), DcLink(low, high, loss, fraction, cost), number)


def _angle_limits(low: float, high: float) -> tuple[float, float]:
    """MATPOWER's rule: two zeros, or a full turn each way, mean no limit; one zero is a limit."""
    if low == high == 0 or (low <= -360 and high >= 360):
        return -math.inf, math.inf
    return (-math.inf if low < -360 else low), (math.inf if high > 360 else high)
