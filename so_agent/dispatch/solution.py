"""An area's own dispatch and nodal prices at a schedule. None of this crosses the wire."""

from dataclasses import dataclass, fields

import numpy as np

from shared.arrays import Vector
from shared.numerics.linear_program import SolverError
from so_agent.dispatch.parametric import ParametricLp, Solved

# In $/h: fine enough that a quadratic unit's price is settled to a fraction of a cent.
FINAL_ACCURACY = 1e-8
# Multipliers carry rounding, so a miss costs a little more than they say; in $/MWh.
PRICE_MARGINS = (1e-7, 1e-5, 1e-3, 1e-1)


@dataclass(frozen=True)
class Dispatch:
    """MW and $/MWh, each in the order of the grid's own lists. NaN stands for no price."""

    cost: float
    generator_mw: Vector
    wind_mw: Vector
    load_mw: Vector
    flow_mw: Vector
    overload_mw: Vector
    imbalance_mw: Vector
    prices: Vector

    def by_interval(self, count: int) -> list["Dispatch"]:
        """For a grid that holds `count` intervals in turn. Each part keeps the whole's cost."""
        arrays = [np.split(getattr(self, each.name), count) for each in fields(self)[1:]]
        return [Dispatch(self.cost, *parts) for parts in zip(*arrays, strict=True)]


def read_dispatch(model: ParametricLp, solved: Solved) -> Dispatch:
    """Name the parts of the solution that the model has just found."""
    grid, places, values = model.grid, model.formulation, solved.solution.values
    outputs = model.tangents.outputs(values)

    def slack(columns: np.ndarray, size: int) -> Vector:
        position, up, down = columns.T
        return np.bincount(position, values[up] - values[down], size).astype(float)

    overloads = slack(places.overload_columns, len(grid.lines))
    flows = values[places.flow_columns] + overloads
    flows[places.flow_columns < 0] = outputs[len(grid.generators) :]
    return Dispatch(
        cost=solved.value,
        generator_mw=outputs[: len(grid.generators)],
        wind_mw=values[places.wind_columns],
        load_mw=values[places.load_columns],
        flow_mw=flows,
        overload_mw=np.abs(overloads),
        imbalance_mw=slack(places.imbalance_columns, len(grid.buses)),
        prices=solved.solution.row_duals[places.balance_rows],
    )


def dispatch_at(model: ParametricLp, state: Vector, penalty: Vector) -> Dispatch:
    solved = model.solve(state, penalty, FINAL_ACCURACY)
    if solved is None:
        raise SolverError("the area has no feasible dispatch")
    return read_dispatch(model, solved)


def joint_prices(
    model: ParametricLp, state: Vector, penalty: Vector, multipliers: Vector
) -> Vector:
    """The nodal prices of the joint problem.

    Duals at a fixed optimal boundary are degenerate. Freeing the boundary and pricing it at the
    coordinator's multipliers leaves those that agree with the neighbours'.
    """
    weights = penalty / penalty[-1] if len(penalty) else penalty
    for margin in PRICE_MARGINS:
        try:
            solved = model.solve(state, margin * weights, FINAL_ACCURACY, multipliers)
        except SolverError:
            continue
        if solved is not None:
            return solved.solution.row_duals[model.formulation.balance_rows]
    raise SolverError("the coordinator's multipliers are not prices that this area can have")
