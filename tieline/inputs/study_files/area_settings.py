"""What an [[area]] entry does to its area's grid and series."""

import math
from dataclasses import replace

from shared.model.branches import AcBranch
from so_agent.grid import Generator, Grid, Line, Load, Range, Storage, Wind
from so_agent.time.series import Series, numbered, scaled_range
from tieline.inputs.cases.costs import scaled
from tieline.inputs.cases.network import rating
from tieline.inputs.cases.sources import file_path
from tieline.inputs.series import SeriesSource, centred, read_series, without_units
from tieline.inputs.study_files.reading import StudyFile
from tieline.inputs.what_if import with_demand_scaled
from tieline.study import Study


def with_area_entry(
    file: StudyFile, index: int, study: Study, given_series: "SeriesSource | None" = None
) -> Study:
    """The entry applied on top of what the area has. `given_series` replaces the entry's own."""
    entry = file.entries.area[index]
    name, keys = entry.name, ("area", index)
    file.require_area((*keys, "name"), name, study.grids)
    before, series = study.grids[name], study.series.get(name)
    for key in ("demand", "wind", "storage"):
        for position, item in enumerate(getattr(entry, key)):
            file.require_bus((*keys, key, position, "bus"), name, item.bus, before)
    stopped = {unit.row for unit in entry.unit if unit.in_service is False}
    units, notices = _units(file, index, study)
    winds = tuple(Wind(farm.bus, Range(*farm.range_mw), farm.spill_cost) for farm in entry.wind)
    stores = tuple(Storage(**store.model_dump()) for store in entry.storage)
    # An entry at a bus replaces what a built-in study has there.
    wind_buses, store_buses = {farm.bus for farm in winds}, {store.bus for store in stores}
    grid = replace(
        before,
        lines=tuple(_rated(line, entry.line_limit_mw) for line in before.lines),
        generators=units,
        loads=_loads(file, index, before),
        winds=tuple(farm for farm in before.winds if farm.bus not in wind_buses) + winds,
        storage=tuple(each for each in before.storage if each.bus not in store_buses) + stores,
        budget=before.budget if entry.budget is None else entry.budget,
    )
    if given_series is not None:
        series, more = read_series(given_series, name, grid, stopped)
        notices += more
    elif entry.series is not None:
        with file.naming((*keys, "series")):
            path = file_path(entry.series, file.path.parent)
            series, more = read_series(path, name, grid, stopped)
        notices += more
    if series:
        grid = sheddable_where_named(grid, series, entry.shed_cost)
        if entry.demand_range:
            own_ranges = {demand.bus for demand in entry.demand}
            series = centred(series, grid, sum(entry.demand_range) / 2, own_ranges)
        study = replace(study, series=study.series | {name: without_units(series, stopped)})
    if entry.offer_noise:
        study = replace(study, offer_noise=study.offer_noise | {name: entry.offer_noise})
    study = replace(study, grids=study.grids | {name: grid}).with_notices(*notices)
    return with_demand_scaled(study, name, entry.demand_scale)


def _units(file: StudyFile, index: int, study: Study) -> tuple[tuple[Generator, ...], list[str]]:
    entry, notices = file.entries.area[index], []
    units = {
        unit.row: replace(unit, cost=scaled(unit.cost, entry.cost_scale))
        for unit in study.grids[entry.name].generators
    }
    given: set[int] = set()
    for position, change in enumerate(entry.unit):
        keys, row = ("area", index, "unit", position), change.row
        if row in given:
            raise file.error((*keys, "row"), f"the unit in row {row} already has an entry")
        given.add(row)
        if row not in units:
            raise file.error((*keys, "row"), _no_such_unit(study, entry.name, row))
        if change.in_service is False:
            del units[row]
            continue
        if change.ramp_mw_per_min is not None:
            units[row] = replace(units[row], ramp_mw_per_min=change.ramp_mw_per_min or math.inf)
        if change.ramp_mw_per_min == 0:
            notices.append(file.notice((*keys, "ramp_mw_per_min"), "a ramp of 0 means unlimited"))
        if change.initial_mw is not None:
            unit = units[row] = replace(units[row], initial_mw=change.initial_mw)
            if math.isinf(unit.ramp_mw_per_min):
                text = f"it has no effect, since the unit in row {row} has no ramp limit"
                notices.append(file.notice((*keys, "initial_mw"), text))
    return tuple(units.values()), notices


def _no_such_unit(study: Study, area: str, row: int) -> str:
    owners = [name for name, grid in study.grids.items() if _has_unit(grid, row)]
    if len(owners) == 1:
        return f"area {area} has no unit in service in row {row}, though area {owners[0]} has"
    return (
        f"area {area} has no unit in service in row {row} of the case's gen matrix. Rows count"
        " from 1; in_service = true starts a unit that the case has out of service, unless its bus"
        " is isolated (type 4)"
    )


def _has_unit(grid: Grid, row: int) -> bool:
    return any(unit.row == row for unit in grid.generators)


def _rated(line: Line, limit_mw: float | None) -> Line:
    if limit_mw is None or not isinstance(line.branch, AcBranch):
        return line
    return replace(line, branch=replace(line.branch, limit_mw=rating(limit_mw)))


def _loads(file: StudyFile, index: int, grid: Grid) -> tuple[Load, ...]:
    """Positive demand takes the area's range and shed cost; negative demand stays firm."""
    entry = file.entries.area[index]
    shed_cost = _shed_cost(grid, entry.shed_cost)

    def settled(load: Load) -> Load:
        if load.mw.low < 0 or not load.mw.high:
            return load
        if not entry.demand_range:
            return replace(load, shed_cost=shed_cost)
        return Load(load.bus, scaled_range(Range(*entry.demand_range), load.mw.middle), shed_cost)

    loads = {load.bus: settled(load) for load in grid.loads}
    given: set[int] = set()
    for position, demand in enumerate(entry.demand):
        keys = ("area", index, "demand", position)
        mw = Range(*demand.range_mw)
        if demand.bus in given:
            raise file.error((*keys, "bus"), f"bus {demand.bus} already has a demand entry")
        if demand.min_range_mw and shed_cost is None:
            cause = "it needs the area's shed_cost, without which no demand is shed"
            raise file.error((*keys, "min_range_mw"), cause)
        if mw.low < 0 < mw.high and shed_cost is not None:
            cause = "a demand that can be shed cannot range from negative to positive"
            raise file.error((*keys, "range_mw"), cause)
        given.add(demand.bus)
        minimum = Range(*(demand.min_range_mw or (0.0, 0.0)))
        loads[demand.bus] = Load(demand.bus, mw, shed_cost if mw.low >= 0 else None, minimum)
    return tuple(loads.values())


def _shed_cost(grid: Grid, given: float | None) -> float | None:
    inherited = (load.shed_cost for load in grid.loads if load.shed_cost is not None)
    return next(inherited, None) if given is None else given


def sheddable_where_named(grid: Grid, series: Series, shed_cost: float | None = None) -> Grid:
    """A bus that has positive demand only in the series takes the area's shed cost too."""
    named, shed_cost = numbered(series.columns, "demand"), _shed_cost(grid, shed_cost)
    if shed_cost is None or not named:
        return grid
    loads = {load.bus: load for load in grid.loads}
    for bus in named:
        load = loads.get(bus, Load(bus, Range.exactly(0.0)))
        if load.shed_cost is None and not load.mw.width:
            loads[bus] = Load(bus, load.mw, shed_cost, load.mw)
    return replace(grid, loads=tuple(loads.values()))
