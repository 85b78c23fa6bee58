"""A local run with noise, seen at the true offers and at the declared ones."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from coordinator.methods.search.master import FIRST_PENALTY
from coordinator.results.schedule import Schedule
from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.messages.area import Objective, Probe, RunKind
from shared.messages.robust import WorstCaseRequest
from so_agent.privacy.declaring import read_declaration
from so_agent.privacy.true_dispatch import PENALTY_FACTORS
from so_agent.robust.scenarios import ScenarioSet
from so_agent.run import Run
from so_agent.service.opening import AreaData, area_at
from tieline.study import Study

# As a share of the run's cost, and in seconds for each search.
WORST_CASE_ACCURACY = 1e-7
WORST_CASE_PATIENCE_S = 60.0


def as_declared(study: Study, run_folders: Mapping[str, Path]) -> Study:
    """The study that a run's proof holds for. `run_folders` has each area's folder of that run."""
    declarations = {area: read_declaration(folder) for area, folder in run_folders.items()}
    grids = {area: each.grid(study.grids[area]) for area, each in declarations.items() if each}
    return replace(study, grids=study.grids | grids, offer_noise={})


def tie_cost(study: Study, result: Schedule) -> float:
    """What running the HVDC ties costs in one interval. It is public, and has no noise."""
    return study.public.link_cost(tie.flow_mw for tie in result.ties)


def true_worst_cost(study: Study, result: Schedule) -> float | None:
    """A robust schedule's worst-case cost at the true offers; None if it could not be proven."""
    if result.cost is None:
        return None
    views, total = TieModel(study.public).problem().views, tie_cost(study, result)
    accuracy = WORST_CASE_ACCURACY * max(abs(result.cost), 1.0)
    for area, state in result.boundary_states.items():
        data = AreaData(area, study.public, study.grids[area], study.series.get(area))
        run = Run(RunKind.ROBUST, area_at(data, result.horizon), study.public.boundary_buses[area])
        total += _worst_cost(run, np.array(state), views[area].weights, accuracy)
    return total if math.isfinite(total) else None


def _worst_cost(run: Run, state: Vector, weights: Vector, accuracy: float) -> float:
    scenarios = ScenarioSet(run)
    for factor in PENALTY_FACTORS:
        penalty = factor * FIRST_PENALTY * weights
        while answer := run.surface(Objective.COST).answer(Probe(state), penalty, accuracy):
            if not answer.feasible:
                break
            request = WorstCaseRequest(
                state, penalty, answer.value, accuracy, WORST_CASE_PATIENCE_S
            )
            reply = scenarios.worst_case(request)
            if not reply.exceeded:
                is_proven = reply.bound is not None and reply.bound <= answer.value + 2 * accuracy
                return answer.value if is_proven else math.inf
    return math.inf
