"""An area's series in its operator's folder, as CSV files that a spreadsheet can open."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION
from shared.files.text import read_text
from so_agent.grid import Grid
from so_agent.time.flaws import skipped_steps
from so_agent.time.series import Series
from so_agent.time.series_file import FLAW_COLUMN, TITLE, parse_series

SERIES_FILE = "series.csv"
HOURLY_SERIES_FILE = "series-hourly.csv"
SERIES_FILES = (SERIES_FILE, HOURLY_SERIES_FILE)

_ROWS_AT_ONCE = 5000


def series_files(series: Series | None) -> dict[str, bytes]:
    parts = zip(SERIES_FILES, (series, series and series.hourly), strict=True)
    return {name: _as_csv(part) for name, part in parts if part}


def read_folder_series(folder: Path, grid: Grid) -> Series | None:
    series, hourly = (_read(folder / name, grid) for name in SERIES_FILES)
    if hourly and not series:
        raise InputError(f"{folder / SERIES_FILE} is missing, though {HOURLY_SERIES_FILE} is there")
    return series and replace(series, hourly=hourly)


def _read(path: Path, grid: Grid) -> Series | None:
    if not (path.exists() or path.is_symlink()):
        return None
    series, notices = parse_series(read_text(path), str(path), grid)
    return replace(series, notices=tuple(notices))


def _as_csv(series: Series) -> bytes:
    starts, values = series.edges[:-1], series.values[:]
    steps = np.diff(series.edges)
    if len(steps) < 2 or steps[-1] != steps[-2]:
        # A file's last row lasts as long as the one before, so this one is written as two halves.
        starts = np.append(starts, starts[-1] + (steps[-1] + 1) // 2)
        values = np.vstack([values, values[-1]])
    header = ["time (local)" if series.is_local else "time", *series.columns]
    # The column also tells the reader that a long row among short ones is no gap.
    if series.flaws or skipped_steps(np.diff(starts)).any():
        header.append(FLAW_COLUMN)
    parts = [f"{TITLE} {FORMAT_VERSION}\n{','.join(header)}\n".encode()]
    # The last row may have been halved.
    owners = dict(
        zip(starts.tolist(), [*series.edges[:-1].tolist(), series.edges[-2]], strict=False)
    )

    def line(start: int, cells: list[str]) -> str:
        if cause := series.flaws.get(owners[start]):
            # On one line, so that each row keeps its number.
            cells = [""] * len(cells) + ['"' + " ".join(cause.split()).replace('"', '""') + '"']
        return ",".join([series.time_of(start), *cells]) + "\n"

    for first in range(0, len(starts), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        # Values repeat a lot, and writing each distinct one once is several times faster.
        distinct, places = np.unique(values[rows], return_inverse=True)
        texts = np.array([repr(mw).removesuffix(".0") for mw in distinct.tolist()], dtype=object)
        cells = texts[places].reshape(values[rows].shape).tolist()
        parts.append("".join(map(line, starts[rows].tolist(), cells)).encode())
    return b"".join(parts)
