"""The sampling study."""

import numpy as np
import pytest

from so_agent.robust.uncertainty import Uncertainty
from tests.support.random_grids import random_study
from tests.support.robust_studies import town_and_plant, unit, with_budget
from tieline.analysis import sampling
from tieline.analysis.draw_costs import WithForesight
from tieline.analysis.sampling import compare_robust
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.reproduction.systems import joined_system


@pytest.mark.parametrize(
    ("name", "costs", "budget"),
    [("two-area-44-wind", "as-given", None), ("two-area-44-wide", None, 3)],
)
@pytest.mark.slow
def test_no_draw_inside_the_set_costs_more_than_the_worst_case(name, costs, budget):
    result = compare_robust(with_budget(load_study(name, costs=costs), budget), 120, seed=1)
    inside = [draw for draw in result.draws if draw.inside]
    assert (result.status, len(result.draws)) == ("optimal", 120)
    assert len(inside) > 40
    assert (len(inside) == 120) == (budget is None)
    assert all(draw.foresight - 1e-3 <= draw.robust <= result.cost for draw in inside)


def test_each_cost_of_a_system_that_can_be_worked_by_hand():
    """The robust schedule imports 60 MW, and the mid-range one 80, which half the draws refuse."""
    result = compare_robust(town_and_plant((60, 100), unit(1, 0, 100, 50.0)), 100, seed=0)
    for draw in result.draws:
        demand = draw.foresight / 10
        assert draw.robust == pytest.approx(600 + 50 * (demand - 60))
        assert draw.mid_range == (pytest.approx(800 + 50 * (demand - 80)) if demand > 80 else None)
    foresight, robust, mid_range = result.policies
    assert (foresight.infeasible, robust.infeasible) == (0, 0)
    assert mid_range.infeasible == sum(draw.foresight < 800 for draw in result.draws)
    assert 30 < mid_range.infeasible < 70
    assert robust.mean_regret == pytest.approx(robust.mean_cost - foresight.mean_cost)


def test_draws_are_still_costed_where_no_robust_schedule_exists():
    result = compare_robust(town_and_plant((60, 100), unit(1, 0, 30, 50.0)), 10, seed=0)
    assert result.status == "infeasible"
    assert [each.infeasible for each in result.policies[:2]] == [0, 10]


@pytest.mark.parametrize("seed", range(4))
def test_foresight_is_the_central_optimum(seed):
    study = random_study(seed, uncertain=4, hvdc=True, quadratic=seed % 2 == 0)
    model, random = WithForesight(study, 1e-6), np.random.default_rng(seed)
    sets = {area: Uncertainty(grid) for area, grid in study.grids.items()}
    for _ in range(2):
        draw = {area: of.scenario(random.uniform(-1, 1, len(of))) for area, of in sets.items()}
        central = solve_central(study, scenarios=draw)
        expected = pytest.approx(central.cost, rel=1e-7) if central.status == "optimal" else None
        assert model.cost(draw) == expected


def test_draws_depend_on_the_seed_and_not_on_the_cores(monkeypatch):
    study = town_and_plant((60, 100), unit(1, 0, 100, 50.0))
    alone = compare_robust(study, 150, seed=3).draws
    assert compare_robust(study, 5, seed=4).draws != alone[:5]
    monkeypatch.setattr(sampling, "BATCHES_FOR_A_PROCESS", 1)
    assert compare_robust(study, 150, seed=3).draws == alone


def test_the_largest_published_system_has_its_size():
    study = joined_system(("case118", "case118", "case300"), 6, wind_farms=10)
    assert sum(len(grid.buses) for grid in study.grids.values()) == 536
    assert sum(map(len, study.public.boundary_buses.values())) == 12
    assert sum(len(Uncertainty(grid)) for grid in study.grids.values()) == 399
