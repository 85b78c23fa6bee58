"""A program that is solved again and again must stay as exact as a fresh one."""

import numpy as np

from coordinator.tie_model import TieModel
from shared.messages.area import Objective, Probe
from so_agent.dispatch.parametric import ParametricLp
from tieline.inputs import load_study


def test_buses_still_balance_after_hundreds_of_probes_of_a_stiff_area():
    study, area, random = load_study("pglib:case2853_sdet"), "29", np.random.default_rng(1)
    model = ParametricLp.of(study.grids[area], study.public.boundary_buses[area], Objective.COST)
    weights = TieModel(study.public).problem().views[area].weights
    # With the boundary all but free, the area moves to a state that it can meet.
    misses = model.solve(0 * weights, weights, 0.0).slacks
    feasible = min(misses, -misses, key=lambda state: model.solve(state, 1e3 * weights, 0.0).value)
    for scale in np.geomspace(30, 1e-3, 500):
        state = feasible + scale * random.standard_normal(len(weights)) / weights
        model.answer(Probe(state), 1e3 * weights, 0.0)
        sums = model.formulation.data.matrix @ model.program.solution().values
        assert np.abs(sums - model.program.highs.getLp().row_lower_).max() <= 1e-8
