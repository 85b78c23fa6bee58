"""An area's uncertainty set Ξ: each value is mid-range plus z times half its width."""

import numpy as np

from shared.arrays import Matrix, Vector
from so_agent.grid import Grid
from so_agent.model.parts.demand import Scenario


class Uncertainty:
    """The values that have a range: winds, then demands, then least demands.

    A vertex is a vector z of -1, 0 and 1. `budget` limits Σ|z|, and is None for the full box.
    `injections` places each value among the grid's winds followed by its loads.
    """

    def __init__(self, grid: Grid) -> None:
        winds, loads = len(grid.winds), len(grid.loads)
        ranges = [wind.available_mw for wind in grid.winds]
        ranges += [load.mw for load in grid.loads] + [load.min_mw for load in grid.loads]
        firm = np.array([False] * winds + [load.shed_cost is None for load in grid.loads] * 2, bool)
        least = np.arange(len(ranges)) >= winds + loads
        widths = np.array([each.width for each in ranges], dtype=float)
        self._middles = np.array([each.middle for each in ranges], dtype=float)
        self._splits = [winds, winds + loads]
        self._places = np.flatnonzero((widths > 0) & ~(firm & least))
        self.half_widths = widths[self._places] / 2
        self.is_wind = self._places < winds
        self.is_firm, self.is_least = firm[self._places], least[self._places]
        self.injections = self._places - loads * self.is_least
        binds = grid.budget is not None and grid.budget < len(self)
        self.budget = grid.budget if binds else None

    def __len__(self) -> int:
        return len(self._places)

    def contains(self, z: Vector) -> bool:
        """Whether a point of the box keeps the budget."""
        return self.budget is None or bool(np.abs(z).sum() <= self.budget)

    def scenario(self, z: Vector) -> Scenario:
        values = self._middles.copy()
        values[self._places] += z * self.half_widths
        return Scenario(*np.split(values, self._splits))

    def first_vertex(self) -> Vector:
        """The least wind and the highest demand; or mid-range, where a budget forbids that."""
        return np.where(self.is_wind, -1.0, 1.0) * (self.budget is None)

    def steepest_vertex(self, slopes: Vector) -> Vector:
        """The vertex at which a cost with these slopes, in $/MWh, is greatest."""
        z = np.where(slopes == 0, np.where(self.is_least, 1.0, -1.0), np.sign(slopes))
        if self.budget is not None:
            z[np.argsort(-np.abs(slopes) * self.half_widths, kind="stable")[self.budget :]] = 0.0
        return z

    def greatest_rise(self, slopes: Matrix) -> Vector:
        """For each row of slopes, how far above mid-range the set can take it."""
        rises = np.abs(slopes) * self.half_widths
        if self.budget is not None:
            rises = -np.sort(-rises, axis=-1)[..., : self.budget]
        return rises.sum(axis=-1)

    def slopes(self, prices: Vector, caps: Vector) -> Vector:
        """The cost of one more MW of each value, which rises with the price of meeting it.

        That price is the nodal price for a demand, and its negative for wind. Shedding or spilling
        caps it, and what lies above the cap falls on the least demand.
        """
        caps = np.where(self.is_firm, 0.0, caps)
        capped = np.where(self.is_least, np.maximum(prices - caps, 0.0), np.minimum(prices, caps))
        return np.where(self.is_firm, prices, capped)
