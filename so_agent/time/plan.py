"""What a run planned for each interval, kept at home so that the next run can start from it."""

from collections import defaultdict
from dataclasses import dataclass, replace

from shared.model.horizon import Horizon
from so_agent.model.parts.storage import ENERGY
from so_agent.model.parts.units import OUTPUT
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch

PLAN_FILE = "plan.json"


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


def plan_of(dispatch: Dispatch) -> Plan:
    area = dispatch.program.area
    assert area.horizon
    units = zip(area.first.generators, dispatch[OUTPUT].T.tolist(), strict=True)
    stores = zip(area.first.storage, dispatch[ENERGY].T.tolist(), strict=True)
    return Plan(
        area.horizon,
        tuple(UnitPlan(unit.bus, unit.row, tuple(mw)) for unit, mw in units),
        tuple(StorePlan(store.bus, tuple(mwh)) for store, mwh in stores),
    )


def continuing(area: MultiPeriodGrid, plan: Plan) -> MultiPeriodGrid | None:
    """The area as it starts where the plan stands; None if the plan does not lead up to it.

    New data may have added or removed units and stores. A new one starts as its data says.
    """
    assert area.horizon
    passed = plan.horizon.intervals_before(area.horizon)
    if passed is None or not 1 <= passed <= plan.horizon.intervals:
        return None
    outputs: dict[tuple[int, int], list[float]] = defaultdict(list)
    energies: dict[int, list[float]] = defaultdict(list)
    for planned in reversed(plan.units):
        outputs[planned.bus, planned.row].append(planned.mw[passed - 1])
    for held in reversed(plan.storage):
        energies[held.bus].append(held.mwh[passed - 1])
    first = area.first
    units = tuple(
        replace(unit, initial_mw=known.pop()) if (known := outputs[unit.bus, unit.row]) else unit
        for unit in first.generators
    )
    stored = tuple(
        min(max(left.pop(), 0.0), store.energy_mwh)
        if (left := energies[store.bus])
        else store.initial_mwh
        for store in first.storage
    )
    grids = (replace(first, generators=units), *area.grids[1:])
    return replace(area, grids=grids, stored_mwh=stored)
