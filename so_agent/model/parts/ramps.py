"""Units' ramp limits, in a run with times.

    output - output before = move,   with the move at most the ramp rate times the minutes

A unit's own limits win over its ramp. Where a trip, a start or a stop puts them out of reach, the
unit gets as near as its ramp allows, and then makes the rest of the move at once. A unit that is
running when the run begins starts the first interval at the nearest limit, and ramps from there.
"""

import numpy as np

from shared.arrays import Matrix, Vector
from shared.tolerances import LIMIT_REACHED_MW
from so_agent.model.part import Part
from so_agent.model.parts.units import OUTPUT
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Program


class Ramps(Part):
    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        if area.horizon is None:
            return
        units, output = area.first.generators, program[OUTPUT]
        least, most = program.lower[output], program.upper[output]
        ramp = np.array([unit.ramp_mw_per_min for unit in units]) * area.horizon.minutes
        initial = np.array([unit.initial_mw for unit in units], dtype=float)
        nearest = initial.clip(least[0], most[0])
        is_overtaken = (initial != 0) & (abs(nearest - initial) > ramp + LIMIT_REACHED_MW)
        initial = np.where(is_overtaken, nearest, initial)
        fall, rise = _allowed_moves(least, most, ramp, initial)

        # A ramp that the unit's own limits keep from binding is left out.
        widest_rise = most - np.vstack([initial, least[:-1]])
        widest_fall = np.vstack([initial, most[:-1]]) - least
        binds = (rise < widest_rise) | (fall < widest_fall)
        move = program.variables("move", -fall, rise, where=binds)
        before = np.vstack([initial, np.zeros(least[1:].shape)])
        law = program.equations("ramp", before, where=binds)
        program.add(law, output)
        program.add(law[1:], output[:-1], -1.0)
        program.add(law, move, -1.0)
        program.carried += [output[:, np.isfinite(ramp)], move[binds]]

        is_forced = np.maximum(fall, rise) > ramp + LIMIT_REACHED_MW
        is_forced[0] |= is_overtaken
        for time, forced in zip(area.horizon.times, is_forced, strict=True):
            if forced.any():
                rows = ", ".join(str(units[at].row) for at in np.flatnonzero(forced))
                whose = f"units in rows {rows}" if forced.sum() > 1 else f"unit in row {rows}"
                program.notices.append(
                    f"The ramp of the {whose} cannot reach the limits given for {time}, as in a"
                    " trip, a start or a stop, so the limits win."
                )


def _allowed_moves(
    least: Matrix, most: Matrix, ramp: Vector, initial: Vector
) -> tuple[Matrix, Matrix]:
    """How far each unit may fall and rise into each interval. An unknown `initial` is NaN."""
    fall, rise = np.empty((2, *least.shape))
    # The outputs that the unit can have reached by the interval before.
    low, high = np.where(np.isnan(initial), [[-np.inf], [np.inf]], initial)
    for interval, (floor, ceiling) in enumerate(zip(least, most, strict=True)):
        fall[interval] = np.maximum(ramp, low - ceiling)
        rise[interval] = np.maximum(ramp, floor - high)
        low = np.maximum(floor, low - fall[interval])
        high = np.minimum(ceiling, high + rise[interval])
    return fall, rise
