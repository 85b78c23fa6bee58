"""The table of docs/privacy.md: `python -m benchmarks.disclosure [STUDY ...]`.

Each row is one run over gRPC with linear costs, audited from the operators' own folders.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from coordinator.boundary import TieModel
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.area import Objective
from shared.transport.ledger import ledger_path
from so_agent.dispatch.parametric import ParametricLp
from so_agent.regions.export_limits import export_reach
from tieline.audit.auditing import audit
from tieline.audit.transcript import read_transcript
from tieline.inputs import load_study
from tieline.inputs.bids import default_book
from tieline.local.launcher import launch

PIECES_ONLY = "explore, pieces only"
SCHEDULING = ("explore", PIECES_ONLY, "classic", "admm")
ROBUST = ("robust", "robust, pieces only")
RUNS = {
    "two-area-44": (*SCHEDULING, "gcts"),
    "two-area-44-wind": ROBUST,
    "three-area-189": (*SCHEDULING, "gcts"),
    "pglib:case73_ieee_rts": SCHEDULING[:3],
    "pglib:case588_sdet": SCHEDULING[:1],
}
KINDS = {
    "offer_prices": "Offers",
    "capacities": "Capacities",
    "line_limits": "Limits",
    "range_ends": "Range ends",
    "equivalent_susceptances": "Equivalent",
}
COLUMNS = ("Run", "Rounds", "kB sent", "Regions", "Pieces", *KINDS.values(), "Control", "Mapped")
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
        edge = drawn - model.solve(drawn, MISS_PRICE * weights, 0.0).misses
        state = scheduled + random.random() * (edge - scheduled)
        yield state, model.solve(state, MISS_PRICE * weights, 0.0).value


def mapped_share(study, folders, result):
    """How often the highest released piece gives an area's cost at a state never asked about."""
    hits = []
    for area, folder in folders.items():
        pieces = [each.piece for each in read_transcript([ledger_path(folder, RUN_ID)]).answers]
        for state, cost in fresh_states(study, area, np.array(result.boundary_states[area])):
            known = max(piece.at(state) for piece in pieces)
            hits.append(cost - known <= MAPPED_WITHIN * max(abs(cost), 1.0))
    return np.mean(hits)


def measured(study, run, folder):
    """A row's cells, with the areas added up."""
    spec, regions = spec_of(run, study), "pieces only" not in run
    with launch(study, folder, equivalent=True, baselines=True, regions=regions) as parties:
        result = execute(parties.public, spec, parties.areas(RUN_ID), run_id=RUN_ID)
    areas = audit(folder).areas
    sent, regions, pieces = (
        sum(getattr(area.disclosed, key) for area in areas)
        for key in ("bytes_sent", "regions", "pieces")
    )
    cells = [run if result.status == "optimal" else f"{run} ({result.status})"]
    cells += [f"{each:,.0f}" for each in (result.rounds, sent / 1000, regions, pieces)]
    for kind in KINDS:
        scores = [area.inference[kind] for area in areas]
        total = sum(score.total for score in scores)
        cells.append(f"{sum(len(score.recovered) for score in scores)}/{total}" if total else "–")
    control = sum(score.control for area in areas for score in area.inference.values())
    # A robust run's pieces are those of the worst case, which is another function.
    comparable = result.boundary_states and not spec.robust
    mapped = f"{mapped_share(study, parties.area_folders, result):.0%}" if comparable else "–"
    return [*cells, f"{control:.1f}", mapped]


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main(names):
    show(*COLUMNS)
    print("|---" + "|--:" * (len(COLUMNS) - 1) + "|")
    for name in names or RUNS:
        study = load_study(name, costs="linear")
        show(f"**{name}**", *[""] * (len(COLUMNS) - 1))
        for run in RUNS.get(name, SCHEDULING[:3]):
            with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
                show(*measured(study, run, Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:])
