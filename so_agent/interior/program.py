"""An area's dispatch for the interior-point method, and what any trial solution of it proves."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shared.arrays import Indices, Vector
from shared.messages.area import MET_WITHIN_MW, Objective, Piece
from shared.model.branches import DcLink
from shared.model.costs import UNLIMITED_MW
from shared.numerics.interior import COST_UNIT, POWER_UNIT_MW, ScaledProgram
from so_agent.dispatch.formulation import Scenario, formulate, scenario_bounds, without_squares
from so_agent.dispatch.solution import Dispatch
from so_agent.grid import Grid

# In centiradians. Like UNLIMITED_MW it is far beyond any real grid, and the coordinator's too.
UNLIMITED_ANGLE = 1e5
# On a column with no limits of its own, a reduced cost this small is rounding.
NO_SLOPE = 1e-9
# An error in an angle counts by the flow that it would drive through this reactance.
LEAST_REACTANCE_PU = 1e-3


class AreaProgram:
    """Quadratic costs are exact. Only the objective SHORTFALL may miss the state, at `penalty`."""

    def __init__(
        self, grid: Grid, boundary_buses: tuple[int, ...], objective: Objective, penalty: Vector
    ) -> None:
        self._grid = grid
        self.priced = priced = objective is Objective.COST
        if priced:
            places = formulate(without_squares(grid), boundary_buses)
        else:
            places = formulate(
                grid, boundary_buses, priced=False, overload_price=1, imbalance_price=1
            )
        self._places, data = places, places.data
        cost, lower, upper = data.cost.copy(), data.lower.copy(), data.upper.copy()
        columns, low, high, constant = scenario_bounds(grid, places, Scenario.middle(grid))
        lower[columns], upper[columns] = low, high
        self._quadratic = np.zeros(len(cost))
        if priced:
            upper[places.miss_columns] = 0.0
            links = [line.branch for line in grid.lines if isinstance(line.branch, DcLink)]
            costs = [each.cost for each in grid.generators] + [each.cost for each in links]
            for unit, offer in zip(places.units, costs, strict=True):
                self._quadratic[unit.columns] = offer.quadratic
        else:
            cost[places.miss_columns] = penalty[:, None]
        self.state_rows = places.state_rows
        self._is_angle = np.zeros(len(cost), dtype=bool)
        self._is_angle[places.angle_columns] = True
        references = self._island_references()
        lower[references] = upper[references] = 0.0
        self._data = replace(
            data, cost=cost, lower=lower, upper=upper, offset=data.offset + constant
        )
        cost_unit = COST_UNIT if priced else POWER_UNIT_MW
        self.scaled = ScaledProgram.of(self._data, self._quadratic, self._is_angle, cost_unit)
        self._transposed = data.matrix.T
        self._row_mw = np.where(self.scaled.row_units == POWER_UNIT_MW, 1.0, 1 / LEAST_REACTANCE_PU)

    def buses(self) -> Indices:
        """Each angle's column in the scaled program, with its bus's balance row."""
        moving, places = self.scaled.moving, self._places
        pairs = np.column_stack([np.cumsum(moving)[places.angle_columns] - 1, places.balance_rows])
        return pairs[moving[places.angle_columns]]

    def feasible_value(self, values: Vector, duals: Vector, state: Vector) -> float | None:
        """The objective at these values, or None unless they keep every row and meet the state.

        It is worked out from the program's own data, so it does not rest on the method being right.
        """
        data = self._data
        values = np.clip(values, data.lower, data.upper)
        errors = data.matrix @ values - data.row_lower
        errors[self.state_rows] -= state
        if not (np.abs(errors) * self._row_mw).max(initial=0.0) <= MET_WITHIN_MW / 10:
            return None
        return self.cost(values) + float(np.abs(duals) @ np.abs(errors))

    def dispatch(self, values: Vector, duals: Vector) -> Dispatch:
        grid, places = self._grid, self._places
        values = np.clip(values, self._data.lower, self._data.upper)
        outputs = np.array([values[unit.columns].sum() for unit in places.units])
        flows = values[places.flow_columns]
        flows[places.flow_columns < 0] = outputs[len(grid.generators) :]
        return Dispatch(
            cost=self.cost(values),
            generator_mw=outputs[: len(grid.generators)],
            wind_mw=values[places.wind_columns],
            load_mw=values[places.load_columns],
            flow_mw=flows,
            overload_mw=np.zeros(len(grid.lines)),
            imbalance_mw=np.zeros(len(grid.buses)),
            prices=duals[places.balance_rows],
        )

    def cost(self, values: Vector) -> float:
        return float((self._data.cost + self._quadratic * values) @ values + self._data.offset)

    def piece(self, duals: Vector) -> Piece:
        """Weak duality: with every row priced, each column takes its cheapest value by itself."""
        data, squared = self._data, self._quadratic > 0
        reduced = data.cost - self._transposed @ duals
        far = np.where(self._is_angle, UNLIMITED_ANGLE, UNLIMITED_MW)
        best = np.where(reduced > 0, data.lower, data.upper)
        unlimited = np.isinf(best)
        best[unlimited] = (-np.sign(reduced) * far * (np.abs(reduced) > NO_SLOPE))[unlimited]
        lowest = -reduced[squared] / (2 * self._quadratic[squared])
        best[squared] = np.clip(lowest, data.lower[squared], data.upper[squared])
        least = (reduced + self._quadratic * best) @ best
        return Piece(duals[self.state_rows], float(data.offset + duals @ data.row_lower + least))

    def _island_references(self) -> Indices:
        """One angle in each part of the network that no boundary bus holds in place."""
        places = self._places
        rows = abs(places.data.matrix[:, places.angle_columns])
        _, part = connected_components(sparse.csr_array(rows.T @ rows), directed=False)
        parts, first = np.unique(part, return_index=True)
        held = part[rows[self.state_rows].indices]
        return places.angle_columns[first[~np.isin(parts, held)]]
