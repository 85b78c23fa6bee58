"""Dividing one network among areas, and the limits on what may be divided."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from shared.errors import InputError
from shared.files.tables import Row, read_table
from shared.model.branches import DcLink
from shared.model.ties import MAX_AREAS, MAX_BOUNDARY_BUSES, BusRef, Interconnection, Tie
from so_agent.grid import Generator, Grid, Load
from tieline.inputs.cases.network import Network

AtBus = TypeVar("AtBus", Generator, Load)


def read_partition(path: Path, network: Network) -> dict[int, str]:
    """Each bus's area, from a table with the columns bus and area."""
    area_of: dict[int, str] = {}
    spellings: dict[str, str] = {}
    for row in read_table(path, required=("bus", "area"), needs_header=False):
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
    if missing := [str(bus) for bus in network.area_of if bus not in area_of]:
        more = f" and {len(missing) - 10} more" if len(missing) > 10 else ""
        raise InputError(f"{path}: no area is given for bus {', '.join(missing[:10])}{more}")
    if len(set(area_of.values())) < 2:
        raise InputError(f"{path}: every bus is in the same area; a study needs at least two")
    return area_of


def divide(network: Network, area_of: dict[int, str]) -> tuple[tuple[Tie, ...], dict[str, Grid]]:
    """The ties in file order, and each area's grid in the natural order of their names."""
    grid = network.grid
    ties, lines, buses = [], defaultdict(list), defaultdict(list)
    for bus in grid.buses:
        buses[area_of[bus.number]].append(bus)
    for line in grid.lines:
        start, end = (BusRef(area_of[bus], bus) for bus in (line.from_bus, line.to_bus))
        if start.area == end.area:
            lines[start.area].append(line)
        elif isinstance(line.branch, DcLink) and line.branch.cost.quadratic:
            raise network.case.matrices["dclinecost"][line.row - 1].error(
                f"this HVDC link joins areas {start.area} and {end.area}, and a tie cannot have a"
                " quadratic cost; make it piecewise, or use --costs linear"
            )
        else:
            ties.append(Tie(start, end, line.branch))
    generators, loads = _by_area(grid.generators, area_of), _by_area(grid.loads, area_of)
    return tuple(ties), {
        area: Grid(
            tuple(buses[area]), tuple(lines[area]), tuple(generators[area]), tuple(loads[area])
        )
        for area in sorted(buses, key=_natural_order)
    }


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
