"""Grids made of several areas: the whole one, or an area beside its idle neighbours."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from shared.model.branches import AcBranch
from shared.model.ties import BusRef, Tie
from shared.numerics.power_flow import Groups
from so_agent.grid import Bus, Grid, Line
from tieline.study import Study


def merged_grid(grids: Mapping[str, Grid], ties: Sequence[Tie]) -> tuple[Grid, dict[BusRef, int]]:
    """One grid whose buses are numbered from 0, and each old bus's number."""
    shunts = {BusRef(area, bus.number): bus.shunt_mw for area in grids for bus in grids[area].buses}
    numbers = {end: number for number, end in enumerate(shunts)}

    def moved(kind: str, *keys: str) -> tuple:
        return tuple(
            replace(item, **{key: numbers[BusRef(area, getattr(item, key))] for key in keys})
            for area, grid in grids.items()
            for item in getattr(grid, kind)
        )

    tie_lines = (Line(numbers[tie.from_end], numbers[tie.to_end], tie.branch) for tie in ties)
    merged = Grid(
        tuple(Bus(numbers[end], mw) for end, mw in shunts.items()),
        (*moved("lines", "from_bus", "to_bus"), *tie_lines),
        moved("generators", "bus"),
        moved("loads", "bus"),
        moved("winds", "bus"),
        flowgates=tuple(
            replace(gate, lines=tuple((numbers[BusRef(area, b)], r, s) for b, r, s in gate.lines))
            for area, grid in grids.items()
            for gate in grid.flowgates
        ),
    )
    return merged, numbers


def idle_network(grid: Grid) -> Grid:
    """The area's AC lines, with no limit and no injection."""
    lines = (
        replace(line, branch=AcBranch(line.branch.reactance_pu, shift_deg=line.branch.shift_deg))
        for line in grid.lines
        if isinstance(line.branch, AcBranch)
    )
    return Grid(tuple(Bus(bus.number) for bus in grid.buses), tuple(lines))


def proxy_bus(study: Study, area: str, tied: Collection[int]) -> int:
    """The area's proxy bus, or the lowest of the `tied` buses if no line leads from them to it."""
    grid, public = study.grids[area], study.public
    parts = Groups(bus.number for bus in grid.buses)
    for line in idle_network(grid).lines:
        parts.join(line.from_bus, line.to_bus)
    proxy = public.market.proxy_buses.get(area, public.boundary_buses[area][0])
    return proxy if parts.leader(proxy) in map(parts.leader, tied) else min(tied)
