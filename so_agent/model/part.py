"""What each part of an area's model provides."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, Protocol

import numpy as np

from shared.arrays import Matrix
from shared.model.branches import Cost
from so_agent.grid import Grid
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch, Program

# A table's rows in each interval.
TimedRows = Iterable[Iterable[tuple[object, ...]]]

# Units, storage and demand all write rows of this table.
DISPATCH_TABLE = {"dispatch": ("kind", "row", "bus", "min_mw", "max_mw", "mw")}


class Pricing(Protocol):
    """Is shown each private price, and gives the one to use in its place."""

    def curve(self, kind: str, bus: int, row: int, max_mw: float, cost: Cost) -> Cost: ...

    def flat(self, kind: str, bus: int, price: float) -> float:
        """One price that is never negative."""


class Part:
    """One kind of equipment or limit. `headers` has the columns of each table that it writes."""

    headers: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        """Add the part's blocks, for all intervals at once."""
        raise NotImplementedError

    def repriced(self, grid: Grid, pricing: Pricing) -> Grid:
        """The grid with each of the part's prices passed through `pricing`, which adds noise."""
        return grid

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        return {}


def beside(items: Sequence[tuple[object, ...]], *figures: Matrix) -> TimedRows:
    """In each interval, a row for each item: its own cells, and then its figures."""
    for interval in np.stack(figures, axis=-1).tolist():
        yield [(*item, *cells) for item, cells in zip(items, interval, strict=True)]
