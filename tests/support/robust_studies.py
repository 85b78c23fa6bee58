"""Studies with ranges, and the brute force that their worst cases are checked against."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo

from shared.model.branches import CENTIRADIANS_PER_DEGREE, AcBranch, Cost
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from so_agent.robust.uncertainty import Uncertainty
from tieline.central.dispatch import add_area
from tieline.central.solvers import minimise
from tieline.study import Study


def with_budget(study, budget):
    return replace(study, grids={n: replace(g, budget=budget) for n, g in study.grids.items()})


def unit(bus, min_mw, max_mw, price):
    return Generator(bus, min_mw, max_mw, Cost(((price, 0.0),)))


def town_and_plant(demand, town_unit, *, feeder_mw=np.inf, plant_price=10.0):
    """A town with a unit at its border and firm demand behind a feeder, and a plant abroad."""
    feeder = Line(1, 2, AcBranch(0.1, feeder_mw), row=1)
    town = Grid((Bus(1), Bus(2)), (feeder,), (town_unit,), (Load(2, Range(*demand)),))
    plant = Grid((Bus(1),), (), (unit(1, 0, 500, plant_price),))
    tie = Tie(BusRef("plant", 1), BusRef("town", 1), AcBranch(0.1, 200.0))
    public = Interconnection(("plant", "town"), (tie,))
    return Study("town", public, {"plant": plant, "town": town})


def vertex_costs(grid, buses, state):
    """What each vertex costs at a boundary state in the central model; infinite if infeasible."""
    uncertainty = Uncertainty(grid)
    ends = (-1, 1) if uncertainty.budget is None else (-1, 0, 1)
    angles, exports = np.reshape(state, (2, -1))
    costs = {}
    for z in product(ends, repeat=len(uncertainty)):
        if uncertainty.budget in (None, np.abs(z).sum()):
            model = pyo.ConcreteModel()
            add_area(
                model,
                grid,
                dict(zip(buses, (angles / CENTIRADIANS_PER_DEGREE).tolist(), strict=True)),
                dict(zip(buses, exports.tolist(), strict=True)),
                uncertainty.scenario(np.array(z)),
            )
            model.objective = pyo.Objective(expr=model.cost)
            solution = minimise(model)
            costs[z] = solution.objective if solution.status == "optimal" else np.inf
    return costs
