"""Seeded bid books, and clearings that are settled with the agents in this process."""

import random
from dataclasses import replace

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.files.documents import read_document
from shared.files.folders import area_folder_names
from shared.files.tables import write_table
from so_agent.market.statement import Statement
from tieline.inputs import built_in_file, load_study
from tieline.inputs.bids import default_book
from tieline.local.in_process import local_areas


def random_book(public, seed, *, count=None, max_mw=(5, 80), prices=(-1, 8)):
    """A bid on every pair of boundary buses, or `count` bids on random pairs."""
    rng, pairs = random.Random(seed), default_book(public)
    chosen = pairs if count is None else rng.choices(pairs, k=count)
    return tuple(
        replace(bid, id=f"b{at}", price=round(rng.uniform(*prices), 2), max_mw=rng.uniform(*max_mw))
        for at, bid in enumerate(chosen)
    )


def settle_in_process(study, clearing, folder, demand=None):
    """The settlement and the operators' statements. `folder` is the one that cleared."""
    homes = {area: folder / name for area, name in area_folder_names(study.grids).items()}
    for area, by_bus in (demand or {}).items():
        path = homes[area] / "runs" / clearing.run_id / "actual-demand.csv"
        write_table(path, ("bus", "demand_mw"), by_bus.items())
    areas = local_areas(study, homes)
    spec = RunSpec(mechanism="gcts", settles=clearing)
    result = execute(study.public, spec, areas, run_id="settling", parallel=False)
    paths = {area: home / "runs" / "settling" / "statement.json" for area, home in homes.items()}
    kept = {area: read_document(path, Statement) for area, path in paths.items() if path.exists()}
    return result, kept


def drawn_demand(study, seed, deviation=0.05):
    rng = random.Random(seed)
    return {
        area: {load.bus: load.mw.middle * rng.gauss(1, deviation) for load in grid.loads}
        for area, grid in study.grids.items()
    }


def weighted_study_file(folder, weight):
    """two-area-44 with area 1's costs scaled by the report's factor w."""
    text = built_in_file("two-area-44.toml").read_text()
    path = folder / f"weight-{weight}.toml"
    path.write_text(text.replace("cost_scale = 1.0", f"cost_scale = {weight}"))
    return path


def single_tie_study(limit_mw, costs="linear"):
    study = load_study("two-area-44", costs=costs)
    tie = study.public.ties[0]
    tie = replace(tie, branch=replace(tie.branch, limit_mw=limit_mw))
    return replace(study, public=replace(study.public, ties=(tie,)))
