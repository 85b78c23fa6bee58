"""Quadratic costs inside a linear program.

Each is replaced by the largest of its tangents, which never exceeds it, so cuts stay lower
bounds. Tangents are added where the dispatch sits until the two agree.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.model.branches import Cost
from shared.numerics.linear_program import LinearProgram
from shared.tolerances import CLOSEST_TANGENTS_MW

FIRST_TANGENTS = 9


@dataclass(frozen=True)
class Parabola:
    """A quadratic cost. Its MW are the sum of `columns`, one for each of its first tangents."""

    cost: Cost
    min_mw: float
    max_mw: float
    columns: range

    def moved(self, columns: int) -> "Parabola":
        """In a larger program, where that many columns come before its area's."""
        return replace(
            self, columns=range(self.columns.start + columns, self.columns.stop + columns)
        )


def tangent(cost: Cost, mw: float) -> tuple[float, float]:
    """The (slope, intercept) that touches a quadratic cost at `mw`."""
    ((slope, intercept),) = cost.lines
    return slope + 2 * cost.quadratic * mw, intercept - cost.quadratic * mw * mw


def tangent_cost(cost: Cost, low: float, high: float) -> Cost:
    return Cost(tuple(tangent(cost, mw) for mw in _first_points(low, high)))


def _first_points(low: float, high: float) -> list[float]:
    return sorted(set(np.linspace(low, high, FIRST_TANGENTS).tolist()))


class Tangents:
    """Tracks the columns of each parabola as the program grows."""

    def __init__(self, program: LinearProgram, parabolas: Sequence[Parabola]) -> None:
        self._program = program
        self._parabolas = parabolas
        self._columns = [list(each.columns) for each in parabolas]
        self._points = {
            index: _first_points(each.min_mw, each.max_mw)
            for index, each in enumerate(parabolas)
            if each.max_mw - each.min_mw > CLOSEST_TANGENTS_MW
        }
        self._firsts = np.array([each.columns[0] for each in parabolas], dtype=np.int32)
        # Every column of a parabola, with that parabola's position.
        self.columns: Indices = np.array(
            [c for each in self._columns for c in each], dtype=np.int32
        )
        self.owners: Indices = np.repeat(
            np.arange(len(parabolas), dtype=np.int32), list(map(len, self._columns))
        )

    def outputs(self, values: Vector) -> Vector:
        """Each parabola's MW in a solution."""
        outputs = np.bincount(self.owners, values[self.columns], len(self._parabolas))
        return outputs.astype(float, copy=False)

    def folded(self, values: Vector) -> Vector:
        """The values with each parabola's MW in its first column, and so none in added columns."""
        values = values.copy()
        outputs, values[self.columns] = self.outputs(values), 0.0
        values[self._firsts] = outputs
        return values

    def underestimates(self, values: Vector) -> dict[int, tuple[float, float]]:
        """For each parabola whose tangents fall short of it: its output, and by how much."""
        outputs = self.outputs(values).tolist()
        found = {}
        for index, points in self._points.items():
            mw = outputs[index]
            place = min(max(bisect_left(points, mw), 1), len(points) - 1)
            distance = min(mw - points[place - 1], points[place] - mw)
            if distance > CLOSEST_TANGENTS_MW:
                found[index] = mw, self._parabolas[index].cost.quadratic * distance**2
        return found

    def add(self, touch_at: dict[int, float]) -> None:
        """Give each of these parabolas a tangent at that output, strictly between two others."""
        highs, count = self._program.highs, len(touch_at)
        first = highs.getNumCol()
        slopes = [tangent(self._parabolas[index].cost, mw)[0] for index, mw in touch_at.items()]
        alike = self._firsts[list(touch_at)]
        # HiGHS returns columns in the order of their positions.
        _, starts, rows, entries = highs.getColsEntries(count, np.sort(alike))
        copies = sparse.csc_array(
            (entries, rows, np.append(starts, len(rows))), shape=(highs.getNumRow(), count)
        )[:, alike.argsort().argsort()]
        self._program.add_columns(copies, slopes, np.zeros(count), np.zeros(count))
        changed = []
        for column, (index, mw) in enumerate(touch_at.items(), start=first):
            place = bisect_left(self._points[index], mw)
            self._points[index].insert(place, mw)
            self._columns[index].insert(place, column)
            changed += [self._bounds(index, near) for near in (place - 1, place, place + 1)]
        self.columns = np.append(self.columns, first + np.arange(count))
        self.owners = np.append(self.owners, list(touch_at))
        self._program.set_bounds(*np.array(sorted(changed)).T)

    def _bounds(self, index: int, place: int) -> tuple[int, float, float]:
        """A tangent's column and bounds. Tangents of a parabola cross halfway between them."""
        points, column = self._points[index], self._columns[index][place]
        end = (points[place] + points[min(place + 1, len(points) - 1)]) / 2
        if place == 0:
            return column, points[0], end
        return column, 0.0, end - (points[place - 1] + points[place]) / 2
