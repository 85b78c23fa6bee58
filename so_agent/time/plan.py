"""What a run planned for each interval, kept at home so that the next run can start from it."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from shared.arrays import Matrix, Vector
from shared.model.horizon import Horizon
from shared.transport.logs import log_warning
from so_agent.grid import Generator
from so_agent.time.outlook import Outlook

PLAN_FILE = "plan.json"
# An output this far beyond a limit is rounding.
WITHIN_MW = 1e-3


@dataclass(frozen=True)
class UnitPlan:
    bus: int
    row: int
    mw: tuple[float, ...]


@dataclass(frozen=True)
class StorePlan:
    """The energy at the end of each interval."""

    bus: int
    mwh: tuple[float, ...]


@dataclass(frozen=True)
class Plan:
    horizon: Horizon
    units: tuple[UnitPlan, ...]
    storage: tuple[StorePlan, ...]

    def check(self) -> None:
        lengths = {len(unit.mw) for unit in self.units} | {len(each.mwh) for each in self.storage}
        if lengths - {self.horizon.intervals}:
            raise ValueError("each unit and store needs one value for each interval")


def stored_energy(outlook: Outlook, generator_mw: Vector) -> Matrix:
    """MWh at the end of each interval (rows) in each store, from the outputs of `outlook.grid`."""
    grid, hours = outlook.grids[0], outlook.horizon.hours if outlook.horizon else 0.0
    outputs = generator_mw.reshape(len(outlook.grids), len(outlook.intervals[0].generators))
    flows = outputs[:, len(grid.generators) :]
    if not flows.size:
        return flows
    efficiencies = np.array([store.efficiency for store in grid.storage])
    drawn = hours * (efficiencies * flows[:, ::2] + flows[:, 1::2])
    return np.array(outlook.starting_mwh) - drawn.cumsum(axis=0)


def plan_of(outlook: Outlook, generator_mw: Vector) -> Plan:
    assert outlook.horizon
    grid, energy = outlook.grids[0], stored_energy(outlook, generator_mw).T.tolist()
    outputs = generator_mw.reshape(len(outlook.grids), len(outlook.intervals[0].generators))
    units = zip(grid.generators, outputs.T.tolist(), strict=False)
    return Plan(
        outlook.horizon,
        tuple(UnitPlan(unit.bus, unit.row, tuple(mw)) for unit, mw in units),
        tuple(StorePlan(s.bus, tuple(mwh)) for s, mwh in zip(grid.storage, energy, strict=True)),
    )


def continuing(outlook: Outlook, plan: Plan) -> Outlook | None:
    """The outlook that starts where the plan stands; None if the plan does not lead up to it.

    New data may have added or removed units and stores. A new one starts as its data says.
    """
    assert outlook.horizon
    passed = plan.horizon.intervals_before(outlook.horizon)
    if passed is None or not 1 <= passed <= plan.horizon.intervals:
        return None
    outputs: dict[tuple[int, int], list[tuple[float, ...]]] = defaultdict(list)
    energies: dict[int, list[float]] = defaultdict(list)
    for planned in reversed(plan.units):
        outputs[planned.bus, planned.row].append(planned.mw[passed - 1 : passed + 1])
    for held in reversed(plan.storage):
        energies[held.bus].append(held.mwh[passed - 1])
    first, minutes = outlook.grids[0], outlook.horizon.minutes
    units = tuple(
        _carried(unit, known.pop(), minutes) if (known := outputs[unit.bus, unit.row]) else unit
        for unit in first.generators
    )
    stored = tuple(
        min(max(left.pop(), 0.0), store.energy_mwh)
        if (left := energies[store.bus])
        else store.initial_mwh
        for store in first.storage
    )
    grids = (replace(first, generators=units), *outlook.grids[1:])
    return replace(outlook, grids=grids, stored_mwh=stored)


def _carried(unit: Generator, planned_mw: tuple[float, ...], minutes: int) -> Generator:
    """`planned_mw` has the last interval's output, and this one's if the plan reaches that far.

    Limits that exclude the latter are new data, such as a trip, which does not wait for a ramp.
    """

    def nearest(mw: float) -> float:
        return min(max(mw, unit.min_mw), unit.max_mw)

    last, *coming = planned_mw
    is_overtaken = any(abs(nearest(mw) - mw) > WITHIN_MW for mw in coming)
    if is_overtaken and abs(nearest(last) - last) > unit.ramp_mw_per_min * minutes:
        log_warning("unit moved by new limits", row=unit.row, from_mw=last, to_mw=nearest(last))
        last = nearest(last)
    return replace(unit, initial_mw=last)
