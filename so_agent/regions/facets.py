"""Which faces of a polyhedron with an interior are needed to describe it.

Seen from an interior point, the faces are poles·x ≤ 1. Rays from that point find most facets.
Clarkson's method settles the rest, with one warm program that holds only the facets found so far.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from shared.arrays import Matrix, Vector
from shared.numerics.linear_program import LinearProgram, LpData
from shared.tolerances import FACET_GROWTH, ZERO_COEFFICIENT

Mask = NDArray[np.bool_]

MOST_RAYS = 128


def needed_faces(normals: Matrix, room: Vector, width: Vector) -> Mask:
    """The facets of normals·x ≤ room, where all room is positive and no face is repeated.

    `width` is the distance from each face to the opposite one, or infinity.
    """
    _, sizes, axes = np.linalg.svd(normals, full_matrices=False)
    spanned = normals @ axes[sizes > ZERO_COEFFICIENT].T
    if spanned.shape[1] == len(normals):
        return np.ones(len(normals), dtype=bool)
    # In these coordinates the region is about as wide one way as another.
    poles = spanned / room[:, None]
    poles = poles @ np.linalg.inv(np.linalg.qr(poles, mode="r"))
    return _Sieve(poles, width / room - 1).facets()


def free_program(size: int) -> LinearProgram:
    """Columns without bounds or costs, and no rows yet."""
    free, none = np.full(size, np.inf), np.empty(0)
    data = LpData(np.zeros(size), -free, free, sparse.csr_array((0, size)), none, none)
    return LinearProgram(
        data,
        primal_feasibility_tolerance=ZERO_COEFFICIENT,
        dual_feasibility_tolerance=ZERO_COEFFICIENT,
        simplex_scale_strategy=0,
    )


def add_faces(program: LinearProgram, normals: Matrix, offsets: Vector) -> None:
    """Dense rows, without the cost of making a sparse matrix of them."""
    count, size = normals.shape
    starts = np.arange(count, dtype=np.int32) * size
    columns = np.tile(np.arange(size, dtype=np.int32), count)
    floors = np.full(count, -np.inf)
    program.highs.addRows(count, floors, offsets, normals.size, starts, columns, normals.ravel())


class _Sieve:
    """Within the region, -depths ≤ poles·x ≤ 1. The program has a row for each face in `_kept`."""

    def __init__(self, poles: Matrix, depths: Vector) -> None:
        self._poles, self._depths = poles, depths
        self._distances = 1 / np.linalg.norm(poles, axis=1)
        self._units = poles * self._distances[:, None]
        self._open = np.ones(len(poles), dtype=bool)
        self._kept: list[int] = []
        self._doubtful: set[int] = set()
        self._program = free_program(poles.shape[1])

    def facets(self) -> Mask:
        nearest_first = np.argsort(self._distances)
        self._keep_first_hit(self._units[nearest_first[:MOST_RAYS]])
        for face in nearest_first.tolist():
            while self._open[face]:
                self._settle(face)
        needed = np.zeros(len(self._poles), dtype=bool)
        for row, face in enumerate(self._kept):
            needed[face] = face not in self._doubtful or self._matters(row, face)
        return needed

    def _keep_first_hit(self, rays: Matrix) -> None:
        """A face that a ray meets before all others is a facet. In a tie, it may be one."""
        reach = rays @ self._poles.T
        firsts = np.where(self._open, reach, -np.inf).argmax(axis=1)
        level = reach[np.arange(len(rays)), firsts]
        alone = (reach >= level[:, None] * (1 - 100 * FACET_GROWTH)).sum(axis=1) == 1
        faces = np.unique(firsts)
        self._doubtful |= set(faces.tolist()) - set(firsts[alone].tolist())
        self._kept += faces.tolist()
        self._open[faces] = False
        add_faces(self._program, self._units[faces], self._distances[faces])

    def _settle(self, face: int) -> None:
        """Drop the face, or find one more facet."""
        ray = self._way_past(face)
        if ray is not None:
            self._keep_first_hit(ray[None])
            return
        self._open[face] = False
        self._drop_out_of_reach()

    def _matters(self, row: int, face: int) -> bool:
        self._program.highs.changeRowBounds(row, -np.inf, np.inf)
        if self._way_past(face) is None:
            return False
        self._program.highs.changeRowBounds(row, -np.inf, self._distances[face])
        return True

    def _way_past(self, face: int) -> Vector | None:
        """A direction in which the program's rows let a point pass the face, if there is one."""
        highs, unit = self._program.highs, self._units[face]
        self._program.set_costs(np.arange(len(unit)), -unit)
        highs.run()
        status = highs.getModelStatus()
        if status == status.kOptimal:
            if -highs.getObjectiveValue() <= self._distances[face] * (1 + FACET_GROWTH):
                return None
            return np.array(highs.getSolution().col_value)
        _, has_ray, ray = highs.getPrimalRay()
        # If the solver fails, the face's own direction ends in keeping it, which is always safe.
        return ray if has_ray and ray @ unit > 0 else unit

    def _drop_out_of_reach(self) -> None:
        """The facets at the program's vertex, and their opposites, box the region in."""
        _, basic = self._program.highs.getBasicVariables()
        tight = np.ones(len(self._kept), dtype=bool)
        tight[-1 - basic[basic < 0]] = False
        corner, faces = np.array(self._kept)[tight], np.flatnonzero(self._open)
        if len(corner) != self._poles.shape[1] or not len(faces):
            return
        weights = self._poles[faces] @ np.linalg.inv(self._poles[corner])
        depths = np.where(weights < -ZERO_COEFFICIENT * 1e-3, self._depths[corner], 0.0)
        reach = np.maximum(weights, -weights * depths).sum(axis=1)
        self._open[faces[reach < 1 - FACET_GROWTH]] = False
