"""The joint dispatch from shift factors in exact fractions, which no tiny reactance can upset."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from tieline.grids import merged_grid


@dataclass(frozen=True)
class Exact:
    cost: float
    prices: dict
    tie_flows: np.ndarray


def shift_factors(grid):
    """MW on each line for one MW from each bus to the first. The grid is connected, and all AC."""
    count = len(grid.buses)
    rows = [
        [Fraction(column == count + row) for column in range(2 * count)] for row in range(count)
    ]
    for line in grid.lines:
        susceptance = 1 / Fraction(line.branch.reactance_pu)
        for bus, other in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            rows[bus][bus] += susceptance
            rows[bus][other] -= susceptance
    rows[0] = [Fraction(column == 0) for column in range(2 * count)]
    for pivot in range(count):
        rows[pivot] = lead = [value / rows[pivot][pivot] for value in rows[pivot]]
        for index, row in enumerate(rows):
            if index != pivot and row[pivot]:
                rows[index] = [
                    value - row[pivot] * step for value, step in zip(row, lead, strict=True)
                ]
    return np.array(
        [
            [
                float((start - end) / Fraction(line.branch.reactance_pu))
                for start, end in zip(
                    rows[line.from_bus][count:], rows[line.to_bus][count:], strict=True
                )
            ]
            for line in grid.lines
        ]
    )


def exact_dispatch(study):
    """For linear costs and firm demand. None if infeasible."""
    grid, numbers = merged_grid(study.grids, study.public.ties)
    factors, buses = shift_factors(grid), [unit.bus for unit in grid.generators]
    demand = np.array([bus.shunt_mw for bus in grid.buses])
    for load in grid.loads:
        demand[load.bus] += load.mw.middle
    limits = np.array([min(line.branch.limit_mw, 1e6) for line in grid.lines] * 2)
    both_ways = np.vstack([factors, -factors])
    slopes, constants = np.array([unit.cost.lines[0] for unit in grid.generators]).T
    found = linprog(
        slopes,
        both_ways[:, buses],
        limits + both_ways @ demand,
        np.ones((1, len(buses))),
        [demand.sum()],
        [(unit.min_mw, unit.max_mw) for unit in grid.generators],
    )
    if not found.success:
        return None
    prices = found.eqlin.marginals[0] + found.ineqlin.marginals @ both_ways
    flows = factors[:, buses] @ found.x - factors @ demand
    return Exact(
        found.fun + constants.sum(),
        {end: prices[number] for end, number in numbers.items()},
        flows[len(flows) - len(study.public.ties) :],
    )
