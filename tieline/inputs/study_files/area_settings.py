"""What an [[area]] entry does to its area's grid."""

from dataclasses import replace

from shared.model.branches import AcBranch
from so_agent.grid import Grid, Line, Load, Range, Wind
from tieline.inputs.cases.costs import scaled
from tieline.inputs.cases.network import rating
from tieline.inputs.study_files.reading import KeyPath, StudyFile


def apply_settings(file: StudyFile, index: int, grid: Grid) -> Grid:
    entry = file.entries.area[index]
    buses = {bus.number for bus in grid.buses}
    for key in ("demand", "wind"):
        for position, item in enumerate(getattr(entry, key)):
            require_bus(file, ("area", index, key, position, "bus"), entry.name, item.bus, buses)
    return replace(
        grid,
        lines=tuple(_rated(line, entry.line_limit_mw) for line in grid.lines),
        generators=tuple(
            replace(unit, cost=scaled(unit.cost, entry.cost_scale)) for unit in grid.generators
        ),
        loads=_loads(file, index, grid),
        winds=tuple(Wind(farm.bus, Range(*farm.range_mw), farm.spill_cost) for farm in entry.wind),
        budget=entry.budget,
    )


def require_bus(file: StudyFile, keys: KeyPath, area: str, bus: int, buses: set[int]) -> None:
    if bus not in buses:
        raise file.error(keys, f"unknown bus {bus}: area {area} has no such bus in service")


def _rated(line: Line, limit_mw: float | None) -> Line:
    if limit_mw is None or not isinstance(line.branch, AcBranch):
        return line
    return replace(line, branch=replace(line.branch, limit_mw=rating(limit_mw)))


def _loads(file: StudyFile, index: int, grid: Grid) -> tuple[Load, ...]:
    """Positive demand takes the area's range and shed cost; negative demand stays firm."""
    entry = file.entries.area[index]
    low, high = entry.demand_range or (1.0, 1.0)
    loads = {
        load.bus: Load(load.bus, Range(low * load.mw.low, high * load.mw.high), entry.shed_cost)
        if load.mw.low > 0
        else load
        for load in grid.loads
    }
    given: set[int] = set()
    for position, demand in enumerate(entry.demand):
        keys = ("area", index, "demand", position)
        mw = Range(*demand.range_mw)
        if demand.bus in given:
            raise file.error((*keys, "bus"), f"bus {demand.bus} already has a demand entry")
        if demand.min_range_mw and entry.shed_cost is None:
            cause = "it needs the area's shed_cost, without which no demand is shed"
            raise file.error((*keys, "min_range_mw"), cause)
        if mw.low < 0 < mw.high and entry.shed_cost is not None:
            cause = "a demand that can be shed cannot range from negative to positive"
            raise file.error((*keys, "range_mw"), cause)
        given.add(demand.bus)
        shed_cost = entry.shed_cost if mw.low >= 0 else None
        minimum = Range(*(demand.min_range_mw or (0.0, 0.0)))
        loads[demand.bus] = Load(demand.bus, mw, shed_cost, minimum)
    return tuple(loads.values())
