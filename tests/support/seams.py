"""Whether a simulation's written tables keep every limit from one interval to the next."""

import math
from collections import defaultdict
from itertools import pairwise

from tests.support.runs import read_rows

WITHIN_MW = 1e-3


def check_seams(study, folder, minutes):
    """Asserts every limit, and returns how often each kind of limit binds."""
    binding = defaultdict(int)

    def within(kind, low, value, high, place):
        assert low - WITHIN_MW <= value <= high + WITHIN_MW, (kind, place, low, value, high)
        binding[kind] += min(value - low, high - value) < WITHIN_MW

    def ramps(kind, initial, values, rate, place):
        most = rate * minutes
        for step, (before, now) in enumerate(pairwise([initial, *values])):
            if before is not None and math.isfinite(most):
                within(kind, -most, now - before, most, (place, step))

    outputs, balance = defaultdict(list), defaultdict(float)
    for row in read_rows(folder / "dispatch.csv"):
        mw = float(row["mw"])
        within("output", float(row["min_mw"]), mw, float(row["max_mw"]), row)
        outputs[row["area"], row["kind"], row["row"], row["bus"]].append(mw)
        balance[row["time"], row["area"]] += -mw if row["kind"] == "load" else mw
    areas = read_rows(folder / "areas.csv")
    steps = len(areas) // len(study.grids)
    for row in areas:
        export = float(row["net_export_mw"])
        within("balance", export, balance[row["time"], row["area"]], export, row)

    stores = read_rows(folder / "storage.csv") if (folder / "storage.csv").exists() else []
    for area, grid in study.grids.items():
        for unit in grid.generators:
            values = outputs[area, "generator", str(unit.row), str(unit.bus)]
            assert len(values) == steps
            ramps("ramp", unit.initial_mw, values, unit.ramp_mw_per_min, (area, unit.row))
        for number, store in enumerate(grid.storage, start=1):
            rows = [row for row in stores if (row["area"], row["row"]) == (area, str(number))]
            assert len(rows) == steps
            mwh = store.initial_mwh
            for row in rows:
                net_mw = store.efficiency * float(row["charge_mw"]) - float(row["discharge_mw"])
                mwh += net_mw * minutes / 60
                within("storage balance", mwh, float(row["stored_mwh"]), mwh, row)
                within("storage", 0.0, mwh, store.energy_mwh, row)

    flows = defaultdict(list)
    for row in read_rows(folder / "ties.csv"):
        flows[row["name"]].append(float(row["flow_mw"]))
    for corridor in study.public.corridors:
        totals = [sum(sign * flows[tie][at] for tie, sign in corridor.ties) for at in range(steps)]
        for total in totals:
            within("corridor", corridor.min_mw, total, corridor.max_mw, corridor.name)
        ramps("corridor ramp", None, totals, corridor.ramp_mw_per_min, corridor.name)
    return binding
