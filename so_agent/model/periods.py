"""An area's data in each interval of a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Matrix
from shared.model.horizon import Horizon
from so_agent.grid import Grid


@dataclass(frozen=True)
class MultiPeriodGrid:
    """`grids` has one grid for each interval, all with the same network, units and loads.

    A run without times has one grid and no horizon, and leaves out ramps and storage.
    `stored_mwh` is each store's energy at the start, where that is not its `initial_mwh`.
    """

    grids: tuple[Grid, ...]
    horizon: Horizon | None = None
    stored_mwh: tuple[float, ...] | None = None

    @property
    def first(self) -> Grid:
        return self.grids[0]

    @property
    def starting_mwh(self) -> tuple[float, ...]:
        return self.stored_mwh or tuple(store.initial_mwh for store in self.first.storage)

    def each(self, values_of: Callable[[Grid], Sequence[float]]) -> Matrix:
        """A row of values for each interval."""
        return np.array([values_of(grid) for grid in self.grids], dtype=float)

    def changed(self, change: Callable[[Grid], Grid]) -> "MultiPeriodGrid":
        return replace(self, grids=tuple(map(change, self.grids)))
