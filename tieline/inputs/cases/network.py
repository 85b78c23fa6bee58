"""MATPOWER's DC model of a case: what is in service, checked, on a 100 MVA base."""

import math
from collections import Counter
from dataclasses import dataclass

from shared.errors import InputError
from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.costs import UNLIMITED_MW
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from tieline.inputs.cases.case import LARGEST_REACTANCE_PU, LARGEST_VALUE, Case, CaseRow
from tieline.inputs.cases.costs import CostMode, read_cost

MAX_BUS_NUMBER = 2**53

_ISOLATED = 4
_UNLIMITED_RATING = 1e10
# The format's input columns, and how many of them a row must have.
_COLUMNS = {
    "bus": (7, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    "gen": (10, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    "branch": (
        11,
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    ),
    "dcline": (
        17,
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    ),
}

Values = dict[str, float]


@dataclass(frozen=True)
class Network:
    """A whole case as one grid, with the area column of the buses that are in service."""

    case: Case
    grid: Grid
    area_of: dict[int, str]
    isolated_buses: frozenset[int]


def build_network(case: Case, costs: CostMode) -> Network:
    in_service: dict[int, bool] = {}
    buses, loads, area_of = [], [], {}
    for row, values in _checked_rows(case, "bus"):
        number = _new_bus_number(row, values["BUS_I"], in_service)
        if values["BUS_TYPE"] not in (1, 2, 3, _ISOLATED):
            raise row.error(f"BUS_TYPE is {values['BUS_TYPE']:g}; it must be 1, 2, 3 or 4")
        in_service[number] = values["BUS_TYPE"] != _ISOLATED
        if in_service[number]:
            _require_finite(row, values, "PD", "GS", "BUS_AREA")
            buses.append(Bus(number, values["GS"]))
            area_of[number] = f"{values['BUS_AREA']:.15g}"
            if values["PD"]:
                loads.append(Load(number, Range.exactly(values["PD"])))
    if not buses:
        raise InputError(f"{case.source}: the case has no bus in service")
    lines = (*_ac_lines(case, in_service), *_dc_lines(case, in_service, costs))
    grid = Grid(tuple(buses), lines, tuple(_generators(case, in_service, costs)), tuple(loads))
    _require_megawatts(case, grid)
    return Network(case, grid, area_of, frozenset(in_service.keys() - area_of.keys()))


def rating(mw: float) -> float:
    """MATPOWER reads a rating of 0 as unlimited."""
    return mw if 0 < mw < _UNLIMITED_RATING else math.inf


def _require_megawatts(case: Case, grid: Grid) -> None:
    """Agents hold each unit within UNLIMITED_MW, so a case that needs more looks infeasible."""
    demand = sum(abs(load.mw.middle) for load in grid.loads)
    demand += sum(abs(bus.shunt_mw) for bus in grid.buses)
    for unit in grid.generators:
        forced = max(unit.min_mw, -unit.max_mw)
        if min(max(unit.max_mw, -unit.min_mw), max(demand, forced)) > UNLIMITED_MW:
            raise case.matrices["gen"][unit.row - 1].error(
                f"the unit may have to run beyond the limit of {UNLIMITED_MW:g} MW, with a total"
                f" demand of {demand:g} MW; check that the case is in MW, and not in kW"
            )


def _checked_rows(case: Case, matrix: str) -> list[tuple[CaseRow, Values]]:
    rows = case.matrices[matrix]
    if not rows:
        return []
    needed, header = _COLUMNS[matrix]
    names = header.split()
    if matrix == "branch" and not case.has_angle_limits:
        names = names[:needed]
    ((usual, _),) = Counter(len(row.values) for row in rows).most_common(1)
    for row in rows:
        if len(row.values) < needed:
            raise row.error(f"it is cut off: it has {len(row.values)} values and needs {needed}")
        if len(row.values) != usual:
            raise row.error(f"it has {len(row.values)} values, where other rows have {usual}")
        if math.isnan(sum(row.values)):
            for name, value in zip(names, row.values, strict=False):
                if math.isnan(value):
                    raise row.error(f"{name} is NaN")
    return [(row, dict(zip(names, row.values, strict=False))) for row in rows]


def _require_finite(row: CaseRow, values: Values, *names: str) -> None:
    for name in names:
        if math.isinf(values[name]):
            raise row.error(f"{name} is Inf, which only a limit may be")
        if abs(values[name]) > LARGEST_VALUE:
            raise row.error(f"{name} is {values[name]:g}, beyond the limit of {LARGEST_VALUE:g}")


def _require_order(row: CaseRow, low: float, high: float, names: tuple[str, str]) -> None:
    if low > high or low > LARGEST_VALUE or high < -LARGEST_VALUE:
        raise row.error(f"no value lies between {names[0]} = {low:g} and {names[1]} = {high:g}")


def _new_bus_number(row: CaseRow, value: float, known: dict[int, bool]) -> int:
    if not value.is_integer() or not 0 <= value < MAX_BUS_NUMBER:
        raise row.error(f"the bus number {value:.15g} must be a whole number from 0 to 2^53")
    if value in known:
        raise row.error(f"bus {int(value)} appears twice")
    return int(value)


def _connected(row: CaseRow, in_service: dict[int, bool], *buses: float) -> bool:
    for bus in buses:
        if bus not in in_service:
            raise row.error(f"unknown bus {bus:.15g}: it is not in the bus matrix")
    return all(in_service[int(bus)] for bus in buses)


def _generators(case: Case, in_service: dict[int, bool], costs: CostMode) -> list[Generator]:
    rows, cost_rows = _checked_rows(case, "gen"), case.matrices["gencost"]
    # A second block of rows holds the costs of reactive power.
    _require_cost_rows(case, "gen", "gencost", allowed=(len(rows), 2 * len(rows)))
    generators = []
    for (row, values), cost_row in zip(rows, cost_rows, strict=False):
        if _connected(row, in_service, values["GEN_BUS"]) and values["GEN_STATUS"] > 0:
            low, high = values["PMIN"], values["PMAX"]
            _require_order(row, low, high, ("PMIN", "PMAX"))
            cost = read_cost(cost_row, costs)
            generators.append(Generator(int(values["GEN_BUS"]), low, high, cost, row.number))
    return generators


def _require_cost_rows(case: Case, matrix: str, cost_matrix: str, allowed: tuple[int, ...]) -> None:
    rows, cost_rows = case.matrices[matrix], case.matrices[cost_matrix]
    if len(cost_rows) in allowed:
        return
    counts = f"{cost_matrix} has {len(cost_rows)} rows for the {len(rows)} of {matrix}"
    if len(cost_rows) < len(rows):
        raise rows[len(cost_rows)].error(f"it has no costs: {counts}")
    raise cost_rows[len(rows)].error(f"it belongs to nothing: {counts}")


def _ac_lines(case: Case, in_service: dict[int, bool]) -> list[Line]:
    lines = []
    for row, values in _checked_rows(case, "branch"):
        ends = values["F_BUS"], values["T_BUS"]
        if not (_connected(row, in_service, *ends) and values["BR_STATUS"] > 0):
            continue
        _require_finite(row, values, "BR_X", "TAP", "SHIFT")
        if values["RATE_A"] < 0:
            raise row.error(f"RATE_A is {values['RATE_A']:g}; a rating cannot be negative")
        if ends[0] == ends[1]:
            raise row.error(f"both of its ends are bus {ends[0]:.0f}")
        low, high = _angle_limits(values.get("ANGMIN", -360.0), values.get("ANGMAX", 360.0))
        _require_order(row, low, high, ("ANGMIN", "ANGMAX"))
        reactance = values["BR_X"] * (values["TAP"] or 1.0) * (100 / case.base_mva)
        if abs(reactance) > LARGEST_REACTANCE_PU:
            raise row.error(
                f"its reactance is {reactance:g} pu on 100 MVA, beyond the limit of"
                f" {LARGEST_REACTANCE_PU:g}; to open a branch, set its status to 0"
            )
        if reactance == 0 and not low <= values["SHIFT"] <= high:
            raise row.error("it has no reactance, so its angle is SHIFT, outside its angle limits")
        branch = AcBranch(reactance, rating(values["RATE_A"]), values["SHIFT"], low, high)
        lines.append(Line(int(ends[0]), int(ends[1]), branch, row.number))
    return lines


def _angle_limits(low: float, high: float) -> tuple[float, float]:
    """MATPOWER's rule: two zeros, or a full turn each way, mean no limit; one zero is a limit."""
    if low == high == 0 or (low <= -360 and high >= 360):
        return -math.inf, math.inf
    return (low if low >= -360 else -math.inf), (high if high <= 360 else math.inf)


def _dc_lines(case: Case, in_service: dict[int, bool], costs: CostMode) -> list[Line]:
    rows, cost_rows = _checked_rows(case, "dcline"), case.matrices["dclinecost"]
    _require_cost_rows(case, "dcline", "dclinecost", allowed=(0, len(rows)))
    lines = []
    for row, values in rows:
        ends = values["F_BUS"], values["T_BUS"]
        if not (_connected(row, in_service, *ends) and values["BR_STATUS"] > 0):
            continue
        _require_finite(row, values, "LOSS0", "LOSS1")
        loss, fraction = values["LOSS0"], values["LOSS1"]
        if fraction >= 1:
            raise row.error(f"LOSS1 is {fraction:g}; as a fraction of the flow, it must be below 1")
        if ends[0] == ends[1]:
            raise row.error(f"both of its ends are bus {ends[0]:.0f}")
        # MATPOWER applies a negative limit at the `to` end, which then sends.
        low, high = (
            limit if limit >= 0 else (limit + loss) / (1 - fraction)
            for limit in (values["PMIN"], values["PMAX"])
        )
        _require_order(row, low, high, ("PMIN", "PMAX"))
        cost = read_cost(cost_rows[row.number - 1], costs) if cost_rows else Cost()
        link = DcLink(low, high, loss, fraction, cost)
        lines.append(Line(int(ends[0]), int(ends[1]), link, row.number))
    return lines
