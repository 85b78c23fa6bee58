"""Coordinates in which the ties' equations hold by themselves, so that systems stay small."""

import numpy as np
from scipy import linalg, sparse

from coordinator.boundary import BoundaryProblem
from shared.arrays import Matrix
from shared.tolerances import CANCELLED_ENTRY


class Coordinates:
    """A point moves by basis·z in the columns that areas see, and freely in `plain` columns.

    Plain columns, such as bids, belong to no area's state. Equations that hold one of them are
    `kept_rows`; all others are solved once, here.
    """

    def __init__(self, problem: BoundaryProblem) -> None:
        public = problem.public
        movable = public.lower < public.upper
        # A column with no bounds has no stiffness, and would make the kept rows ill-conditioned.
        seen = np.isinf(public.lower) & np.isinf(public.upper)
        for view in problem.views.values():
            seen[view.matrix.indices] = True
        self.movable = np.flatnonzero(movable)
        self.plain = np.flatnonzero(movable & ~seen)
        linked = np.flatnonzero(movable & seen)
        holds_plain = np.diff(public.matrix[:, self.plain].indptr) > 0
        self.kept_rows = np.flatnonzero(holds_plain)
        solved_rows = public.matrix[np.flatnonzero(~holds_plain)][:, linked].toarray()
        spread = sparse.eye_array(len(movable), format="csc")[:, linked]
        self.basis = sparse.csr_array(spread @ sparse.csr_array(null_space(solved_rows)))
        self.basis_transposed = sparse.csr_array(self.basis.T)
        self.kept_matrix = public.matrix[self.kept_rows]
        self.kept_by_z = (self.kept_matrix @ self.basis).toarray()
        self.kept_by_plain = self.kept_matrix[:, self.plain]
        # For each area, the entries of z that move its state, and how.
        self.supports, self.state_by_z = {}, {}
        for area, view in problem.views.items():
            moves = sparse.csr_array(view.matrix @ self.basis)
            self.supports[area] = np.unique(moves.indices)
            self.state_by_z[area] = moves[:, self.supports[area]].toarray()

    @property
    def size(self) -> int:
        return self.basis.shape[1]


def null_space(matrix: Matrix) -> Matrix:
    """A basis that keeps the sparsity: each vector moves one column, and those that must follow."""
    count = matrix.shape[1]
    if not matrix.size:
        return np.eye(count)
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > CANCELLED_ENTRY).sum())
    basis = np.zeros((count, count - rank))
    basis[order[rank:]] = np.eye(count - rank)
    basis[order[:rank]] = -linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    basis[np.abs(basis) < CANCELLED_ENTRY] = 0.0
    return basis
