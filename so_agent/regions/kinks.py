"""At a kink of the cost, several cuts are tight. Which one goes out must not be left to chance.

The solver's choice would reflect the order of the area's buses and units. So an area always gives
the cut that holds just beyond the trial point, in one public direction.
"""

import numpy as np

from shared.arrays import Indices, Vector
from shared.numerics.linear_program import LinearProgram
from shared.tolerances import AT_BOUND_MW, ZERO_COEFFICIENT
from so_agent.regions.critical import column_bounds


def public_direction(size: int) -> Vector:
    """No sum of its entries with rational weights is zero, so it runs along no kink."""
    return 2 + np.sin(np.arange(1.0, size + 1))


def step_off_kink(program: LinearProgram, state_rows: Indices, values: Vector) -> bool:
    """Change to the optimal basis that stays optimal along the public direction.

    Returns whether it did, in which case the program must be solved again. With only the bounds
    that `values` touch, the cost is linear along a ray, so no step length has to be chosen.
    """
    if not len(state_rows):
        return False
    highs = program.highs
    columns, rows = np.arange(len(values)), np.arange(highs.getNumRow(), dtype=np.int32)
    bounds, row_bounds = column_bounds(program), highs.getRows(len(rows), rows)[2:4]
    lower, upper = _touched(values, *bounds)
    floors, ceilings = _touched(np.array(highs.getSolution().row_value), *row_bounds)
    push = np.zeros(len(rows))
    push[state_rows] = public_direction(len(state_rows))

    basic, rates = highs.getBasicVariables()[1], highs.getBasisSolve(push)[1]
    # HiGHS numbers a basic row -1 - row, so rows are looked up from the end.
    held = np.where(np.isfinite(floors), floors, ceilings)[::-1]
    ahead = np.where(rates > 0, np.append(upper, held)[basic], np.append(lower, held)[basic])
    if not np.isfinite(ahead[np.abs(rates) > ZERO_COEFFICIENT]).any():
        return False

    program.set_bounds(columns, lower, upper)
    program.set_row_bounds(rows, floors + push, ceilings + push)
    highs.run()
    program.set_bounds(columns, *bounds)
    program.set_row_bounds(rows, *row_bounds)
    return True


def _touched(values: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The bounds that the values are at, and infinity for the others."""
    fixed = lower == upper
    return (
        np.where(fixed | (values <= lower + AT_BOUND_MW), lower, -np.inf),
        np.where(fixed | (values >= upper - AT_BOUND_MW), upper, np.inf),
    )
