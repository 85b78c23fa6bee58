"""Quadratic costs inside a linear program.

Each is replaced by the largest of its tangents, which never exceeds it, so pieces stay lower
bounds. Tangents are added where the dispatch sits until the two agree.
"""

from bisect import bisect_left

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.numerics.linear_program import LinearProgram
from so_agent.dispatch.formulation import Unit, first_tangents, tangent

CLOSEST_TANGENTS_MW = 1e-5


class Tangents:
    """Tracks the columns of each unit as the program grows."""

    def __init__(self, program: LinearProgram, units: list[Unit]) -> None:
        self._program = program
        self._units = units
        self._columns = [list(unit.columns) for unit in units]
        self.added_slopes: list[float] = []
        self._points = {
            index: first_tangents(unit.min_mw, unit.max_mw)
            for index, unit in enumerate(units)
            if unit.cost.quadratic and unit.max_mw - unit.min_mw > CLOSEST_TANGENTS_MW
        }
        # Each column's position in `units`, or their number for a column that is no unit's.
        self.owners = np.full(program.highs.getNumCol(), len(units))
        for index, unit in enumerate(units):
            self.owners[unit.columns] = index

    def pass_over(self, count: int) -> None:
        """So many columns that belong to no unit have been added to the program."""
        self.owners = np.concatenate([self.owners, np.full(count, len(self._units))])

    def outputs(self, values: Vector) -> Vector:
        """Each unit's MW in a solution."""
        return np.bincount(self.owners, values, len(self._units) + 1)[:-1].astype(float, copy=False)

    def underestimates(self, values: Vector) -> dict[int, tuple[float, float]]:
        """For each unit whose tangents fall short of its cost: its output, and by how much."""
        if not self._points:
            return {}
        outputs = self.outputs(values).tolist()
        found = {}
        for index, points in self._points.items():
            mw = outputs[index]
            place = min(max(bisect_left(points, mw), 1), len(points) - 1)
            distance = min(mw - points[place - 1], points[place] - mw)
            if distance > CLOSEST_TANGENTS_MW:
                found[index] = mw, self._units[index].cost.quadratic * distance**2
        return found

    def add(self, touch_at: dict[int, float]) -> None:
        """Give each of these units a tangent at that output, strictly between two others."""
        rows, columns, entries, slopes = [], [], [], []
        for position, (index, mw) in enumerate(touch_at.items()):
            unit = self._units[index]
            slopes.append(tangent(unit.cost, mw)[0])
            for row, value in unit.entries:
                rows.append(row)
                columns.append(position)
                entries.append(value)
        shape = self._program.highs.getNumRow(), len(touch_at)
        zeros = np.zeros(len(touch_at))
        self._program.add_columns(
            sparse.csc_array((entries, (rows, columns)), shape=shape), slopes, zeros, zeros
        )
        self.added_slopes += slopes
        changed = []
        for column, (index, mw) in enumerate(touch_at.items(), start=len(self.owners)):
            place = bisect_left(self._points[index], mw)
            self._points[index].insert(place, mw)
            self._columns[index].insert(place, column)
            changed += [self._bounds(index, near) for near in (place - 1, place, place + 1)]
        self.owners = np.concatenate([self.owners, list(touch_at)])
        self._program.set_bounds(*np.array(sorted(changed)).T)

    def _bounds(self, index: int, place: int) -> tuple[int, float, float]:
        """A tangent's column and bounds. Tangents of a parabola cross halfway between them."""
        points, column = self._points[index], self._columns[index][place]
        end = (points[place] + points[min(place + 1, len(points) - 1)]) / 2
        if place == 0:
            return column, points[0], end
        return column, 0.0, end - (points[place - 1] + points[place]) / 2
