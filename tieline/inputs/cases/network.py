"""MATPOWER's DC model of a case: what is in service, checked, on a 100 MVA base."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from shared.errors import InputError
from shared.model.branches import AcBranch, DcLink
from so_agent.grid import Bus, Grid, Load, Range
from tieline.inputs.cases.case import LARGEST_VALUE, Case, collector_paused, listing
from tieline.inputs.cases.costs import CostMode
from tieline.inputs.cases.islands import islands
from tieline.inputs.cases.matpower.branches import ac_lines, closed_switches, dc_lines, rating
from tieline.inputs.cases.matpower.columns import BUS_TYPES, read_columns, require_finite
from tieline.inputs.cases.matpower.interfaces import CaseInterface, read_interfaces
from tieline.inputs.cases.matpower.units import generators, require_megawatts
from tieline.inputs.cases.stores import read_stores, with_stores_as_storage

__all__ = ["GAINS_IN_REVERSE", "MAX_BUS_NUMBER", "Network", "build_network", "rating"]

MAX_BUS_NUMBER = 2**53
GAINS_IN_REVERSE = (
    "may run backwards. As in MATPOWER, its proportional loss then becomes a gain, and its price"
    " an income. To pay them both ways, give one link for each direction"
)


@dataclass(frozen=True)
class Network:
    """A whole case as one grid, with the area column of the buses that are in service.

    The grid holds the `interfaces` as flowgates. `notices` say what the case holds that is not
    applied. `unit_names` are the format's own names for its units, by row.
    """

    case: Case
    grid: Grid
    area_of: dict[int, str]
    isolated_buses: frozenset[int]
    has_series: bool
    notices: tuple[str, ...] = ()
    unit_names: dict[int, str] = field(default_factory=dict)
    interfaces: tuple[CaseInterface, ...] = ()

    def with_storage(self, part: Grid) -> Grid:
        """The whole grid or an area's part of it, as a study holds it."""
        return with_stores_as_storage(part) if self.has_series else part


@collector_paused()
def build_network(
    case: Case, costs: CostMode, *, iflims: bool | None = None, has_series: bool = False
) -> Network:
    """`iflims` says whether the case's interface limits apply; by default the case itself does."""
    matrix = case.matrix("bus")
    rows = list(read_columns(matrix, "BUS_I BUS_TYPE PD GS BUS_AREA"))
    has_areas = not all(math.isnan(values[-1]) for _, values in rows)
    live: dict[float, bool] = {}
    buses, loads, area_of, references = [], [], {}, []
    for number, (bus, kind, demand, shunt, area) in rows:
        if not (bus.is_integer() and 0 <= bus < MAX_BUS_NUMBER):
            cause = f"the bus number {bus:.15g} must be a whole number from 0 to 2^53"
            raise matrix.error(number, cause)
        bus = int(bus)
        if bus in live:
            raise matrix.error(number, f"bus {bus} appears twice")
        # Some converters write 0 for a bus that is nothing special.
        if kind and kind not in BUS_TYPES.values():
            raise matrix.error(number, f"BUS_TYPE is {kind:g}; it must be from 0 to 4")
        live[bus] = kind != BUS_TYPES["NONE"]
        if live[bus]:
            area = area if has_areas else 1
            if not abs(demand) + abs(shunt) + abs(area) <= LARGEST_VALUE:
                require_finite(matrix, number, PD=demand, GS=shunt, BUS_AREA=area)
            buses.append(Bus(bus, shunt))
            area_of[bus] = case.area_names.get(area) or f"{area:.15g}"
            if demand:
                loads.append(Load(bus, Range.exactly(demand)))
            if kind == BUS_TYPES["REF"]:
                references.append(bus)
    if not buses:
        raise InputError(f"{case.source}: the case has no bus in service")

    lines = (*ac_lines(case, live), *closed_switches(case, live), *dc_lines(case, live, costs))
    units, of_stores = read_stores(
        case, tuple(generators(case, live, costs)), has_series=has_series
    )
    interfaces, notices = read_interfaces(case, lines, iflims)
    flowgates = tuple(interface.flowgate for interface in interfaces)
    grid = Grid(tuple(buses), lines, units, tuple(loads), flowgates=flowgates)
    require_megawatts(case, grid)
    notices += _reference_notices(grid, references)
    notices += [
        f"the dcline in row {line.row} {GAINS_IN_REVERSE}"
        for line in lines
        if isinstance(line.branch, DcLink) and line.branch.gains_in_reverse
    ]
    notices += of_stores
    return Network(
        case,
        grid,
        area_of,
        frozenset(int(bus) for bus in live if not live[bus]),
        has_series,
        tuple(f"{case.source}: {notice}." for notice in (*case.notices, *notices)),
        dict(enumerate(case.unit_ids, start=1)),
        interfaces,
    )


def _reference_notices(grid: Grid, references: list[int]) -> Iterator[str]:
    """MATPOWER fixes the angle of each reference bus, so two in one island constrain its flows."""
    if len(references) < 2:
        return
    lines = (line for line in grid.lines if isinstance(line.branch, AcBranch))
    parts = islands(references, ((line.from_bus, line.to_bus) for line in lines))
    is_reference = set(references).__contains__
    found = [list(filter(is_reference, part)) for part in parts]
    if shared := [bus for buses in found if len(buses) > 1 for bus in buses]:
        yield (
            f"an island has more than one reference bus ({listing(shared)}). Tieline leaves the"
            " angles between them free, where MATPOWER holds them fixed, so its cost may be"
            " lower than MATPOWER's"
        )
