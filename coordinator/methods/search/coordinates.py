"""Coordinates in which the ties' equations hold by themselves, so that systems stay small."""

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from shared.arrays import Indices, Matrix
from shared.numerics.null_space import NullSpace

DENSE_SHARE = 0.25


class Coordinates:
    """A point moves by basis·z. Only the first `size` entries of z move a boundary state.

    Each further entry moves one column that no area sees, such as a bid. Solving the equations of
    thousands of bids would fill the basis, so those stay, as kept·z = 0.
    """

    def __init__(self, problem: BoundaryProblem) -> None:
        public = problem.public
        movable = public.lower < public.upper
        # A column with no bounds has no barrier, and would make the kept rows ill-conditioned.
        # Several intervals have no bids, and their corridors' many equations are best solved.
        solved = np.isinf(public.lower) & np.isinf(public.upper) | (problem.intervals > 1)
        for view in problem.views.values():
            solved[view.matrix.indices] = True
        linked, unseen = np.flatnonzero(movable & solved), np.flatnonzero(movable & ~solved)
        is_kept = np.diff(public.matrix[:, unseen].indptr) > 0
        null_space = NullSpace(public.matrix[np.flatnonzero(~is_kept)][:, linked]).basis
        place = sparse.eye_array(len(movable), format="csc")
        self.size = null_space.shape[1]
        self.basis = sparse.hstack([place[:, linked] @ null_space, place[:, unseen]], format="csr")
        # `sides` picks the movable columns' bounds from all lower ones, followed by all upper ones.
        # Those that much of z moves come first, as a dense block, and the others are `bounds`.
        moves = sparse.vstack([self.basis, -self.basis], format="csr")
        dense = np.diff(moves.indptr) > max(DENSE_SHARE * self.size, 1)
        thin = np.tile(movable, 2) & ~dense
        self.sides = np.concatenate([np.flatnonzero(dense), np.flatnonzero(thin)])
        self.dense_bounds = _dense(moves[dense])
        self.bounds = sparse.vstack([sparse.coo_array(moves[dense].shape), moves[thin]], "coo")
        self.kept_rows = np.flatnonzero(is_kept)
        self.kept = sparse.csr_array(public.matrix[self.kept_rows] @ self.basis)
        # For each area and interval, the entries of z that move its state, and how.
        self.blocks: dict[str, list[tuple[Indices, Matrix]]] = {}
        for area, view in problem.views.items():
            moves = sparse.csr_array(view.matrix @ self.basis)
            self.blocks[area] = [_dense(moves[at]) for at in view.boundary.entries_by_interval]


def _dense(rows: sparse.csr_array) -> tuple[Indices, Matrix]:
    columns = np.unique(rows.indices)
    return columns, rows[:, columns].toarray()
