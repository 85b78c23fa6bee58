"""Demand and wind, the values that may be uncertain. The program has them at mid-range.

Wind may be spilled, and a load with a price for it may be shed. Each costs its price for every MW
below what is available or demanded, (3.5).
"""

from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Indices, Vector
from so_agent.grid import Grid
from so_agent.model.part import DISPATCH_TABLE, Part, Pricing, TimedRows, beside
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch, Injection, Program

WIND, LOAD = "wind", "load"


@dataclass(frozen=True)
class Scenario:
    """One value ξ for all uncertain data, in the order of the grid's winds and loads."""

    wind_mw: Vector
    demand_mw: Vector
    min_demand_mw: Vector

    @classmethod
    def middle(cls, grid: Grid) -> "Scenario":
        return cls(
            np.array([wind.available_mw.middle for wind in grid.winds]),
            np.array([load.mw.middle for load in grid.loads]),
            np.array([load.min_mw.middle for load in grid.loads]),
        )

    def bounds(self, grid: Grid) -> tuple[Vector, Vector]:
        """The least and the most MW of each wind farm, and then of each load."""
        firm = np.array([load.shed_cost is None for load in grid.loads], dtype=bool)
        least_demand = np.where(firm, self.demand_mw, self.min_demand_mw)
        least = np.concatenate([np.zeros(len(grid.winds)), least_demand])
        return least, np.concatenate([self.wind_mw, self.demand_mw])


def uncertain_variables(program: Program) -> Indices:
    """Those that a scenario bounds, in a program of one interval."""
    (variables,) = np.hstack([program[WIND], program[LOAD]])
    return variables


class Demand(Part):
    headers = DISPATCH_TABLE

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        winds, loads = area.first.winds, area.first.loads
        least, most = np.stack([Scenario.middle(grid).bounds(grid) for grid in area.grids], axis=1)
        prices = area.each(
            lambda grid: (
                [wind.spill_cost for wind in grid.winds]
                + [load.shed_cost or 0.0 for load in grid.loads]
            )
        )
        program.fixed_costs += (prices * most).sum(axis=1)
        for name, items, among, sign in (
            (WIND, winds, np.s_[:, : len(winds)], 1.0),
            (LOAD, loads, np.s_[:, len(winds) :], -1.0),
        ):
            served = program.variables(name, least[among], most[among], -prices[among])
            buses = [item.bus for item in items]
            program.inject(Injection(name, [""] * len(items), buses, served, sign))

    def repriced(self, grid: Grid, pricing: Pricing) -> Grid:
        loads = tuple(
            load
            if load.shed_cost is None
            else replace(load, shed_cost=pricing.flat("shedding", load.bus, load.shed_cost))
            for load in grid.loads
        )
        winds = tuple(
            replace(wind, spill_cost=pricing.flat("spill", wind.bus, wind.spill_cost))
            for wind in grid.winds
        )
        return replace(grid, loads=loads, winds=winds)

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        items = [(WIND, "", wind.bus) for wind in area.first.winds]
        items += [(LOAD, "", load.bus) for load in area.first.loads]
        program = dispatch.program
        variables = np.hstack([program[WIND], program[LOAD]])
        figures = (each[variables] for each in (program.lower, program.upper, dispatch.values))
        return {"dispatch": beside(items, *figures)}
