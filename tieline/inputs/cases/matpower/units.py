"""A case's generators, with their costs and ramp rates."""

import math
from collections.abc import Iterator, Mapping

from shared.model.costs import UNLIMITED_MW
from so_agent.grid import Generator, Grid
from tieline.inputs.cases.case import Case
from tieline.inputs.cases.costs import CostMode, read_cost, require_cost_rows
from tieline.inputs.cases.matpower.columns import (
    is_in_service,
    read_columns,
    require_order,
)

# In version 1, the columns after PMIN hold a solution's multipliers.
_VERSION_1_COLUMNS = 10
_VERSION_2_COLUMNS = 21
_RAMP_MINUTES = (1, 10, 30)


def generators(case: Case, live: Mapping[float, bool], costs: CostMode) -> Iterator[Generator]:
    matrix, cost_rows = case.matrix("gen"), case.matrix("gencost")
    width = _VERSION_2_COLUMNS if case.version == 2 else _VERSION_1_COLUMNS
    rows = read_columns(matrix, "GEN_BUS GEN_STATUS PMIN PMAX RAMP_AGC RAMP_10 RAMP_30", width)
    if cost_rows.rows or not case.offers:
        # A second block of rows holds the costs of reactive power.
        require_cost_rows(matrix, cost_rows, allowed=(len(matrix.rows), 2 * len(matrix.rows)))
    for number, (bus, status, low, high, *ramps) in rows:
        if is_in_service(matrix, number, status, live, bus):
            require_order(matrix, number, PMIN=low, PMAX=high)
            cost = case.offers.get(number) or read_cost(cost_rows, number, costs, (low, high))
            yield Generator(int(bus), low, high, cost, number, _ramp_mw_per_min(ramps))


def require_megawatts(case: Case, grid: Grid) -> None:
    """Agents hold each unit within UNLIMITED_MW, so a case that needs more looks infeasible."""
    demand = sum(abs(load.mw.middle) for load in grid.loads)
    demand += sum(abs(bus.shunt_mw) for bus in grid.buses)
    for unit in grid.generators:
        forced = max(unit.min_mw, -unit.max_mw)
        if min(max(unit.max_mw, -unit.min_mw), max(demand, forced)) > UNLIMITED_MW:
            raise case.matrix("gen").error(
                unit.row,
                f"the unit may have to run beyond the limit of {UNLIMITED_MW:g} MW, with a total"
                f" demand of {demand:g} MW; check that the case is in MW, and not in kW",
            )


def _ramp_mw_per_min(ramps: list[float]) -> float:
    """The first of RAMP_AGC, RAMP_10 and RAMP_30 that is given. A rate holds in both directions."""
    for mw, minutes in zip(ramps, _RAMP_MINUTES, strict=True):
        if abs(mw) > 0:
            return abs(mw) / minutes
    return math.inf
