"""Sparse equations, solved for some of its columns in terms of the others."""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse

from shared.arrays import Matrix
from shared.numerics.sparse_lu import SparseLu
from shared.tolerances import CANCELLED_ENTRY

# Of the entries that are at least this share of the largest, the least used becomes the pivot.
PIVOT_SHARE = 0.5


class NullSpace:
    """The columns of `basis` span the changes that keep every equation.

    Pivots are large, so a tie of little reactance gives an angle in terms of its flow, and never
    its flow in terms of two angles. Rows that follow from others get no dual.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix, self._shape = matrix, matrix.shape
        self._rows, solved = _eliminate(matrix)
        self._columns = list(solved)
        free = np.setdiff1d(np.arange(matrix.shape[1]), self._columns)
        entries = [(column, column, 1.0) for column in free.tolist()]
        entries += [(basic, *term) for basic, terms in solved.items() for term in terms.items()]
        rows, columns, values = np.reshape(entries, (-1, 3)).T
        places = rows.astype(np.int32), np.searchsorted(free, columns).astype(np.int32)
        self.basis = sparse.csr_array((values, places), (matrix.shape[1], len(free)))

    @cached_property
    def _factors(self) -> SparseLu:
        return SparseLu(self._matrix[self._rows][:, self._columns].tocsc())

    def values_for(self, row_sides: Matrix) -> Matrix:
        values = np.zeros((len(row_sides), self._shape[1]))
        values[:, self._columns] = self._factors.solve(row_sides[:, self._rows].T).T
        return values

    def duals_for(self, column_sides: Matrix) -> Matrix:
        duals = np.zeros((len(column_sides), self._shape[0]))
        duals[:, self._rows] = self._factors.solve(column_sides[:, self._columns].T, "T").T
        return duals


def _eliminate(matrix: sparse.csr_array) -> tuple[list[int], dict[int, dict[int, float]]]:
    """Gauss-Jordan elimination: the independent rows, and each basic column's terms."""
    rows: list[int] = []
    solved: dict[int, dict[int, float]] = {}
    users: dict[int, set[int]] = defaultdict(set)
    uses = np.bincount(matrix.indices, minlength=matrix.shape[1]).tolist()
    starts, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for row in range(matrix.shape[0]):
        terms: dict[int, float] = {}
        for at in range(starts[row], starts[row + 1]):
            _add(terms, solved.get(columns[at], {columns[at]: 1.0}), values[at])
        if not terms:
            continue
        least = PIVOT_SHARE * max(map(abs, terms.values()))
        large = (column for column, value in terms.items() if abs(value) >= least)
        basic = min(large, key=lambda column: uses[column] + len(users[column]))
        pivot = terms.pop(basic)
        terms = {column: -value / pivot for column, value in terms.items()}
        changed = users.pop(basic)
        for user in changed:
            _add(solved[user], terms, solved[user].pop(basic, 0.0))
        for column in terms:
            users[column] |= changed | {basic}
        solved[basic] = terms
        rows.append(row)
    return rows, solved


def _add(terms: dict[int, float], more: dict[int, float], factor: float) -> None:
    for column, value in more.items():
        total = terms.pop(column, 0.0) + factor * value
        if abs(total) > CANCELLED_ENTRY * abs(factor * value):
            terms[column] = total
