"""Critical regions, in a form that depends on the set of states alone and not on what bounds it."""

import numpy as np

from shared.arrays import Indices, Matrix, Vector
from shared.messages.area import Region
from shared.numerics.linear_program import LinearProgram
from shared.tolerances import FLAT_REGION, NORMAL_ROUNDING, ZERO_COEFFICIENT
from so_agent.regions.facets import add_faces, free_program, needed_faces

DEEP_ENOUGH = 100.0
# Faces are ordered at this many decimals.
DECIMALS = 7


def critical_region(
    program: LinearProgram, state_rows: Indices, values: Vector, state: Vector
) -> Region:
    """The states at which the basis that the program has just found stays optimal, canonical."""
    return canonical(basis_region(program, state_rows, values, state))


def basis_region(
    program: LinearProgram, state_rows: Indices, values: Vector, state: Vector
) -> Region:
    """One face for each bound of each basic variable. Not for release: see `canonical`."""
    if not len(state_rows):
        # HiGHS crashes if asked for the basis of a program without coefficients: a lone bare bus.
        return Region(np.empty((0, 0)), np.empty(0))
    highs = program.highs
    _, basic = highs.getBasicVariables()
    rates = np.zeros((len(basic), len(state_rows)))
    for entry, row in enumerate(state_rows):
        rates[:, entry] = highs.getBasisInverseCol(int(row))[1]
    lower, upper = column_bounds(program)
    column_room = np.maximum([upper - values, values - lower], 0.0)
    # HiGHS numbers a basic row -1 - row. All rows are equations, so it has no room either way.
    room = np.where(basic >= 0, column_room[:, np.maximum(basic, 0)], 0.0)
    _pool_equal_offers(program, basic, column_room, room)
    normals, room = np.vstack([rates, -rates]), room.ravel()
    kept = np.isfinite(room) & (np.abs(normals).max(axis=1, initial=0.0) > ZERO_COEFFICIENT)
    return Region(normals[kept], room[kept] + normals[kept] @ state)


def column_bounds(program: LinearProgram) -> tuple[Vector, Vector]:
    count = program.highs.getNumCol()
    _, _, _, lower, upper, _ = program.highs.getCols(count, np.arange(count, dtype=np.int32))
    return lower, upper


def _pool_equal_offers(
    program: LinearProgram, basic: Indices, column_room: Matrix, room: Matrix
) -> None:
    """Give a basic variable the room (up, down) of those that can stand in for it at no cost.

    So two units at one bus with one price have the region of a single unit.
    """
    highs = program.highs
    costless = np.abs(highs.getSolution().col_dual) <= ZERO_COEFFICIENT
    costless[basic[basic >= 0]] = False
    bounded = np.isfinite(room).any(axis=0)
    for column in np.flatnonzero(costless & column_room.any(axis=0)).tolist():
        shifts = highs.getReducedColumn(column)[1]
        moved = np.flatnonzero(bounded & (np.abs(shifts) > ZERO_COEFFICIENT))
        if len(moved) == 1:
            shift = shifts[moved[0]]
            room[:, moved[0]] += abs(shift) * column_room[:: 1 if shift > 0 else -1, column]


def canonical(region: Region) -> Region:
    """The same set, with unit normals, no face that the others imply, and faces in sorted order.

    Each equation that holds all over the set becomes two opposite faces, to which the other
    normals are orthogonal. The empty set is the one face 0·y ≤ -1.
    """
    size = region.normals.shape[1]
    normals, offsets = region.normals, region.offsets
    # The set lies in origin + the range of `along`, which is a projection.
    origin, along = np.zeros(size), np.eye(size)
    while True:
        lengths = np.linalg.norm(normals, axis=1)
        real = (lengths > ZERO_COEFFICIENT) & (offsets < np.inf)
        if (offsets[~real] < -100 * FLAT_REGION).any():
            return Region(np.zeros((1, size)), -np.ones(1))
        normals, offsets, width = _without_repeats(
            normals[real] / lengths[real, None], offsets[real] / lengths[real]
        )
        if not len(offsets):
            break
        centre, weights = _deepest_point(normals, offsets)
        room = offsets - normals @ centre
        if room.min() > FLAT_REGION:
            needed = needed_faces(normals, room, width)
            normals, offsets = normals[needed], offsets[needed]
            break
        tight = weights.argmax()
        normal, level = normals[tight], offsets[tight]
        origin, along = origin + level * normal, along - np.outer(normal, normal)
        shares = normals @ normal
        normals, offsets = normals - np.outer(shares, normal), offsets - shares * level
    across = _ordered_basis(np.eye(size) - along)
    normals = np.vstack([normals, across, -across])
    offsets = np.concatenate([offsets, across @ origin, -across @ origin])
    normals[np.abs(normals) < NORMAL_ROUNDING] = 0.0
    order = np.lexsort(np.round(normals, DECIMALS).T[::-1]) if size else np.arange(0)
    return Region(normals[order], offsets[order] + 0.0)


def _without_repeats(normals: Matrix, offsets: Vector) -> tuple[Matrix, Vector, Vector]:
    """The tightest face of each direction, and its distance to the opposite face."""
    keys = np.rint(normals / (100 * NORMAL_ROUNDING)).astype(np.int64)
    tightest = {keys[face].tobytes(): face for face in np.argsort(-offsets).tolist()}
    faces = np.array(list(tightest.values()), dtype=int)
    opposite = np.array([tightest.get(key.tobytes(), -1) for key in -keys[faces]], dtype=int)
    return normals[faces], offsets[faces], offsets[faces] + np.append(offsets, np.inf)[opposite]


def _deepest_point(normals: Matrix, offsets: Vector) -> tuple[Vector, Vector]:
    """The centre of the largest ball inside, and the weight of each face in holding it."""
    size = normals.shape[1]
    program = free_program(size + 1)
    program.set_costs([size], [-1.0])
    program.set_bounds([size], [-np.inf], [DEEP_ENOUGH])
    add_faces(program, np.column_stack([normals, np.ones(len(offsets))]), offsets)
    found = program.optimum()
    return found.values[:size], -found.row_duals


def _ordered_basis(projection: Matrix) -> Matrix:
    """Orthonormal rows that span a projection's range, and depend on nothing but that range."""
    rows = []
    for entry in range(len(projection)):
        length = np.linalg.norm(projection[entry])
        if length > 1e-4:
            rows.append(projection[entry] / length)
            projection = projection - np.outer(rows[-1], rows[-1])
    return np.array(rows).reshape(len(rows), len(projection))
