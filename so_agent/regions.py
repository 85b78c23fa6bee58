"""The critical region of an optimal basis: the boundary states at which it stays optimal."""

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Matrix, Vector
from shared.linear_program import LinearProgram, LpData, LpStatus
from shared.messages.area import Region

NEGLIGIBLE = 1e-9
# Faces are compared and ordered at this many decimals.
DECIMALS = 7
REDUCE = False


def critical_region(
    program: LinearProgram, state_rows: Indices, values: Vector, state: Vector
) -> Region:
    """The faces at which a basic variable reaches a bound. Raw: see `canonical`."""
    highs = program.highs
    _, basic = highs.getBasicVariables()
    rates = np.zeros((len(basic), len(state_rows)))
    for entry, row in enumerate(state_rows):
        rates[:, entry] = highs.getBasisInverseCol(int(row))[1]
    # HiGHS numbers a basic row -1 - row. All rows are equations, so it has no room either way.
    structural = np.flatnonzero(basic >= 0)
    structural = structural[np.argsort(basic[structural])]
    columns = basic[structural].astype(np.int32)
    _, _, _, lower, upper, _ = highs.getCols(len(columns), columns)
    room_up, room_down = np.zeros(len(basic)), np.zeros(len(basic))
    room_up[structural] = upper[: len(columns)] - values[columns]
    room_down[structural] = values[columns] - lower[: len(columns)]
    normals = np.vstack([rates, -rates])
    room = np.maximum(np.concatenate([room_up, room_down]), 0.0)
    kept = np.isfinite(room) & (np.abs(normals).max(axis=1, initial=0.0) > NEGLIGIBLE)
    return Region(normals[kept], room[kept] + normals[kept] @ state)
