"""Newton's equations on the boundary: the ties' own terms, and each area's curvature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from coordinator.methods.interior.fronts import Fronts
from coordinator.methods.shape import Breakdown
from shared.arrays import Indices, Matrix, Vector
from shared.numerics.interior import ScaledProgram
from shared.numerics.null_space import NullSpace


@dataclass(frozen=True)
class _Block:
    """How some unknowns move an area's `state` and their `own` public `columns`, a row for each."""

    unknowns: Indices
    columns: Indices
    state: sparse.csr_array
    own: sparse.csr_array


class BoundarySystem:
    """Curvatures, slopes and states are in the units of the wire, and all else is scaled."""

    def __init__(self, problem: BoundaryProblem, program: ScaledProgram) -> None:
        self._cost_unit, self._views = program.cost_unit, problem.views
        self._equations = NullSpace(program.matrix)
        self._null = self._equations.basis
        views = [view.matrix for view in problem.views.values()]
        self._view = sparse.csr_array(
            sparse.vstack(views, format="csr")[:, program.moving] * program.units
        )
        self._pull, self._reduce = self._view.T / self._cost_unit, self._null.T
        ends = np.cumsum([0, *(view.shape[0] for view in views)])
        self._places = dict(zip(problem.views, map(slice, ends, ends[1:]), strict=True))
        self._entries: dict[str, Indices] = {}

    def factorise(self, diagonal: Vector, curvatures: Mapping[str, Matrix]) -> None:
        """Each area's curvature is a stack of blocks."""
        self._diagonal, self._curvatures, dense = diagonal, curvatures, []
        counts = {area: len(curvatures[area]) for area in self._places}
        if counts != {area: len(entries) for area, entries in self._entries.items()}:
            self._plan(counts)
        bends = chain(*(curvatures[area] for area in self._places), repeat(np.empty((0, 0))))
        for block, curvature in zip(self._blocks, bends, strict=False):
            dense.append(block.state @ (block.state @ curvature).T / self._cost_unit)
            dense[-1] += block.own @ (diagonal[block.columns] * block.own.toarray()).T
        self._fronts.factorise(dense)

    def pull(self, slopes: Mapping[str, Matrix]) -> Matrix:
        """The areas' slopes as slopes in the public columns."""
        return (self._pull @ np.hstack([slopes[area] for area in self._places]).T).T

    def solve(self, columns: Matrix, rows: Matrix) -> tuple[Matrix, Matrix]:
        """The changes of the values and the duals, with a row for each pair of sides."""
        values = self._equations.values_for(rows)
        for _ in range(2):
            left = columns - self._times(values)
            values = values + (self._null @ self._fronts.solve(self._reduce @ left.T)).T
        if not np.isfinite(values).all():
            raise Breakdown("the method broke down: Newton's equations have no finite solution")
        return values, self._equations.duals_for(self._times(values) - columns)

    def changes(self, values: Matrix) -> dict[str, Matrix]:
        states = (self._view @ values.T).T
        return {area: states[:, place].copy() for area, place in self._places.items()}

    def _plan(self, counts: Mapping[str, int]) -> None:
        """A public column joins the first block that holds all its unknowns, or stands alone."""
        reduced, states = sparse.csr_array(self._view @ self._null), []
        for area, place in self._places.items():
            boundary = self._views[area].boundary
            whole = np.arange(boundary.size)[None]
            self._entries[area] = boundary.entries_by_interval if counts[area] > 1 else whole
            states += [reduced[place.start + entries] for entries in self._entries[area]]
        holds = _pattern([np.unique(state.indices) for state in states], self._null.shape[1])
        needs = _pattern(np.split(self._null.indices, self._null.indptr[1:-1]), holds.shape[1])
        held, wanted = sparse.csr_array(holds @ needs.T), np.diff(needs.indptr)
        unplaced, self._blocks = wanted > 0, []
        for state, (first, end) in zip(states, pairwise(held.indptr), strict=True):
            near = held.indices[first:end]
            columns = np.sort(near[unplaced[near] & (held.data[first:end] == wanted[near])])
            unplaced[columns] = False
            self._blocks.append(self._block(state, columns))
        self._blocks += [self._block(self._null[:0], each) for each in np.argwhere(unplaced)]
        self._fronts = Fronts([block.unknowns for block in self._blocks])

    def _block(self, state: sparse.csr_array, columns: Indices) -> _Block:
        own = self._null[columns]
        unknowns = np.union1d(state.indices, own.indices)
        parts = (sparse.csr_array(part[:, unknowns].T) for part in (state, own))
        return _Block(unknowns, columns, *parts)

    def _times(self, values: Matrix) -> Matrix:
        slopes = self.changes(values)
        for area, entries in self._entries.items():
            by_block = slopes[area][:, entries].swapaxes(0, 1)
            slopes[area][:, entries] = (by_block @ self._curvatures[area]).swapaxes(0, 1)
        return values * self._diagonal + self.pull(slopes)


def _pattern(rows: Sequence[Indices], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(rows), starts), (len(rows), width))
