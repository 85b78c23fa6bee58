"""The moves that keep the equations of the ties and corridors, as a basis that stays sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from coordinator.boundary import BoundaryProblem
from coordinator.methods.search.coordinates import null_space


def free_moves(problem: BoundaryProblem) -> sparse.csr_array:
    """One column for each. A move changes one interval, and the corridors' ramps beside it.

    A sum that has a column of its own, such as a corridor's flow, just follows its terms. The
    other equations fall apart into small groups.
    """
    public = problem.public
    count, movable = len(public.cost), public.lower < public.upper
    matrix = sparse.csr_array(public.matrix @ sparse.diags_array(movable.astype(float)))
    matrix.eliminate_zeros()
    unseen = movable.copy()
    for view in problem.views.values():
        unseen[view.matrix.indices] = False
    rows, followers = np.arange(matrix.shape[0]), []
    while len(rows):
        left = sparse.csc_array(matrix[rows])
        columns = np.flatnonzero(unseen & (np.diff(left.indptr) == 1))
        solved, first = np.unique(left.indices[left.indptr[columns]], return_index=True)
        if not len(solved):
            break
        columns = columns[first]
        followers.append((rows[solved], columns, left.data[left.indptr[columns]]))
        movable[columns] = False
        rows = np.delete(rows, solved)
    place = sparse.eye_array(count, format="csc")
    basis = _by_groups(matrix[rows], np.flatnonzero(movable), place)
    for solved, columns, pivots in reversed(followers):
        basis = basis - place[:, columns] @ sparse.diags_array(1 / pivots) @ matrix[solved] @ basis
    return sparse.csr_array(basis)


def _by_groups(
    matrix: sparse.csr_array, columns: np.ndarray, place: sparse.csc_array
) -> sparse.sparray:
    if not len(columns):
        return place[:, columns]
    matrix = sparse.csc_array(matrix[:, columns])
    count, groups = csgraph.connected_components(abs(matrix).T @ abs(matrix), directed=False)
    members = [np.flatnonzero(groups == group) for group in range(count)]
    blocks = []
    for own in members:
        part = matrix[:, own]
        blocks.append(sparse.csr_array(null_space(part[np.unique(part.indices)].toarray())))
    return place[:, columns[np.concatenate(members)]] @ sparse.block_diag(blocks, format="csr")
