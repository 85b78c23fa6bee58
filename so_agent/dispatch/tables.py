"""A dispatch as the CSV tables that an operator keeps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from shared.arrays import Vector
from shared.files.tables import write_table
from so_agent.dispatch.solution import Dispatch
from so_agent.grid import Grid
from so_agent.time.outlook import CHARGING, DISCHARGING, Outlook
from so_agent.time.plan import stored_energy

Row = tuple[object, ...]


def write_tables(folder: Path, outlook: Outlook, dispatch: Dispatch) -> None:
    """`dispatch` is that of `outlook.grid`."""
    parts = list(zip(outlook.intervals, dispatch.by_interval(len(outlook.grids)), strict=True))
    headers = {
        "dispatch": ("kind", "row", "bus", "min_mw", "max_mw", "mw"),
        "flows": ("row", "from_bus", "to_bus", "min_mw", "max_mw", "flow_mw"),
        "prices": ("bus", "price"),
    }
    for (name, header), rows in zip(headers.items(), (_injections, _flows, _prices), strict=True):
        write_timed(folder / f"{name}.csv", outlook, header, [rows(*part) for part in parts])
    if outlook.horizon and outlook.grids[0].storage:
        energies = stored_energy(outlook, dispatch.generator_mw)
        stores = [_stores(*part, mwh) for part, mwh in zip(parts, energies, strict=True)]
        header = "row", "bus", "charge_mw", "discharge_mw", "stored_mwh"
        write_timed(folder / "storage.csv", outlook, header, stores)


def write_timed(
    path: Path, outlook: Outlook, header: Sequence[str], intervals: Sequence[Iterable[Row]]
) -> None:
    """Each interval's rows in turn, after a column `time` if the run has times."""
    if outlook.horizon is None:
        write_rounded(path, header, intervals[0])
        return
    timed = zip(outlook.horizon.times, intervals, strict=True)
    write_rounded(path, ("time", *header), ((time, *row) for time, rows in timed for row in rows))


def write_rounded(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose figures have six decimals, and no minus sign in front of a zero."""

    def tidy(cell: object) -> object:
        if not isinstance(cell, float):
            return cell
        return "" if math.isnan(cell) else round(float(cell), 6) + 0.0

    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, header, ([tidy(cell) for cell in row] for row in rows))


def _injections(grid: Grid, dispatch: Dispatch) -> Iterator[Row]:
    """A store is one row, with its net output."""
    for position, unit in enumerate(grid.generators):
        mw = dispatch.generator_mw[position]
        if unit.kind == DISCHARGING:
            net_mw = mw + dispatch.generator_mw[position - 1]
            yield "storage", unit.row, unit.bus, -unit.max_mw, unit.max_mw, net_mw
        elif unit.kind != CHARGING:
            yield unit.kind, unit.row, unit.bus, unit.min_mw, unit.max_mw, mw
    for wind, mw in zip(grid.winds, dispatch.wind_mw, strict=True):
        yield "wind", "", wind.bus, 0.0, wind.available_mw.middle, mw
    for load, mw in zip(grid.loads, dispatch.load_mw, strict=True):
        least = load.mw if load.shed_cost is None else load.min_mw
        yield "load", "", load.bus, least.middle, load.mw.middle, mw


def _flows(grid: Grid, dispatch: Dispatch) -> Iterator[Row]:
    for line, mw in zip(grid.lines, dispatch.flow_mw.tolist(), strict=True):
        yield line.row, line.from_bus, line.to_bus, *line.branch.flow_bounds(), mw


def _prices(grid: Grid, dispatch: Dispatch) -> Iterable[Row]:
    return zip((bus.number for bus in grid.buses), dispatch.prices.tolist(), strict=True)


def _stores(grid: Grid, dispatch: Dispatch, stored_mwh: Vector) -> Iterator[Row]:
    flows = np.reshape(dispatch.generator_mw[-2 * len(grid.storage) :], (-1, 2))
    for index, store in enumerate(grid.storage):
        yield index + 1, store.bus, -flows[index, 0], flows[index, 1], stored_mwh[index]
