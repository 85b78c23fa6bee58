"""The [[area.unit]] entries of a study file."""

import math
from dataclasses import replace

import numpy as np

from shared.arrays import Matrix
from shared.model.branches import Cost
from so_agent.grid import Generator
from so_agent.time.series import Series, numbered
from tieline.inputs.cases.costs import scaled
from tieline.inputs.series import changed_values
from tieline.inputs.study_files.reading import KeyPath, StudyFile
from tieline.inputs.study_files.schema import UnitEntry
from tieline.study import Study


def changed_units(
    file: StudyFile, index: int, study: Study
) -> tuple[tuple[Generator, ...], list[str]]:
    """The area's units in service, and notices. A unit's own price comes after `cost_scale`."""
    area, notices = file.entries.area[index], []
    units = {
        unit.row: replace(unit, cost=scaled(unit.cost, area.cost_scale))
        for unit in study.grids[area.name].generators
    }
    given: set[int] = set()
    for position, entry in enumerate(area.unit):
        keys, row = ("area", index, "unit", position), entry.row
        if row in given:
            raise file.error((*keys, "row"), f"the unit in row {row} already has an entry")
        given.add(row)
        if row not in units:
            raise file.error((*keys, "row"), _no_such_unit(study, area.name, row))
        if entry.in_service is False:
            del units[row]
            continue
        units[row] = _changed_unit(file, keys, entry, units[row])
        if entry.ramp_mw_per_min == 0:
            notices.append(file.notice((*keys, "ramp_mw_per_min"), "a ramp of 0 means unlimited"))
        if entry.initial_mw is not None and math.isinf(units[row].ramp_mw_per_min):
            text = f"it has no effect, since the unit in row {row} has no ramp limit"
            notices.append(file.notice((*keys, "initial_mw"), text))
    return tuple(units.values()), notices


def _changed_unit(file: StudyFile, keys: KeyPath, entry: UnitEntry, unit: Generator) -> Generator:
    given = entry.model_dump(include={"min_mw", "max_mw", "initial_mw"}, exclude_unset=True)
    if entry.ramp_mw_per_min is not None:
        given["ramp_mw_per_min"] = entry.ramp_mw_per_min or math.inf
    if entry.price is not None:
        given["cost"] = Cost(((entry.price, 0.0),))
    unit = replace(unit, **given)
    if unit.min_mw > unit.max_mw:
        raise file.error(
            (*keys, "min_mw" if entry.max_mw is None else "max_mw"),
            f"the unit's minimum of {unit.min_mw:g} MW would be above its maximum of"
            f" {unit.max_mw:g} MW; give a min_mw and a max_mw that fit",
        )
    return unit


def _no_such_unit(study: Study, area: str, row: int) -> str:
    owners = [name for name, grid in study.grids.items() if row in (x.row for x in grid.generators)]
    if len(owners) == 1:
        return f"area {area} has no unit in service in row {row}, though area {owners[0]} has"
    return (
        f"area {area} has no unit in service in row {row} of the case's gen matrix. Rows count"
        " from 1; in_service = true starts a unit that the case has out of service, unless its bus"
        " is isolated (type 4)"
    )


def within_unit_limits(file: StudyFile, index: int, series: Series) -> tuple[Series, list[str]]:
    """A series would replace a unit's new limits, so it is held within them. A trip still wins."""
    entries, notices = [], []
    columns = {*series.columns, *(series.hourly.columns if series.hourly else ())}
    for position, entry in enumerate(file.entries.area[index].unit):
        limits = entry.model_fields_set & {"min_mw", "max_mw"}
        if limits and (own := sorted(columns & {f"max:{entry.row}", f"min:{entry.row}"})):
            entries.append(entry)
            text = (
                f"the series has {' and '.join(own)}, so in a run with --at this entry can only"
                " narrow the range that the series gives"
            )
            notices.append(file.notice(("area", index, "unit", position, min(limits)), text))

    return _narrowed(series, entries) if entries else series, notices


def _narrowed(series: Series, entries: list[UnitEntry]) -> Series:
    """A new minimum gets a column, so that it can follow a lower maximum down."""
    highs = numbered(series.columns, "max")
    wanted = (f"min:{x.row}" for x in entries if x.min_mw is not None and x.row in highs)
    added = tuple(name for name in wanted if name not in series.columns)
    lows = numbered(series.columns + added, "min")

    def change(_: tuple[str, ...], values: Matrix) -> Matrix:
        values = np.pad(values, ((0, 0), (0, len(added))), constant_values=-math.inf)
        for entry in entries:
            high, low = highs.get(entry.row), lows.get(entry.row)
            if high is not None:
                values[:, high] = values[:, high].clip(-math.inf, entry.max_mw)
            if low is not None:
                least = values[:, low].clip(entry.min_mw, math.inf)
                most = entry.max_mw if high is None else values[:, high]
                values[:, low] = least.clip(-math.inf, most)
        return values

    hourly = series.hourly and _narrowed(series.hourly, entries)
    return replace(changed_values(series, change), columns=series.columns + added, hourly=hourly)
