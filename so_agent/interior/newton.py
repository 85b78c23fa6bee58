"""Newton's equations of one area, and their Schur complement on its boundary.

    diagonal·dx - matrixᵀ·dy = column sides
    matrix·dx + damping·dy   = row sides

Units and line flows are eliminated in closed form. That leaves an angle and a price at each bus,
in the pattern of the network. SuperLU factorises those with the boundary last, so the last block
of its factors gives the Schur complement without a solve for each boundary bus. Intervals that
nothing links each have a block of their own there.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from shared.arrays import Indices, Matrix, Vector
from shared.numerics.interior import LEAST_REACTANCE
from shared.numerics.linear_program import SolverError
from shared.numerics.sparse_lu import SparseLu

PIVOT_THRESHOLD = 0.01
# Boundary rows are scaled by this, so that pivoting never takes one of them early.
HELD_BACK = 2.0**-200
_FEW_SUPERNODES = {"relax": 1, "panel_size": 4, "options": {"SymmetricMode": True}}


class NewtonSystem:
    """`buses` pairs each angle's column with its bus's balance row.

    `state_rows` has a row for each block of the curvature. No equation may join two blocks.
    """

    def __init__(self, matrix: sparse.csr_array, buses: Indices, state_rows: Indices) -> None:
        self._group, self._signs, merged = _merge_parallel_columns(matrix)
        count = self._count = merged.shape[1]
        angles, balances = self._group[buses[:, 0]], count + buses[:, 1]
        self._singles, self._flows, flow_rows, self._reactances = _eliminated(
            merged, angles, state_rows.ravel()
        )
        whole = sparse.block_array([[None, merged.T], [merged, None]], format="csr")
        self._size = whole.shape[0]
        self._gone = np.concatenate([self._singles, self._flows, count + flow_rows])
        angle_at = np.full(self._size, -1)
        angle_at[balances] = angles
        borders = [np.r_[np.setdiff1d(angle_at[rows], -1), rows] for rows in count + state_rows]
        border = np.concatenate(borders)
        inner = np.setdiff1d(np.arange(self._size), np.concatenate([self._gone, border]))
        # A bus's susceptance is a safe pivot, and the diagonal is not, so its two rows swap places.
        partner = np.arange(self._size)
        free = ~np.isin(angles, border)
        partner[angles[free]], partner[balances[free]] = balances[free], angles[free]
        self._kept = np.concatenate([self._ordered(whole, inner, partner), border])
        self._equations = partner[self._kept]
        self._edges = np.cumsum([len(inner), *map(len, borders)])
        self._states = self._edges[1:, None] - np.arange(state_rows.shape[1], 0, -1)
        self._weights = np.where(np.arange(len(self._kept)) < len(inner), 1.0, HELD_BACK)
        weighted = sparse.diags_array(self._weights) @ whole[self._equations]
        self._from_gone = weighted[:, self._gone]
        self._to_gone = whole[self._gone][:, self._kept]
        singles, lines = len(self._singles), np.arange(len(self._flows))
        self._mate = np.r_[np.arange(singles), singles + len(lines) + lines, singles + lines]
        self._plan_assembly(weighted[:, self._kept].tocoo())

    def factorise(self, diagonal: Vector, damping: float) -> None:
        merged = 1 / np.bincount(self._group, 1 / diagonal, self._count)
        self._diagonal, self._shares = diagonal, self._signs * merged[self._group] / diagonal
        # The eliminated block's inverse is one by one for a unit, and two by two for a line.
        own, reactances = merged[self._flows], self._reactances
        size = own * damping + reactances**2
        self._straight = np.r_[1 / merged[self._singles], damping / size, -own / size]
        self._across = np.r_[np.zeros(len(self._singles)), np.tile(reactances / size, 2)]
        dampings = np.full(self._size - self._count, -damping)
        self._reduced.data = self._assembly @ np.concatenate(
            [self._straight, self._across, merged, dampings, [1.0]]
        )
        try:
            self._factors = SparseLu(self._reduced, "NATURAL", PIVOT_THRESHOLD, **_FEW_SUPERNODES)
        except RuntimeError as error:
            raise SolverError(f"Newton's equations could not be factorised: {error}") from None

    def curvature(self) -> Matrix:
        """How the duals of the state rows change with those rows' sides, block by block.

        It is symmetric but for its rounding errors.
        """
        factors, (blocks, count) = self._factors, self._states.shape
        curvature = np.empty((blocks, count, count))
        if not count:
            return curvature
        lower, upper, places = factors.L, factors.U, factors.perm_r[self._states]
        for block, (first, end) in enumerate(pairwise(self._edges)):
            sides = np.zeros((end - first, count), order="F")
            sides[places[block] - first, np.arange(count)] = -HELD_BACK
            half = blas.dtrsm(1.0, _dense_block(lower, first, end), sides, lower=True)
            curvature[block] = blas.dtrsm(1.0, _dense_block(upper, end - count, end), half[-count:])
        return curvature

    def state_duals(self, columns: Vector, rows: Vector) -> Matrix:
        """The change of the state rows' duals alone."""
        return -self._solve_kept(columns, rows)[2][self._states]

    def solve(self, columns: Vector, rows: Vector) -> tuple[Vector, Vector]:
        """The changes of the values and the duals."""
        sides, gone, kept = self._solve_kept(columns, rows)
        whole = np.empty(self._size)
        whole[self._kept] = kept
        whole[self._gone] = gone - self._times_inverse(self._to_gone @ kept)
        # Parallel columns share their sum's change, and trade among themselves.
        trades = (columns - self._signs * sides[self._group]) / self._diagonal
        sums = whole[: self._count] - np.bincount(self._group, self._signs * trades, self._count)
        return trades + self._shares * sums[self._group], -whole[self._count :]

    def _solve_kept(self, columns: Vector, rows: Vector) -> tuple[Vector, Vector, Vector]:
        merged = np.bincount(self._group, self._shares * columns, self._count)
        sides = np.concatenate([merged, rows], dtype=float)
        gone = self._times_inverse(sides[self._gone])
        reduced = self._weights * sides[self._equations] - self._from_gone @ gone
        return sides, gone, self._factors.solve(reduced)

    def _times_inverse(self, gone: Vector) -> Vector:
        return self._straight * gone + self._across * gone[self._mate]

    def _plan_assembly(self, constant: sparse.coo_array) -> None:
        """The reduced matrix keeps its pattern, and is linear in the numbers of `factorise`."""
        gone, count = np.arange(len(self._gone)), len(self._kept)
        paired = gone[self._mate != gone]
        left = self._from_gone.tocsc()[:, np.r_[gone, paired]].tocoo()
        right = self._to_gone[np.r_[gone, self._mate[paired]][left.col]].tocoo()
        place = np.empty(self._size, dtype=np.int64)
        place[self._kept] = np.arange(count)
        rows = np.r_[left.row[right.row], np.arange(count), constant.row]
        columns = np.r_[right.col, place[self._equations], constant.col]
        values = np.r_[-left.data[right.row] * right.data, self._weights, constant.data]
        last = 2 * len(gone) + self._size
        numbers = np.r_[
            np.r_[gone, len(gone) + paired][left.col[right.row]],
            2 * len(gone) + self._equations,
            np.full(constant.nnz, last),
        ]
        entries, at = np.unique(columns * count + rows, return_inverse=True)
        self._assembly = sparse.csr_array((values, (at, numbers)), (len(entries), last + 1))
        pattern = (entries % count).astype(np.int32), (entries // count).astype(np.int32)
        self._reduced = sparse.csc_array((np.ones(len(entries)), pattern), (count, count))

    def _ordered(self, whole: sparse.csr_array, inner: Indices, partner: Indices) -> Indices:
        """The inner unknowns by minimum degree, with each bus's two side by side."""
        if not len(inner):
            return inner
        _, node = np.unique(np.minimum(inner, partner[inner]), return_inverse=True)
        gather = sparse.csr_array(
            (np.ones(len(inner)), (node, inner)), (node.max() + 1, self._size)
        )
        links = gather @ abs(whole)
        through = links[:, self._gone]
        graph = links @ gather.T + through @ through.T
        graph.data[:] = -1.0
        graph = graph + sparse.diags_array(np.diff(graph.indptr) + 2.0)
        places = SparseLu(
            graph.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        ).perm_c
        return inner[np.argsort(places[node], kind="stable")]


def _dense_block(factor: sparse.csc_array, first: int, end: int) -> Matrix:
    size, starts = end - first, factor.indptr[first : end + 1]
    rows, values = (
        factor.indices[starts[0] : starts[-1]] - first,
        factor.data[starts[0] : starts[-1]],
    )
    # The rows outside the block all land in one spare row.
    columns = np.zeros((size, size + 1))
    columns[np.repeat(np.arange(size), np.diff(starts)), np.clip(rows, -1, size)] = values
    return columns[:, :size].T


def _merge_parallel_columns(matrix: sparse.csr_array) -> tuple[Indices, Vector, sparse.csr_array]:
    """Columns that are equal but for their sign, such as the segments of an offer, act as one.

    Returns each column's group and sign, and a matrix with a column for each group.
    """
    marks = matrix.T @ np.random.default_rng(0).random((matrix.shape[0], 2))
    signs = np.where(marks[:, 0] < 0, -1.0, 1.0)
    _, first, group = np.unique(signs * (marks @ [1, 1j]), return_index=True, return_inverse=True)
    return group, signs, sparse.csr_array(matrix[:, first] @ sparse.diags_array(signs[first]))


def _eliminated(
    matrix: sparse.csr_array, angles: Indices, state_rows: Indices
) -> tuple[Indices, Indices, Indices, Vector]:
    """The columns with one entry; and the flows, with their own rows and their entries there."""
    is_angle = np.zeros(matrix.shape[1], dtype=bool)
    is_angle[angles] = True
    entries = matrix.tocoo()
    rows, columns = entries.row, entries.col
    single = ~is_angle & (np.bincount(columns, minlength=len(is_angle)) <= 1)
    others = np.bincount(rows, ~is_angle[columns], matrix.shape[0])
    defines = (others == 1) & (np.diff(matrix.indptr) > 1)
    defines[state_rows] = False
    fits = defines[rows] & ~(is_angle | single)[columns]
    fits &= np.abs(entries.data) >= LEAST_REACTANCE
    # A flow in two such rows would join two blocks.
    fits &= np.bincount(columns, fits, len(is_angle))[columns] == 1
    return np.flatnonzero(single), columns[fits], rows[fits], entries.data[fits]
