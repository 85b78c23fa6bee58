"""Storage, in a run with times. It ends with at least the energy that its data starts it with.

    energy = energy before - hours·(efficiency·charging + discharging)

Both are injections, so charging is negative.
"""

import numpy as np

from so_agent.grid import Storage
from so_agent.model.part import DISPATCH_TABLE, Part, TimedRows, beside
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch, Injection, Program

CHARGING, DISCHARGING, ENERGY = "charging", "discharging", "stored energy"


class Stores(Part):
    headers = DISPATCH_TABLE | {
        "storage": ("row", "bus", "charge_mw", "discharge_mw", "stored_mwh")
    }

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        stores = _in_use(area)
        power = np.array([store.power_mw for store in stores])
        charging = program.variables(CHARGING, -power, 0.0)
        discharging = program.variables(DISCHARGING, 0.0, power)
        both = np.stack([charging, discharging], axis=-1).reshape(program.intervals, -1)
        rows = [row for row in range(1, len(stores) + 1) for _ in range(2)]
        program.inject(Injection("storage", rows, [stores[at - 1].bus for at in rows], both, 1.0))

        least, before = np.zeros((2, *charging.shape))
        least[-1] = [store.initial_mwh for store in stores]
        before[0] = area.starting_mwh[: len(stores)]
        energy = program.variables(ENERGY, least, [store.energy_mwh for store in stores])
        law = program.equations("energy balance", -before)
        hours = area.horizon.hours if area.horizon else 0.0
        program.add(law, charging, [-hours * store.efficiency for store in stores])
        program.add(law, discharging, -hours)
        program.add(law, energy, -1.0)
        program.add(law[1:], energy[:-1])
        program.carried += [both, energy]

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        stores = list(enumerate(_in_use(area), start=1))
        if not stores:
            return {}
        charging, discharging = dispatch[CHARGING], dispatch[DISCHARGING]
        units = [("storage", row, each.bus, -each.power_mw, each.power_mw) for row, each in stores]
        places = [(row, each.bus) for row, each in stores]
        return {
            "dispatch": beside(units, charging + discharging),
            "storage": beside(places, -charging, discharging, dispatch[ENERGY]),
        }


def _in_use(area: MultiPeriodGrid) -> tuple[Storage, ...]:
    return area.first.storage if area.horizon else ()
