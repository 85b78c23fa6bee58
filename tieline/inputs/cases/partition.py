"""Dividing one network among areas, and the limits on what may be divided."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from shared.errors import InputError
from shared.files.tables import Row, read_table
from shared.model.branches import DcLink
from shared.model.ties import MAX_AREAS, MAX_BOUNDARY_BUSES, BusRef, Corridor, Interconnection, Tie
from so_agent.grid import Generator, Grid, Line, Load
from tieline.inputs.cases.case import listing
from tieline.inputs.cases.matpower.interfaces import owner
from tieline.inputs.cases.network import Network
from tieline.inputs.cases.tables.frames import frame_rows, object_row

AtBus = TypeVar("AtBus", Generator, Load)


def read_partition(source: Any, network: Network) -> dict[int, str]:
    """Each bus's area, from a file or DataFrame with the columns bus and area, or a mapping."""
    name = str(source) if isinstance(source, str | Path) else "the partition"
    area_of: dict[int, str] = {}
    spellings: dict[str, str] = {}
    for row in _partition_rows(source, name):
        bus, area = row.integer("bus"), row.text("area")
        # A column of numbers may have been formatted with decimals.
        area = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", area)
        if bus in network.isolated_buses:
            continue
        if bus not in network.area_of:
            raise row.error(f"unknown bus {bus}: it is not in {network.case.source}")
        _check_name(row, area, spellings)
        if area_of.setdefault(bus, area) != area:
            raise row.error(f"bus {bus} is already in area {area_of[bus]}")
    for added, beside in network.case.added_buses.items():
        if added in network.area_of and beside in area_of:
            area_of.setdefault(added, area_of[beside])
    if missing := [bus for bus in network.area_of if bus not in area_of]:
        raise InputError(f"{name}: no area is given for bus {listing(missing)}")
    if len(set(area_of.values())) < 2:
        raise InputError(f"{name}: every bus is in the same area; a study needs at least two")
    return area_of


def divide(network: Network, area_of: dict[int, str]) -> tuple[tuple[Tie, ...], dict[str, Grid]]:
    """The ties in file order, and each area's grid in the natural order of their names."""
    grid = network.grid
    ties, lines, buses, flowgates = [], defaultdict(list), defaultdict(list), defaultdict(list)
    for bus in grid.buses:
        buses[area_of[bus.number]].append(bus)
    for line in grid.lines:
        start, end = area_of[line.from_bus], area_of[line.to_bus]
        if start == end:
            lines[start].append(line)
        elif isinstance(line.branch, DcLink) and line.branch.cost.quadratic:
            raise network.case.matrix("dclinecost").error(
                line.row,
                f"this HVDC link joins areas {start} and {end}, and a tie cannot have a quadratic"
                " cost; make it piecewise, or use --costs linear",
            )
        else:
            ties.append(_tie(line, area_of))
    for interface in network.interfaces:
        flowgates[owner(network.case, interface, area_of)].append(interface.flowgate)
    generators, loads = _by_area(grid.generators, area_of), _by_area(grid.loads, area_of)
    return tuple(ties), {
        area: network.with_storage(
            Grid(
                tuple(buses[area]),
                tuple(lines[area]),
                tuple(generators[area]),
                tuple(loads[area]),
                flowgates=tuple(flowgates[area]),
            )
        )
        for area in sorted(buses, key=_natural_order)
    }


def case_corridors(network: Network, area_of: dict[int, str]) -> tuple[Corridor, ...]:
    """The case's interface limits that hold only ties, which have their default names."""
    public = [each for each in network.interfaces if owner(network.case, each, area_of) is None]
    if not public:
        return ()
    ties = [line for line in network.grid.lines if area_of[line.from_bus] != area_of[line.to_bus]]
    names = Interconnection((), tuple(_tie(line, area_of) for line in ties)).tie_names
    name_of = dict(zip(ties, names, strict=True))
    return tuple(
        Corridor(
            each.name,
            tuple((name_of[line], sign) for line, sign in each.lines),
            each.min_mw,
            each.max_mw,
        )
        for each in public
    )


def check_area_count(source: str | Path, count: int) -> None:
    if count > MAX_AREAS:
        raise InputError(f"{source}: {count} areas are more than the limit of {MAX_AREAS}")


def check_size(source: str | Path, public: Interconnection) -> None:
    check_area_count(source, len(public.areas))
    count = len({end for tie in public.ties for end in (tie.from_end, tie.to_end)})
    if count > MAX_BOUNDARY_BUSES:
        raise InputError(
            f"{source}: {count} boundary buses are more than the limit of {MAX_BOUNDARY_BUSES}"
        )


def _partition_rows(source: Any, name: str) -> list[Row]:
    if isinstance(source, str | Path):
        return read_table(source, required=("bus", "area"), needs_header=False)
    if hasattr(source, "columns"):
        return frame_rows(source, name, required=("bus", "area"))
    if not hasattr(source, "items"):
        raise InputError(
            f"{name} is of type {type(source).__name__}; give a file, a mapping from each bus to"
            " its area, or a DataFrame with the columns bus and area"
        )
    return [
        object_row(name, number, {"bus": bus, "area": area})
        for number, (bus, area) in enumerate(source.items(), start=1)
    ]


def _tie(line: Line, area_of: dict[int, str]) -> Tie:
    start, end = (BusRef(area_of[bus], bus) for bus in (line.from_bus, line.to_bus))
    return Tie(start, end, line.branch)


def _check_name(row: Row, area: str, spellings: dict[str, str]) -> None:
    """A slip of the pen would otherwise make an area of its own."""
    if not area.isprintable():
        raise row.error(f"the area name {area!r} holds a control character")
    if "\N{REPLACEMENT CHARACTER}" in area:
        raise row.error(f"the area name {area!r} is garbled; save the file as UTF-8")
    key = "".join(unicodedata.normalize("NFKC", area).casefold().split()).rstrip(".,;")
    if spellings.setdefault(key, area) != area:
        raise row.error(
            f"area {area!r} looks like {spellings[key]!r} above; spell them the same for one"
            " area, or clearly apart for two"
        )


def _by_area(items: Iterable[AtBus], area_of: dict[int, str]) -> dict[str, list[AtBus]]:
    groups = defaultdict(list)
    for item in items:
        groups[area_of[item.bus]].append(item)
    return groups


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
