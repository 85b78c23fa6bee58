"""The linear algebra of one interior-point step on the cuts.

An arc ties together only one area's state in one interval, and the two nodes at its ends. So the
system is a sum of small dense blocks, and its work grows about as the areas and intervals do.
"""

from collections.abc import Sequence

import numpy as np
import qdldl
from scipy import sparse

from shared.arrays import Indices, Matrix, Vector
from shared.numerics.linear_program import SolverError

REGULARISATION = 1e-13


class NormalEquations:
    """Solves rowsᵀ·diag(weights)·rows·x = side, subject to kept·x = kept_side.

    The rows are the sum of `thin` and the dense `blocks`, which fill its first rows in turn. Each
    block comes with its columns, which lie after any that `thin` has in those rows.
    """

    def __init__(
        self,
        thin: sparse.coo_array,
        blocks: Sequence[tuple[Indices, Matrix]],
        kept: sparse.csr_array,
    ) -> None:
        widths = np.concatenate([np.full(len(block), len(at)) for at, block in blocks])
        starts = np.cumsum(np.pad(widths, (1, thin.shape[0] - len(widths))))
        columns = np.concatenate([np.tile(at, len(block)) for at, block in blocks])
        entries = np.concatenate([block.ravel() for _, block in blocks])
        self.rows = sparse.csr_array((entries, columns, starts), thin.shape) + thin
        self.transposed, self.kept, self._blocks = self.rows.T, kept, blocks
        # The system's terms: each entry of `thin` times all in its row, then the blocks' squares.
        partners = self.rows[thin.row]
        counts = np.diff(partners.indptr)
        self._products = np.repeat(thin.data, counts) * partners.data
        self._rows_of_products = np.repeat(thin.row, counts)
        rows = [np.repeat(thin.col, counts), *(np.repeat(at, len(at)) for at, _ in blocks)]
        places = [partners.indices, *(np.tile(at, len(at)) for at, _ in blocks)]
        self._factors = _Factors(np.concatenate(rows), np.concatenate(places))
        if kept.shape[0]:
            self._schur = _Factors(*np.indices((kept.shape[0],) * 2).reshape(2, -1))

    def factorise(self, weights: Vector) -> None:
        terms, first = [self._products * weights[self._rows_of_products]], 0
        roots = np.sqrt(weights)[:, None]
        for _, block in self._blocks:
            scaled = block * roots[first : (first := first + len(block))]
            terms.append((scaled.T @ scaled).ravel())
        self._factors.update(np.concatenate(terms))
        if self.kept.shape[0]:
            self._by_price = np.array([self._factors.solve(row) for row in self.kept.toarray()])
            self._schur.update((self.kept @ self._by_price.T).ravel())

    def solve(self, side: Vector, kept_side: Vector | float = 0.0) -> Vector:
        move = self._factors.solve(side)
        # The second pass removes what regularisation and rounding left of the equations' errors.
        for _ in range(2 if self.kept.shape[0] else 0):
            move -= self._schur.solve(self.kept @ move - kept_side) @ self._by_price
        if not np.isfinite(move).all():
            raise SolverError("the interior-point system is singular")
        return move


class _Factors:
    """Of a symmetric matrix that is a sum of terms in fixed places. Its upper triangle is read."""

    def __init__(self, rows: Indices, columns: Indices) -> None:
        size, self._upper = int(columns.max()) + 1, np.flatnonzero(rows <= columns)
        keys = (columns.astype(np.int64) * size + rows)[self._upper]
        keys, self._places = np.unique(keys, return_inverse=True)
        self._columns, self._rows = np.divmod(keys, size)
        self._matrix = sparse.csc_array((np.ones(len(keys)), (self._rows, self._columns)))
        self._solver: qdldl.Solver | None = None

    def update(self, terms: Vector) -> None:
        entries, diagonal = (
            np.bincount(self._places, terms[self._upper]),
            self._matrix.indptr[1:] - 1,
        )
        self._scale = np.sqrt(np.abs(entries[diagonal]))
        self._matrix.data = entries / self._scale[self._rows] / self._scale[self._columns]
        self._matrix.data[diagonal] = 1 + REGULARISATION
        try:
            if self._solver:
                self._solver.update(self._matrix, upper=True)
            else:
                self._solver = qdldl.Solver(self._matrix, upper=True)
        except (RuntimeError, ValueError):
            raise SolverError("the interior-point system is singular") from None

    def solve(self, side: Vector) -> Vector:
        assert self._solver
        return self._solver.solve(side / self._scale) / self._scale
