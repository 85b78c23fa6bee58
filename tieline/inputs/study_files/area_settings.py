"""What an [[area]] entry does to its area's grid and series."""

from dataclasses import replace

from so_agent.grid import Grid, Load, Range, Storage, Wind
from so_agent.time.series import Series, numbered, scaled_range
from tieline.inputs.cases.sources import file_path
from tieline.inputs.series import SeriesSource, centred, read_series, without_units
from tieline.inputs.study_files.lines import with_line_entries
from tieline.inputs.study_files.reading import StudyFile
from tieline.inputs.study_files.units import changed_units, within_unit_limits
from tieline.inputs.what_if import with_demand_scaled
from tieline.study import Study


def with_area_entry(
    file: StudyFile, index: int, study: Study, given_series: "SeriesSource | None" = None
) -> Study:
    """The entry applied on top of what the area has. `given_series` replaces the entry's own."""
    entry = file.entries.area[index]
    name, keys = entry.name, ("area", index)
    file.require_area((*keys, "name"), name, study.grids)
    before, notices = with_line_entries(file, index, study)
    for key in ("demand", "wind", "storage"):
        for position, item in enumerate(getattr(entry, key)):
            file.require_bus((*keys, key, position, "bus"), name, item.bus, before)
    units, more = changed_units(file, index, study)
    notices += more
    winds = tuple(Wind(farm.bus, Range(*farm.range_mw), farm.spill_cost) for farm in entry.wind)
    stores = tuple(Storage(**store.model_dump()) for store in entry.storage)
    # An entry at a bus replaces what a built-in study has there.
    wind_buses, store_buses = {farm.bus for farm in winds}, {store.bus for store in stores}
    grid = replace(
        before,
        generators=units,
        loads=_loads(file, index, before),
        winds=tuple(farm for farm in before.winds if farm.bus not in wind_buses) + winds,
        storage=tuple(each for each in before.storage if each.bus not in store_buses) + stores,
        budget=before.budget if entry.budget is None else entry.budget,
    )
    stopped = {unit.row for unit in entry.unit if unit.in_service is False}
    series = study.series.get(name)
    if given_series is not None:
        series, more = read_series(given_series, name, grid, stopped, entry.series_layout)
        notices += more
    for key in ("series", "hourly_series") if given_series is None else ():
        if (source := getattr(entry, key)) is None:
            continue
        with file.naming((*keys, key)):
            path = file_path(source, file.path.parent)
            found, more = read_series(path, name, grid, stopped, entry.series_layout)
        notices += more
        if key == "series":
            series = found
        elif series:
            series = replace(series, hourly=found)
        else:
            raise file.error((*keys, key), "it needs a `series` too, for shorter intervals")
    if series:
        series, more = within_unit_limits(file, index, series)
        notices += more
        grid = sheddable_where_named(grid, series, entry.shed_cost)
        if entry.demand_range:
            own_ranges = {demand.bus for demand in entry.demand}
            series = centred(series, grid, sum(entry.demand_range) / 2, own_ranges)
        study = replace(study, series=study.series | {name: without_units(series, stopped)})
    if entry.offer_noise:
        study = replace(study, offer_noise=study.offer_noise | {name: entry.offer_noise})
    study = replace(study, grids=study.grids | {name: grid}).with_notices(*notices)
    return with_demand_scaled(study, name, entry.demand_scale)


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
