"""An area's series from a file or a DataFrame, and the changes that a study makes to it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from shared.arrays import Matrix
from shared.errors import InputError
from shared.files.text import read_text
from so_agent.grid import Grid
from so_agent.time.layout import Layout
from so_agent.time.series import TOTAL_DEMAND, RowSource, Series, numbered
from so_agent.time.series_file import parse_series
from tieline.inputs.cases.sources import file_path, names_package
from tieline.inputs.load_scenarios import read_scenarios
from tieline.inputs.series_layout import LayoutEntry

if TYPE_CHECKING:
    from pandas import DataFrame

SeriesSource: TypeAlias = "str | Path | DataFrame"


@dataclass(frozen=True)
class _Changed:
    """Rows that are changed as they are read, since their source may read only what is asked."""

    source: RowSource
    change: Callable[[Matrix], Matrix]

    def __getitem__(self, rows: slice, /) -> Matrix:
        return self.change(self.source[rows].copy())


def read_series(
    source: SeriesSource,
    area: str,
    grid: Grid,
    stopped: Collection[int] = (),
    entry: LayoutEntry | None = None,
) -> tuple[Series, list[str]]:
    """The series and notices about it. Columns may also name the `stopped` units' rows.

    The `entry` says how to read a file. A DataFrame is in the plain form.
    """
    if not isinstance(source, str | Path):
        name = f"area {area}'s series"
        series, notices = parse_series(_as_text(source, area), name, grid, stopped=stopped)
        unused = f"{name} is a DataFrame, so the study's series_layout does not apply to it"
        return series, [*notices, unused] if entry else notices
    path, layout = file_path(source), entry.layout() if entry else Layout()
    # A study has put its folder before the name.
    if names_package(path.name):
        return read_scenarios(path.name, area, grid, layout)
    if path.suffix.lower() == ".m":
        return read_scenarios(path, area, grid, layout)
    if layout.year:
        raise InputError(f"{path}: series_layout.year applies only to MATPOWER's load scenarios")
    return parse_series(read_text(path), str(path), grid, stopped=stopped, layout=layout)


def _as_text(frame: object, area: str) -> str:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame(frame.name or TOTAL_DEMAND)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"area {area}'s series is a {type(frame).__name__}. Give the path of a CSV file, or a"
            " pandas DataFrame with the times in its index or in a column `time`"
        )
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if frame.index.nlevels > 1:
        frame = frame.reset_index()
    has_times = any(str(column).strip().lower() in ("time", "date") for column in frame.columns)
    by_index = not has_times and not pd.api.types.is_numeric_dtype(frame.index)
    return frame.to_csv(index=by_index, index_label="time", lineterminator="\n")


def scaled_demand(series: Series, factor: float) -> Series:
    def change(columns: tuple[str, ...], values: Matrix) -> Matrix:
        values[:, [at for at, name in enumerate(columns) if name.startswith("demand")]] *= factor
        return values

    return changed_values(series, change)


def centred(series: Series, grid: Grid, middle: float, own_ranges: Collection[int]) -> Series:
    """Demands moved to the `middle` of the area's demand_range, since that is what a series holds.

    The buses in `own_ranges` have a range of their own, whose middle the series already gives.
    """
    if middle in (0, 1):
        return series

    def change(columns: tuple[str, ...], values: Matrix) -> Matrix:
        named = numbered(columns, "demand")
        places = list(named.values())
        before = values[:, places].clip(0).sum(axis=1)
        moved = [at for bus, at in named.items() if bus not in own_ranges]
        values[:, moved] += (middle - 1) * values[:, moved].clip(0)
        if TOTAL_DEMAND in columns:
            others = [load for load in grid.loads if load.mw.middle > 0 and load.bus not in named]
            nominal = sum(x.mw.middle / (1 if x.bus in own_ranges else middle) for x in others)
            ratio = sum(load.mw.middle for load in others) / nominal if others else 1.0
            total = values[:, columns.index(TOTAL_DEMAND)]
            total[:] = (total - before) * ratio + values[:, places].clip(0).sum(axis=1)
        return values

    return changed_values(series, change)


def without_units(series: Series, rows: Collection[int]) -> Series:
    dropped = {f"{kind}:{row}" for kind in ("max", "min") for row in rows}
    if not dropped:
        return series
    kept = [at for at, name in enumerate(series.columns) if name not in dropped]
    return replace(
        series,
        columns=tuple(series.columns[at] for at in kept),
        values=_Changed(series.values, lambda values: values[:, kept]),
        hourly=series.hourly and without_units(series.hourly, rows),
    )


def changed_values(series: Series, change: Callable[[tuple[str, ...], Matrix], Matrix]) -> Series:
    values = _Changed(series.values, lambda rows: change(series.columns, rows))
    return replace(
        series, values=values, hourly=series.hourly and changed_values(series.hourly, change)
    )
