"""What stands in the way of an area's dispatch, at the schedule that comes closest."""

import numpy as np

from shared.arrays import Vector
from shared.tolerances import LIMIT_REACHED_MW, VIOLATED_MW
from so_agent.dispatch.parametric import ParametricLp
from so_agent.dispatch.solution import dispatch_at
from so_agent.model.parts.flowgates import FLOWGATE

VIOLATIONS_HEADER = "kind", "bus", "to_bus", "row", "mw"
# Breaking a flowgate by a MW often spares just one MW of demand. A price a little below that of
# the demand puts the violation down to the flowgate, which is its cause.
FLOWGATE_PRICE = 1 - 1e-4


def violations(
    model: ParametricLp, state: Vector, penalty: Vector
) -> list[list[tuple[object, ...]]]:
    """The broken limits in each interval. `model` is the shortfall's, and is left changed.

    A flowgate with no room left is listed at 0 MW, since a neighbour may go short because of it.
    """
    formulation, program = model.formulation, model.formulation.program
    slacks = formulation.slacks_of(FLOWGATE)
    model.program.set_costs(slacks, np.full(len(slacks), FLOWGATE_PRICE))
    found = dispatch_at(model, state, penalty)
    rows: list[list[tuple[object, ...]]] = [[] for _ in range(program.intervals)]
    for name, describe in program.soft.items():
        excess = found.excess(name)
        for interval, item in np.argwhere(abs(excess) > VIOLATED_MW).tolist():
            mw = excess[interval, item]
            rows[interval].append((*describe(item, mw), abs(mw)))

    gates = program[FLOWGATE].ravel()
    least, most = program.lower[gates], program.upper[gates]
    margin = np.minimum(10 * LIMIT_REACHED_MW, (most - least) / 2)
    model.program.set_bounds(formulation.columns(gates), least + margin, most - margin)
    is_full = abs(dispatch_at(model, state, penalty).excess(FLOWGATE)) > VIOLATED_MW
    is_full &= abs(found.excess(FLOWGATE)) <= VIOLATED_MW
    for interval, item in np.argwhere(is_full).tolist():
        _, *place = program.soft[FLOWGATE](item, 0.0)
        rows[interval].append(("flowgate at its limit", *place, 0.0))
    return rows
