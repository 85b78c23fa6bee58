"""A whole study in one place, as only an analyst's own machine ever holds it."""

import math
from dataclasses import dataclass, field, replace

from shared.errors import InputError
from shared.model.horizon import Horizon
from shared.model.ties import Interconnection
from shared.tolerances import LIMIT_REACHED_MW
from so_agent.grid import Generator, Grid
from so_agent.time.series import NoData, Series


@dataclass(frozen=True)
class Study:
    """The public tie-lines, and each area's private data by name.

    `notices` say what was in the input and is not applied. `offer_noise` is in $/MWh.
    `unit_names` has, by area and row, the names that the case gives its units.
    """

    name: str
    public: Interconnection
    grids: dict[str, Grid]
    series: dict[str, Series] = field(default_factory=dict)
    offer_noise: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    unit_names: dict[str, dict[int, str]] = field(default_factory=dict, compare=False)

    def with_notices(self, *notices: str) -> "Study":
        return replace(self, notices=tuple(dict.fromkeys((*self.notices, *notices))))


def cut_to(study: Study, horizon: Horizon | None, intervals: int | None = None) -> Study:
    """The study with only the part of each series that the horizon needs.

    With `intervals`, it is that many from the horizon's start. Without a horizon no series is kept.
    Raises NoData, naming an area that has no data for these times.
    """
    series = {}
    for area in study.grids if horizon else ():
        assert horizon
        try:
            series[area] = _series_of(study, area).cut(horizon, intervals)
        except NoData as error:
            raise NoData(f"{study.name}: area {area} has no data for the run: {error}") from None
    return replace(study, series=series)


def intervals_covered(study: Study, horizon: Horizon) -> int:
    """How many intervals, from the horizon's start on, every area has data for. Raises NoData."""
    cut_to(study, horizon, 1)
    return min(study.series[area].intervals_covered(horizon) for area in study.grids)


def frozen_at(study: Study, horizon: Horizon) -> Study:
    """The first interval as a study without times, for commands that run no horizon."""
    horizon = replace(horizon, intervals=1)
    series, grids, notices = cut_to(study, horizon).series, {}, []
    for area, base in study.grids.items():
        (grid,) = series[area].grids(base, horizon)
        units = tuple(_within_ramp(unit, horizon.minutes) for unit in grid.generators)
        grids[area] = replace(grid, generators=units, storage=())
        notices += [
            f"Area {area}'s unit in row {unit.row} cannot ramp from its initial {mw:g} MW to its"
            " limits, so the limits win"
            for unit in grid.generators
            if (mw := unit.initial_mw) is not None
            and max(unit.min_mw - mw, mw - unit.max_mw) > unit.ramp_mw_per_min * horizon.minutes
        ]
        if grid.storage:
            notices.append(f"Area {area}'s storage stays idle, since this is one interval alone")
    corridors = tuple(replace(each, ramp_mw_per_min=math.inf) for each in study.public.corridors)
    public = replace(study.public, corridors=corridors)
    return replace(study, public=public, grids=grids, series={}).with_notices(*notices)


def run_notices(study: Study, horizon: Horizon | None) -> tuple[str, ...]:
    """The study's notices, and one for what a run without times leaves unused."""
    if horizon:
        return study.notices
    units = [unit for grid in study.grids.values() for unit in grid.generators]
    present = {
        "series": bool(study.series),
        "units' ramp limits": any(math.isfinite(unit.ramp_mw_per_min) for unit in units),
        "storage": any(grid.storage for grid in study.grids.values()),
    }
    if not (unused := [name for name, is_there in present.items() if is_there]):
        return study.notices
    listed = " and ".join(filter(None, (", ".join(unused[:-1]), unused[-1])))
    notice = f"This run has no time, so it does not use the study's {listed}. "
    if study.series:
        area, series = next(iter(study.series.items()))
        notice += (
            "It uses the demand and unit limits of the case itself. Pick a time with --at;"
            f" area {area}'s series covers {series.span}"
        )
    else:
        notice += "They apply with --at and a series for each area"
    return (*study.notices, notice)


def _series_of(study: Study, area: str) -> Series:
    if area not in study.series:
        raise NoData(
            'it has no series. In a study file, give its [[area]] a key series = "FILE.csv";'
            " a file with only a `time` column keeps the case's own values at those times"
        )
    return study.series[area]


def ramp_start(initial_mw: float, min_mw: float, max_mw: float, most_mw: float) -> float:
    """Where a unit ramps from: the nearest limit, if it is running and that is out of reach."""
    nearest = min(max(initial_mw, min_mw), max_mw)
    is_overtaken = initial_mw != 0 and abs(nearest - initial_mw) > most_mw + LIMIT_REACHED_MW
    return nearest if is_overtaken else initial_mw


def _within_ramp(unit: Generator, minutes: int) -> Generator:
    low, high, most = unit.min_mw, unit.max_mw, unit.ramp_mw_per_min * minutes
    if unit.initial_mw is not None:
        start = ramp_start(unit.initial_mw, low, high, most)
        low, high = (min(max(mw, low), high) for mw in (start - most, start + most))
    return replace(unit, min_mw=low, max_mw=high, ramp_mw_per_min=math.inf, initial_mw=None)


def require_ranges(study: Study) -> None:
    from so_agent.robust.uncertainty import Uncertainty

    if not any(len(Uncertainty(grid)) for grid in study.grids.values()):
        raise InputError(
            f"{study.name} has no ranges: a robust run needs some, and there are none. In a study"
            " file, give an area a demand_range, or wind or demand with a range_mw"
        )
