"""Grids and ties as a MATPOWER case, in which every unit and line keeps its row."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.costs import UNLIMITED_MW, finite_limits, upper_envelope
from shared.model.ties import Tie
from shared.numerics.power_flow import Groups
from shared.tolerances import SAME_MW
from so_agent.grid import Flowgate, Generator, Grid, Line
from tieline.inputs.cases.matpower.columns import BUS_TYPES, COLUMNS, COST_MODELS, new_row
from tieline.labels import printable

# MATPOWER reads an angle limit beyond a full turn as none.
_NO_ANGLE_LIMIT = 361.0
_ABOUT = """\
% Written by `tieline export`. This is the DC model, on 100 MVA: a reactance includes its tap
% ratio, and resistances, voltages and reactive power are placeholders. A row marked "unused"
% is out of service, and only keeps the rows below it at their numbers.
mpc.version = '2';
mpc.baseMVA = 100;
"""


@dataclass(frozen=True)
class _Noted:
    """A row of a matrix, and the comment at its end."""

    values: list[float]
    note: str = ""


def case_text(
    name: str, grids: Mapping[int, Grid], ties: Sequence[Tie], unit_names: Mapping[int, str]
) -> str:
    """`grids` are by their number in the area column, and share no bus number and no row."""
    lines = [line for grid in grids.values() for line in grid.lines]
    branches, links = (_by_row(lines, ties, kind) for kind in (AcBranch, DcLink))
    units = {unit.row: unit for grid in grids.values() for unit in grid.generators}
    buses = list(_bus_rows(grids, [*branches.values()]))
    first, last = int(buses[0].values[0]), int(buses[-1].values[0])
    idle_unit = Generator(first, 0.0, 0.0, Cost())
    idle_branch, idle_link = Line(first, last, AcBranch(1.0)), Line(first, last, DcLink(0.0, 0.0))
    matrices: dict[str, list[_Noted]] = {"bus": buses, "gen": [], "gencost": []}
    for row in range(1, max(units, default=0) + 1):
        unit = units.get(row, idle_unit)
        note = f"{row} {unit_names.get(row, '') if row in units else 'unused'}"
        matrices["gen"].append(_Noted(_unit_row(unit, row in units), note))
        matrices["gencost"].append(_Noted(_cost_row(unit.cost, unit.min_mw, unit.max_mw), note))
    matrices["branch"] = []
    for matrix, found, idle in (("branch", branches, idle_branch), ("dcline", links, idle_link)):
        for row in range(1, max(found, default=0) + 1):
            line = found.get(row, idle)
            note = f"{row} {'' if line.row else 'tie' if row in found else 'unused'}"
            matrices.setdefault(matrix, []).append(_Noted(_line_row(line, row in found), note))
            if isinstance(link := line.branch, DcLink):
                cost = _Noted(_cost_row(link.cost, link.min_mw, link.max_mw), note)
                matrices.setdefault("dclinecost", []).append(cost)
    matrices |= _interface_rows([gate for grid in grids.values() for gate in grid.flowgates])
    toggles = [
        word for word, key in (("dcline", "dcline"), ("iflims", "if.map")) if key in matrices
    ]
    return (
        f"function mpc = {re.sub('[^0-9A-Za-z]', '_', name)}\n{_ABOUT}"
        + "".join(_matrix_text(*each) for each in matrices.items())
        + "".join(f"\nmpc = toggle_{word}(mpc, 'on');\n" for word in toggles)
    )


def _by_row(lines: Sequence[Line], ties: Sequence[Tie], kind: type) -> dict[int, Line]:
    """The ties take the first rows that no line has, in their order."""
    rows = {line.row: line for line in lines if isinstance(line.branch, kind)}
    free = (row for row in itertools.count(1) if row not in rows)
    own = [Line(x.from_end.bus, x.to_end.bus, x.branch) for x in ties if isinstance(x.branch, kind)]
    return rows | dict(zip(free, own, strict=False))


def _bus_rows(grids: Mapping[int, Grid], branches: Sequence[Line]) -> Iterator[_Noted]:
    """Each island gets a reference bus, at its largest unit, as MATPOWER needs."""
    numbers = [bus.number for grid in grids.values() for bus in grid.buses]
    islands = Groups(numbers)
    for line in branches:
        islands.join(line.from_bus, line.to_bus)
    units = sorted((x for grid in grids.values() for x in grid.generators), key=lambda x: x.max_mw)
    with_units = [unit.bus for unit in units]
    references = {islands.leader(bus): bus for bus in (*numbers, *with_units)}
    kinds = dict.fromkeys(with_units, "PV") | dict.fromkeys(references.values(), "REF")
    for area, grid in grids.items():
        demand = {load.bus: load.mw.middle for load in grid.loads}
        for bus in grid.buses:
            number, kind = bus.number, BUS_TYPES[kinds.get(bus.number, "PQ")]
            own = {"BUS_I": number, "PD": demand.get(number, 0.0), "GS": bus.shunt_mw}
            voltage = {"VM": 1, "ZONE": 1, "VMAX": 1.1, "VMIN": 0.9}
            yield _Noted(new_row("bus", BUS_TYPE=kind, BUS_AREA=area, **own, **voltage))


def _unit_row(unit: Generator, in_service: bool) -> list[float]:
    own = {"PMIN": unit.min_mw, "PMAX": unit.max_mw, "RAMP_AGC": _rating(unit.ramp_mw_per_min)}
    return new_row("gen", GEN_BUS=unit.bus, VG=1, MBASE=100, GEN_STATUS=in_service, APF=0, **own)


def _line_row(line: Line, in_service: bool) -> list[float]:
    branch, ends = line.branch, {"F_BUS": line.from_bus, "T_BUS": line.to_bus}
    if isinstance(branch, DcLink):
        loss, share = branch.loss_mw, branch.loss_fraction
        # MATPOWER applies a negative limit at the `to` end, which then sends.
        low, high = (mw if mw >= 0 else mw * (1 - share) - loss for mw in branch.flow_bounds())
        own = {"PMIN": low, "PMAX": high, "LOSS0": loss, "LOSS1": share}
        return new_row("dcline", BR_STATUS=in_service, VF=1, VT=1, **ends, **own)
    low, high = branch.angle_min_deg, branch.angle_max_deg
    most = 360.0 if math.isinf(low) and math.isinf(high) else _NO_ANGLE_LIMIT
    angles = {"SHIFT": branch.shift_deg, "ANGMIN": max(low, -most), "ANGMAX": min(high, most)}
    own = {"BR_X": branch.reactance_pu, "RATE_A": _rating(branch.limit_mw)}
    return new_row("branch", BR_STATUS=in_service, **ends, **own, **angles)


def _rating(limit: float) -> float:
    return 0.0 if math.isinf(limit) else limit


def _cost_row(cost: Cost, min_mw: float, max_mw: float) -> list[float]:
    """A curve keeps its segments beyond the unit's limits, since a series may widen those."""
    segments = upper_envelope(cost.lines, -UNLIMITED_MW, UNLIMITED_MW)
    if len(segments) == 1:
        only = segments[0]
        return [COST_MODELS["POLYNOMIAL"], 0, 0, 3, cost.quadratic, only.slope, only.intercept]
    bends = [_tidy(each.end) for each in segments[:-1] if each.end - each.start > SAME_MW]
    low, high = finite_limits(min_mw, max_mw)
    low = low if low < bends[0] - SAME_MW else bends[0] - 1
    high = high if high > bends[-1] + SAME_MW else bends[-1] + 1
    points = [value for mw in (low, *bends, high) for value in (mw, cost.at(mw))]
    return [COST_MODELS["PW_LINEAR"], 0, 0, len(points) // 2, *points]


def _tidy(mw: float) -> float:
    """Without the rounding errors of finding where two segments cross."""
    return round(mw, 9)


def _interface_rows(gates: Sequence[Flowgate]) -> dict[str, list[_Noted]]:
    members = [_Noted([gate.number, sign * row]) for gate in gates for _, row, sign in gate.lines]
    limits = [_Noted([gate.number, gate.min_mw, gate.max_mw]) for gate in gates]
    return {"if.map": members, "if.lims": limits} if gates else {}


def _matrix_text(name: str, rows: Sequence[_Noted]) -> str:
    width = max((len(row.values) for row in rows), default=0)
    header = "\t".join(COLUMNS.get(name, COLUMNS["gencost"])[:width])
    lines = [f"\n%\t{header}\nmpc.{name} = ["]
    for row in rows:
        cells = "\t".join(map(_number, row.values + [0.0] * (width - len(row.values))))
        lines.append(f"\t{cells};" + f"\t% {printable(row.note.strip())}" * bool(row.note))
    return "\n".join([*lines, "];\n"])


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf")
