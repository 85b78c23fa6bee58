"""A dispatch as the CSV tables that an operator keeps."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from shared.files.tables import write_table
from shared.model.horizon import Horizon
from so_agent.model.part import TimedRows
from so_agent.model.parts import PARTS, table_headers
from so_agent.model.program import Dispatch


def write_tables(folder: Path, dispatch: Dispatch) -> None:
    """Where several parts write one table, each interval has their rows in turn."""
    area, tables = dispatch.program.area, defaultdict(list)
    for part in PARTS:
        for name, rows in part.tables(dispatch, area).items():
            tables[name].append(rows)
    for name, parts in tables.items():
        rows = map(chain.from_iterable, zip(*parts, strict=True))
        write_timed(folder / f"{name}.csv", area.horizon, table_headers()[name], rows)


def write_timed(
    path: Path, horizon: Horizon | None, header: Sequence[str], intervals: TimedRows
) -> None:
    """Each interval's rows in turn, after a column `time` if the run has times."""
    if horizon is None:
        write_rounded(path, header, chain.from_iterable(intervals))
        return
    timed = zip(horizon.times, intervals, strict=True)
    write_rounded(path, ("time", *header), ((time, *row) for time, rows in timed for row in rows))


def write_rounded(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose figures have six decimals, and no minus sign in front of a zero."""

    def tidy(cell: object) -> object:
        if not isinstance(cell, float):
            return cell
        return "" if math.isnan(cell) else round(float(cell), 6) + 0.0

    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, header, ([tidy(cell) for cell in row] for row in rows))
