"""The tables of docs/privacy.md: `python -m benchmarks.disclosure [STUDY ...]`.

Each row is run over gRPC, and audited from the operators' own folders.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from coordinator.catalogue import METHODS
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from coordinator.tie_model import TieModel
from shared.messages.area import Objective
from shared.model.horizon import Horizon
from shared.transport.ledger import ledger_path
from so_agent.dispatch.parametric import ParametricLp
from so_agent.regions.export_limits import export_reach
from tieline.audit.auditing import audit
from tieline.audit.transcript import read_transcript
from tieline.inputs import load_study
from tieline.inputs.bids import default_book
from tieline.local.launcher import launch
from tieline.study import cut_to

USUAL = ("explore", "explore, cuts only", "interior")
RUNS = {
    "two-area-44": (*USUAL, "admm", "gcts"),
    "two-area-44-wind": ("robust",),
    "pglib:case73_ieee_rts": (*USUAL, "explore, noise", "classic"),
    "pglib:case588_sdet": ("explore", "interior"),
}
KINDS = {
    "offer_prices": "Offers",
    "capacities": "Capacities",
    "line_limits": "Limits",
    "range_ends": "Range ends",
    "equivalent_susceptances": "Equivalent",
}
COLUMNS = ("Run", "Regions", "Cuts", *KINDS.values(), "By chance", "Mapped")

TIMED_STUDY = "rts-gmlc"
TIMES = {
    "one interval": [Horizon("2020-07-15T16:00")],
    "ten intervals": [Horizon("2020-07-15T16:00", 10)],
    "a day": [Horizon(at, 1, 60) for at in Horizon("2020-07-15T00:00", 24, 60).times],
}
RUNS_OVER_TIME = (
    "explore, one interval",
    "explore, ten intervals",
    "interior, ten intervals",
    "explore, a day",
    "explore, a day, noise",
)
KINDS_OVER_TIME = {
    "offer_prices": "Offers",
    "declared_offers": "Declared offers",
    "net_demand_changes": "Demand changes",
    "available_supply": "Available supply",
    "ramp_limits": "Ramps",
    "storage_power": "Storage",
}
COLUMNS_OVER_TIME = ("Run", "Cuts", *KINDS_OVER_TIME.values(), "By chance")

NOISE = 1.0
RUN_ID = "disclosure"
DEADLINE_S = 300.0
FRESH_STATES = 100
MAPPED_WITHIN = 1e-3
# So high that the nearest state which an area can meet hardly depends on its costs.
MISS_PRICE = 1e5


def spec_of(run, study):
    name = run.partition(",")[0]
    if name == "gcts":
        return RunSpec(mechanism=name, bids=default_book(study.public), deadline_s=DEADLINE_S)
    robust = name == "robust"
    return RunSpec("explore" if robust else name, robust, deadline_s=DEADLINE_S)


def fresh_states(study, area, scheduled):
    """Seeded states that the area can meet, with its costs there.

    Each lies between the schedule and the nearest such state to a draw within the ties' reach.
    """
    random, public = np.random.default_rng(0), study.public
    model = ParametricLp.of(study.grids[area], public.boundary_buses[area], Objective.COST)
    weights = TieModel(public).problem().views[area].weights
    reach = np.tile(np.minimum(export_reach(public, area), 1000.0), 2) / weights
    for _ in range(FRESH_STATES):
        drawn = scheduled + reach * random.uniform(-1, 1, len(reach))
        edge = drawn - model.solve(drawn, MISS_PRICE * weights, 0.0).slacks
        state = scheduled + random.random() * (edge - scheduled)
        yield state, model.solve(state, MISS_PRICE * weights, 0.0).value


def mapped_share(study, folders, result):
    """How often the highest released piece gives an area's cost at a state never asked about."""
    hits = []
    for area, folder in folders.items():
        pieces = [each.piece for each in read_transcript(ledger_path(folder, RUN_ID)).answers]
        for state, cost in fresh_states(study, area, np.array(result.boundary_states[area])):
            known = max(piece.at(state) for piece in pieces)
            hits.append(cost - known <= MAPPED_WITHIN * max(abs(cost), 1.0))
    return np.mean(hits)


def run_and_audit(study, run, specs, folder):
    """The run's name with any status but optimal, the results, the folders and the audit."""
    study = replace(study, offer_noise=dict.fromkeys(study.grids, NOISE) if "noise" in run else {})
    settings = {"opt_in": METHODS[specs[0].method].opt_in, "regions": "cuts only" not in run}
    with launch(study, folder, equivalent=True, **settings) as parties:
        run_ids = [f"{RUN_ID}-{number}" if number else RUN_ID for number in range(len(specs))]
        results = [
            execute(parties.public, spec, parties.areas(run_id), run_id=run_id)
            for spec, run_id in zip(specs, run_ids, strict=True)
        ]
    other = {result.status for result in results} - {"optimal"}
    name = f"{run} ({', '.join(other)})" if other else run
    return name, results, parties.area_folders, audit(folder).areas


def counted(areas, *keys):
    return [f"{sum(getattr(area.disclosed, key) for area in areas):,}" for key in keys]


def recovered(areas, kinds):
    """A cell for each kind of value, and one for the false matches of them all."""
    cells, control = [], 0.0
    for kind in kinds:
        scores = [area.inference[kind] for area in areas if kind in area.inference]
        total = sum(score.total for score in scores)
        cells.append(f"{sum(len(score.recovered) for score in scores)}/{total}" if total else "–")
        control += sum(score.control for score in scores)
    return [*cells, f"{control:.1f}"]


def measured(study, run, folder):
    spec = spec_of(run, study)
    name, (result,), folders, areas = run_and_audit(study, run, [spec], folder)
    # The cuts of a robust run, or of one with noise, are those of another function.
    comparable = result.boundary_states and not spec.robust and "noise" not in run
    mapped = f"{mapped_share(study, folders, result):.0%}" if comparable else "–"
    return [name, *counted(areas, "regions", "pieces"), *recovered(areas, KINDS), mapped]


def measured_over_time(study, run, folder):
    method, times, *_ = run.split(", ")
    specs = [RunSpec(method, horizon=each, deadline_s=DEADLINE_S) for each in TIMES[times]]
    study = cut_to(study, specs[0].horizon, len(specs) * specs[0].intervals)
    name, _, _, areas = run_and_audit(study, run, specs, folder)
    return [name, *counted(areas, "pieces"), *recovered(areas, KINDS_OVER_TIME)]


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def show_header(columns):
    show(*columns)
    print("|---" + "|--:" * (len(columns) - 1) + "|")


def show_rows(measure, study, runs):
    for run in runs:
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            show(*measure(study, run, Path(folder)))


def main(names):
    names = names or [*RUNS, TIMED_STUDY]
    if untimed := [name for name in names if name != TIMED_STUDY]:
        show_header(COLUMNS)
    for name in untimed:
        show(f"**{name}**", *[""] * (len(COLUMNS) - 1))
        show_rows(measured, load_study(name, costs="linear"), RUNS.get(name, USUAL))
    if TIMED_STUDY in names:
        print()
        show_header(COLUMNS_OVER_TIME)
        show_rows(measured_over_time, load_study(TIMED_STUDY), RUNS_OVER_TIME)


if __name__ == "__main__":
    main(sys.argv[1:])
