"""What joins the intervals of the central model: stored energy, and ramp limits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import pyomo.environ as pyo

from shared.model.horizon import Horizon
from so_agent.grid import Grid
from tieline.central.solvers import Block, Expression
from tieline.study import Study


def add_storage(
    block: Block, grid: Grid, horizon: Horizon, stored_mwh: Sequence[float] | None
) -> list[dict[int, Expression]]:
    """Add an area's stores, and return what they inject at each bus in each interval."""
    stores, intervals = range(len(grid.storage)), range(horizon.intervals)
    block.charge, block.discharge = (
        pyo.Var(stores, intervals, bounds=lambda _, index, __: (0.0, grid.storage[index].power_mw))
        for _ in range(2)
    )
    block.energy = pyo.Var(stores, intervals)
    block.energy_balance = pyo.ConstraintList()
    injections: list[dict[int, Expression]] = [defaultdict(float) for _ in intervals]
    for index, store in enumerate(grid.storage):
        before = stored_mwh[index] if stored_mwh else store.initial_mwh
        for interval in intervals:
            charge, discharge = block.charge[index, interval], block.discharge[index, interval]
            energy = block.energy[index, interval]
            energy.bounds = 0.0, store.energy_mwh
            gain = horizon.hours * (store.efficiency * charge - discharge)
            block.energy_balance.add(energy == before + gain)
            injections[interval][store.bus] += discharge - charge
            before = energy
        block.energy[index, intervals[-1]].setlb(store.initial_mwh)
    return injections


def add_ramps(model: Block, study: Study, horizon: Horizon) -> None:
    """Limit how units and corridors change between the blocks `model.interval`."""
    model.ramp = pyo.ConstraintList()

    def limit(values: list[Expression], mw_per_min: float) -> None:
        most = mw_per_min * horizon.minutes
        for before, after in pairwise(values) if math.isfinite(most) else ():
            model.ramp.add((-most, after - before, most))

    blocks = list(model.interval.values())
    for area, grid in study.grids.items():
        for index, unit in enumerate(grid.generators):
            initial = [] if unit.initial_mw is None else [unit.initial_mw]
            outputs = [block.area[area].output[index] for block in blocks]
            limit(initial + outputs, unit.ramp_mw_per_min)
    for index, corridor in enumerate(study.public.corridors):
        limit([block.ties.corridor[index] for block in blocks], corridor.ramp_mw_per_min)
