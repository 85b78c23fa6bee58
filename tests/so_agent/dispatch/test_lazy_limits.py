"""A large area answers from a reduced network, and must answer as its full program would."""

import numpy as np
import pytest

from coordinator.tie_model import TieModel
from shared.messages.area import Objective, Probe
from so_agent.dispatch.lazy_limits import ReducedLp
from so_agent.dispatch.parametric import ParametricLp
from tests.support.random_grids import random_study
from tests.support.runs import run_in_process
from tieline.inputs import load_study


def assert_same_costs(study, random, objective=Objective.COST):
    optimum, views = run_in_process(study), TieModel(study.public).problem().views
    for area, grid in study.grids.items():
        buses = study.public.boundary_buses[area]
        full = ParametricLp.of(grid, buses, objective)
        reduced = ReducedLp(full.formulation, lambda full=full: full)
        penalty, middle = 1000 * views[area].weights, np.array(optimum.boundary_states[area])
        scales = np.repeat([0, 1e-2, 1, 30], 3)[:, None]
        states = middle + scales * random.standard_normal((len(scales), len(middle)))
        ours, theirs = (
            [model.answer(Probe(state, False), penalty, 1e-6) for state in states]
            for model in (reduced, full)
        )
        values = np.array([answer.value for answer in theirs])
        assert [answer.value for answer in ours] == pytest.approx(values, rel=1e-7, abs=1e-3)
        for answer in ours:
            below = np.array([answer.piece.at(state) for state in states])
            assert (below <= values + 1e-7 * np.abs(values) + 1e-3).all()


@pytest.mark.parametrize("seed", range(15))
def test_random_grids(seed):
    assert_same_costs(random_study(seed, buses=(12, 25)), np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(5))
def test_the_least_violation_is_that_of_the_full_program(seed):
    study = random_study(seed, buses=(12, 25), quadratic=False, tight_limits=True)
    assert_same_costs(study, np.random.default_rng(seed), Objective.SHORTFALL)


@pytest.mark.parametrize("seed", range(4))
def test_a_freed_boundary_finds_the_limits_that_hold_it(seed):
    study = random_study(seed, buses=(12, 25), plain=True, tight_limits=True)
    for area, view in TieModel(study.public).problem().views.items():
        grid, buses = study.grids[area], study.public.boundary_buses[area]
        full, penalty = ParametricLp.of(grid, buses, Objective.COST), 1000 * view.weights
        state = 30 * np.random.default_rng(seed).standard_normal(len(penalty))
        piece = full.answer(Probe(state), penalty, 1e-6).piece
        highest = ReducedLp(full.formulation, None).highest_cut(piece.slope, penalty, 1e-6)
        assert highest.at(state) == pytest.approx(piece.at(state), rel=1e-6)


def test_a_real_grid_with_phase_shifters_and_a_negative_reactance():
    assert_same_costs(load_study("pglib:case300_ieee", areas=2), np.random.default_rng(0))
