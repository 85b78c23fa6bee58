"""An area's demand and available supply over time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, timezone
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Matrix
from shared.errors import InputError
from shared.model.horizon import Horizon, time_text
from so_agent.grid import Generator, Grid, Load, Range, Wind
from so_agent.time.layout import lines_to_add

TOTAL_DEMAND = "demand"

Seconds = NDArray[np.int64]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class NoData(InputError):
    """The series does not cover the times asked for."""


class RowSource(Protocol):
    """A matrix, or a source that reads only the rows that are asked for."""

    def __getitem__(self, rows: slice, /) -> Matrix: ...


@dataclass(frozen=True, eq=False)
class Series:
    """Row i of `values` holds from `edges[i]` to `edges[i + 1]`, in seconds since 1970.

    `columns` are named `demand`, `demand:BUS`, `wind:BUS`, `max:ROW` or `min:ROW`. A value is the
    middle of its range, and the range keeps its proportions.

    `offset_s` is the largest offset from UTC among the times, or None if they are clock times
    without one. `clock_changes` has the offset from each time on at which it changes. If the series
    `is_local`, a run's time without an offset is a time on its own clock.

    `hourly`, if there is one, serves intervals of an hour or longer. `flaws` says, by a row's
    start, why that row has no values; a run that needs such a row is refused. `notices` are about
    a folder's own file, for its agent's log.
    """

    edges: Seconds
    columns: tuple[str, ...]
    values: RowSource
    offset_s: int | None = None
    hourly: "Series | None" = None
    clock_changes: Mapping[int, int] = field(default_factory=dict)
    is_local: bool = False
    flaws: Mapping[int, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def grids(self, grid: Grid, horizon: Horizon) -> tuple[Grid, ...]:
        """The grid in each interval, with the series' means over that time. Raises NoData."""
        columns = self._serving(horizon).columns
        return tuple(
            _with_values(grid, dict(zip(columns, means, strict=True)))
            for means in self.means(horizon).tolist()
        )

    def means(self, horizon: Horizon) -> Matrix:
        """A row for each interval."""
        part = self.cut(horizon)
        cuts, values = part._cuts(horizon, horizon.intervals), part.values[:]
        firsts = part.edges.searchsorted(cuts[:-1], side="right") - 1
        lasts = part.edges.searchsorted(cuts[1:])
        means = np.empty((horizon.intervals, len(part.columns)))
        for index, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            seconds = np.diff(part.edges[first : last + 1].clip(cuts[index], cuts[index + 1]))
            rows = values[first:last]
            # Clipped, so that rounding leaves a constant column exactly as it is.
            means[index] = (seconds @ rows / seconds.sum()).clip(rows.min(0), rows.max(0))
        return means

    def cut(self, horizon: Horizon, intervals: int | None = None) -> "Series":
        """Only the rows that the horizon needs, or so many `intervals` from its start.

        Raises NoData, with the times that the series has.
        """
        series = self._serving(horizon)
        start, end = series._cuts(horizon, intervals or horizon.intervals)[[0, -1]].tolist()
        if start < series.edges[0] or end > series.edges[-1]:
            zone = horizon.start_of(0).tzinfo
            asked = " to ".join(time_at(each, zone) for each in (start, end))  # type: ignore[arg-type]
            raise NoData(f"its series covers {series.span}, and the run needs {asked}")
        first = int(series.edges.searchsorted(start, side="right")) - 1
        last = int(series.edges.searchsorted(end))
        edges, values = series.edges[first : last + 1], series.values[first:last]
        for edge, cause in series.flaws.items():
            if edges[0] <= edge < edges[-1]:
                raise NoData(f"its series has a flaw {series.span_of_row(edge)}: {cause}")
        return replace(series, edges=edges.copy(), values=values.copy(), hourly=None, flaws={})

    def intervals_covered(self, horizon: Horizon) -> int:
        """How many intervals of this length the series covers, from the horizon's start on."""
        series = self._serving(horizon)
        start = series._cuts(horizon, 0)[0]
        if start < series.edges[0]:
            return 0
        return max(int(series.edges[-1] - start) // (60 * horizon.minutes), 0)

    @property
    def span(self) -> str:
        return " to ".join(map(self.time_of, self.edges[[0, -1]].tolist()))

    def span_of_row(self, start: int) -> str:
        end = int(self.edges[self.edges.searchsorted(start) + 1])
        return f"from {self.time_of(start)} to {self.time_of(end)}"

    def time_of(self, seconds: int) -> str:
        """A time as the series' own clock shows it."""
        if self.offset_s is None:
            return time_at(seconds)
        return time_at(seconds, timezone(timedelta(seconds=self._offset_at(seconds))))

    def _offset_at(self, seconds: int) -> int:
        offset = next(iter(self.clock_changes.values()), self.offset_s or 0)
        for start, changed in self.clock_changes.items():
            if start > seconds:
                break
            offset = changed
        return offset

    def _serving(self, horizon: Horizon) -> "Series":
        return self.hourly if self.hourly and horizon.minutes >= 60 else self

    def _cuts(self, horizon: Horizon, intervals: int) -> Seconds:
        """The edges of the intervals. A time without an offset matches one in UTC, no other."""
        start = horizon.start_of(0)
        first = (start.replace(tzinfo=start.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
        cuts = first + 60 * horizon.minutes * np.arange(intervals + 1, dtype=np.int64)
        if start.tzinfo is None and self.offset_s:
            return cuts - self._local_offset(first, int(cuts[-1]))
        if (offset := start.utcoffset()) and self.offset_s is None:
            if not self.columns:
                # It has no values that could be put at the wrong time.
                return cuts + offset // timedelta(seconds=1)
            raise NoData(
                f"the times of its series have no offset from UTC, so they cannot be matched with"
                f" {horizon.at}. The series covers {self.span}. Give the run's time without an"
                f" offset, or name the series' own zone as in this example; "
                + lines_to_add(time_zone=f"UTC{start.isoformat()[-6:]}")
            )
        return cuts

    def _local_offset(self, start: int, end: int) -> int:
        """The one offset that holds between two times on the series' own clock."""
        offsets = sorted({self.offset_s or 0, *self.clock_changes.values()}, reverse=True)
        fitting = [each for each in offsets if self._offset_at(start - each) == each]
        offset = (fitting or offsets)[0]
        changes = any(start < time + offset < end for time in list(self.clock_changes)[1:])
        if self.is_local and len(fitting) == 1 and not changes:
            return offset
        cause = "its clock changes then" if self.is_local else "its times have an offset from UTC"
        example = time_at(start - offset, timezone(timedelta(seconds=offset)))
        raise NoData(
            f"its series covers {self.span}, and {cause}, so the run's time needs "
            f"{'an offset' if self.is_local else 'one too'}, such as {example}"
        )


def time_at(seconds: int, zone: timezone | None = None) -> str:
    try:
        time = _EPOCH + timedelta(seconds=seconds)
        return time_text(time.astimezone(zone) if zone else time.replace(tzinfo=None))
    except OverflowError:
        return "a time outside the calendar"


def numbered(columns: tuple[str, ...], kind: str) -> dict[int, int]:
    """The bus or row of each column of this kind, with the column's position."""
    parts = (column.partition(":") for column in columns)
    return {int(of): at for at, (name, _, of) in enumerate(parts) if name == kind and of}


def _with_values(grid: Grid, means: dict[str, float]) -> Grid:
    columns, values = tuple(means), list(means.values())
    demands, winds, highs, lows = (
        {number: values[at] for number, at in numbered(columns, kind).items()}
        for kind in ("demand", "wind", "max", "min")
    )

    def limited(unit: Generator) -> Generator:
        if unit.row not in highs and unit.row not in lows:
            return unit
        high = highs.get(unit.row, unit.max_mw)
        # The reader has compared the two, but their means may cross by rounding.
        return replace(unit, min_mw=min(lows.get(unit.row, unit.min_mw), high), max_mw=high)

    return replace(
        grid,
        loads=_loads(grid.loads, demands, means.get(TOTAL_DEMAND)),
        winds=_winds(grid.winds, winds),
        generators=tuple(map(limited, grid.generators)),
    )


def _loads(
    loads: tuple[Load, ...], at_bus: dict[int, float], total: float | None
) -> tuple[Load, ...]:
    """What the buses with a column of their own leave of the total is shared among the others."""
    positive = [load for load in loads if load.mw.middle > 0]
    sharing = sum(load.mw.middle for load in positive if load.bus not in at_bus)
    share = 1.0
    if total is not None and sharing:
        share = max(total - sum(mw for mw in at_bus.values() if mw > 0), 0.0) / sharing
    whole = Range(sum(load.mw.low for load in positive), sum(load.mw.high for load in positive))
    usual = scaled_range(whole, 1 / whole.middle) if positive else Range.exactly(1.0)
    known = {load.bus for load in loads}
    loads += tuple(Load(bus, Range.exactly(0.0)) for bus in at_bus if bus not in known)
    parts = _parts([(load.bus, load.mw.middle) for load in loads], at_bus)

    def changed(load: Load, mw: float | None) -> Load:
        if mw is None:
            return scaled_load(load, share) if load.mw.middle > 0 and share != 1 else load
        if mw < 0:
            return replace(load, mw=Range.exactly(mw), min_mw=Range.exactly(mw))
        if load.mw.middle > 0:
            return scaled_load(load, mw / load.mw.middle)
        return replace(load, mw=scaled_range(usual, mw), min_mw=Range.exactly(0.0))

    return tuple(map(changed, loads, parts))


def _winds(winds: tuple[Wind, ...], at_bus: dict[int, float]) -> tuple[Wind, ...]:
    known = {farm.bus for farm in winds}
    winds += tuple(Wind(bus, Range.exactly(0.0)) for bus in at_bus if bus not in known)
    parts = _parts([(farm.bus, farm.available_mw.middle) for farm in winds], at_bus)

    def changed(farm: Wind, mw: float | None) -> Wind:
        if mw is None:
            return farm
        given = farm.available_mw
        moved = scaled_range(given, mw / given.middle) if given.width else Range.exactly(mw)
        return replace(farm, available_mw=moved)

    return tuple(map(changed, winds, parts))


def _parts(sizes: list[tuple[int, float]], at_bus: dict[int, float]) -> list[float | None]:
    """Several loads or wind farms at one bus share its value by their sizes."""
    weights = [(bus, abs(size) or 1e-300) for bus, size in sizes]
    sums = dict.fromkeys(at_bus, 0.0)
    for bus, weight in weights:
        if bus in sums:
            sums[bus] += weight
    return [at_bus[bus] * (weight / sums[bus]) if bus in sums else None for bus, weight in weights]


def scaled_load(load: Load, factor: float) -> Load:
    mw, least = scaled_range(load.mw, factor), scaled_range(load.min_mw, factor)
    return Load(load.bus, mw, load.shed_cost, least)


def scaled_range(mw: Range, factor: float) -> Range:
    return Range(factor * mw.low, factor * mw.high)
