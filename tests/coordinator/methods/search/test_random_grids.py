"""Seeded random grids against the central model."""

import numpy as np
import pytest

from coordinator.tie_model import TieModel
from shared.messages.area import Objective, Probe
from so_agent.dispatch.parametric import ParametricLp
from tests.support.random_grids import random_study
from tests.support.runs import run_in_process
from tieline.central.dispatch import solve_central


def assert_bounds_hold(result, optimum):
    scale = max(abs(optimum), 1.0)
    assert all(b.lower_bound <= optimum + 1e-7 * scale for b in result.history if b.lower_bound)
    assert all(b.cost >= optimum - 1e-7 * scale for b in result.history if b.cost is not None)


@pytest.mark.parametrize("seed", range(60))
def test_explore_equals_the_central_optimum(seed):
    study = random_study(seed)
    central, result = solve_central(study), run_in_process(study)
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(central.cost, rel=2e-6, abs=2e-6)
    assert_bounds_hold(result, central.cost)


@pytest.mark.parametrize("feature", ["equal_costs", "empty_areas", "tight_limits"])
@pytest.mark.parametrize("seed", range(100, 106))
def test_both_methods_on_degenerate_grids(seed, feature):
    study = random_study(seed, plain=True, areas=3, **{feature: True})
    optimum = solve_central(study).cost
    for method in ("explore", "classic"):
        result = run_in_process(study, method=method)
        assert result.status == "optimal", result.reason
        assert result.cost == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("seed", range(200, 215))
def test_classic_is_right_or_says_that_it_broke_down(seed):
    study = random_study(seed)
    optimum, result = solve_central(study).cost, run_in_process(study, method="classic")
    assert_bounds_hold(result, optimum)
    if result.status == "optimal":
        assert result.cost == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    else:
        assert "broke down" in result.reason


def test_overloaded_grids_are_infeasible_exactly_when_the_central_model_is():
    statuses = []
    for seed in range(300, 325):
        study = random_study(seed, overloaded=True)
        central, result = solve_central(study), run_in_process(study)
        assert result.status == central.status, (seed, result.reason)
        assert bool(result.shortfalls) == (result.status == "infeasible")
        statuses.append(result.status)
    assert {"optimal", "infeasible"} == set(statuses)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(400, 410))
def test_a_piece_is_a_lower_bound_everywhere_and_exact_in_its_region(seed, quadratic):
    study, random = random_study(seed, quadratic=quadratic), np.random.default_rng(seed)
    optimum, views = run_in_process(study), TieModel(study.public).problem().views
    inside = 0
    for area, grid in study.grids.items():
        model = ParametricLp.of(grid, study.public.boundary_buses[area], Objective.COST)
        penalty, middle = 1000 * views[area].weights, np.array(optimum.boundary_states[area])
        scales = np.repeat([1e-3, 0.1, 3, 100], 6)[:, None]
        states = middle + scales * random.standard_normal((len(scales), len(middle)))
        answers = [model.answer(Probe(state, True), penalty, 1e-6) for state in states]
        for source in answers:
            for state, answer in zip(states, answers, strict=True):
                shortfall = (answer.value - source.piece.at(state)) / max(abs(answer.value), 1)
                assert shortfall >= -1e-8
                if not quadratic and (source.region.normals @ state <= source.region.offsets).all():
                    assert shortfall <= 1e-7
                    inside += answer is not source
    assert quadratic or inside
