"""A day of rts-gmlc against PyPSA's joint dispatch: `python -m benchmarks.pypsa_day`.

PyPSA is no dependency of Tieline, so install it first. It gets the study's data, and models the
network, the ramps and the battery in its own way.
"""

import logging
import math
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pypsa

import tieline
from benchmarks.day import studies
from shared.model.branches import AcBranch
from shared.model.costs import upper_envelope
from shared.model.horizon import Horizon
from tieline.inputs import load_study

DAY = Horizon("2020-07-15T00:00", 24, 60)
AGREEMENT = 1e-5


def add_branch(network, name, start, end, branch):
    if isinstance(branch, AcBranch):
        network.add(
            "Line", name, bus0=start, bus1=end, x=branch.reactance_pu, s_nom=branch.limit_mw
        )
    else:
        least = branch.min_mw / branch.max_mw
        network.add("Link", name, bus0=start, bus1=end, p_nom=branch.max_mw, p_min_pu=least)


def add_unit(network, unit, available_mw):
    """A thermal unit is one generator for each segment, behind a link that holds its ramp."""
    name = f"unit {unit.row}"
    if math.isinf(unit.ramp_mw_per_min):
        network.add("Generator", name, bus=str(unit.bus), p_nom=1.0, p_max_pu=available_mw)
        return
    ramp = unit.ramp_mw_per_min * DAY.minutes / unit.max_mw
    ramps = {"ramp_limit_up": ramp, "ramp_limit_down": ramp} if ramp < 1 else {}
    network.add("Bus", name)
    network.add("Link", name, bus0=name, bus1=str(unit.bus), p_nom=unit.max_mw, **ramps)
    for index, segment in enumerate(upper_envelope(unit.cost.lines, 0.0, unit.max_mw)):
        width, price = segment.end - segment.start, segment.slope
        network.add("Generator", f"{name}/{index}", bus=name, p_nom=width, marginal_cost=price)


def network_of(study):
    network = pypsa.Network()
    network.set_snapshots(pd.to_datetime(DAY.times))
    for area, grid in study.grids.items():
        hours = study.series[area].grids(grid, DAY)
        network.add("Bus", [str(bus.number) for bus in grid.buses])
        for line in grid.lines:
            add_branch(
                network, f"line {line.row}", str(line.from_bus), str(line.to_bus), line.branch
            )
        for index, load in enumerate(grid.loads):
            mw = pd.Series([hour.loads[index].mw.middle for hour in hours], network.snapshots)
            network.add("Load", f"load {load.bus}", bus=str(load.bus), p_set=mw)
        for index, unit in enumerate(grid.generators):
            mw = pd.Series([hour.generators[index].max_mw for hour in hours], network.snapshots)
            add_unit(network, unit, mw)
        for store in grid.storage:
            network.add(
                "StorageUnit",
                f"store {store.bus}",
                bus=str(store.bus),
                p_nom=store.power_mw,
                max_hours=store.energy_mwh / store.power_mw,
                efficiency_store=store.efficiency,
                state_of_charge_initial=store.initial_mwh,
            )
    for name, tie in zip(study.public.tie_names, study.public.ties, strict=True):
        add_branch(network, name, str(tie.from_end.bus), str(tie.to_end.bus), tie.branch)
    return network


def solve_in_pypsa(study):
    """The day's cost in $, and the LMPs by time and bus."""
    network = network_of(study)
    model = network.optimize.create_model()
    for name, initial in network.storage_units.state_of_charge_initial.items():
        stored = model["StorageUnit-state_of_charge"].loc[network.snapshots[-1], name]
        model.add_constraints(stored >= initial)

    def flow(tie):
        variable = model["Line-s" if tie in network.lines.index else "Link-p"]
        return variable.sel(name=tie, drop=True)

    for corridor in study.public.corridors:
        total = sum(sign * flow(tie) for tie, sign in corridor.ties)
        change = total.diff("snapshot").isel(snapshot=slice(1, None))
        most = corridor.ramp_mw_per_min * DAY.minutes
        for value, low, high in ((total, corridor.min_mw, corridor.max_mw), (change, -most, most)):
            model.add_constraints(value >= low)
            model.add_constraints(value <= high)
    _, condition = network.optimize.solve_model(solver_name="highs", log_to_console=False)
    assert condition == "optimal", condition
    return network.objective, network.buses_t.marginal_price


def compare(corridors, source):
    cost, prices = solve_in_pypsa(load_study(source))
    result = tieline.solve(
        source, method="interior", at=DAY.at, intervals=DAY.intervals, minutes=DAY.minutes
    )
    gaps = pd.Series(
        abs(row.price - prices.at[pd.Timestamp(row.time), str(row.bus)])
        for row in result.prices.itertuples()
    )
    difference = result.total_cost / cost - 1
    print(
        f"| {corridors} | {result.total_cost:.2f} | {cost:.2f} | {difference:.1e} |"
        f" {(gaps < 0.01).sum()} of {len(gaps)} | {gaps.max():.4f} |"
    )
    return result.status == "optimal" and abs(difference) <= AGREEMENT


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    print(f"PyPSA {pypsa.__version__}\n")
    print("| Corridors | Tieline, $ | PyPSA, $ | Difference | LMPs within 0.01 | Largest, $/MWh |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as temporary:
        agreed = [compare(*each) for each in studies(Path(temporary)).items()]
    raise SystemExit(not all(agreed))
