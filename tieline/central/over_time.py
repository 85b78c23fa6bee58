"""What joins the intervals of the central model: stored energy, and ramp limits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import pyomo.environ as pyo

from shared.model.horizon import Horizon
from so_agent.grid import Grid
from tieline.central.solvers import Block, Expression
from tieline.study import Study, ramp_start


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
    blocks = list(model.interval.values())
    for area, grid in study.grids.items():
        for index, unit in enumerate(grid.generators):
            outputs = [block.area[area].output[index] for block in blocks]
            _ramp_unit(model, unit.initial_mw, outputs, unit.ramp_mw_per_min * horizon.minutes)
    for index, corridor in enumerate(study.public.corridors):
        most = corridor.ramp_mw_per_min * horizon.minutes
        for before, after in pairwise(blocks) if math.isfinite(most) else ():
            model.ramp.add((-most, after.ties.corridor[index] - before.ties.corridor[index], most))


def _ramp_unit(model: Block, initial: float | None, outputs: list[Expression], most: float) -> None:
    """A step is as large as the unit's limits force it to be, where that is more than its ramp."""
    if math.isinf(most):
        return
    limits = [
        (-math.inf if p.lb is None else p.lb, math.inf if p.ub is None else p.ub) for p in outputs
    ]
    before, (low, high) = outputs[0], limits[0]
    if initial is not None:
        before = low = high = ramp_start(initial, *limits[0], most)
    for output, (floor, ceiling) in zip(outputs, limits, strict=True):
        if output is not before:
            fall, rise = max(most, low - ceiling), max(most, floor - high)
            model.ramp.add((-fall, output - before, rise))
            before, low, high = output, max(floor, low - fall), min(ceiling, high + rise)
