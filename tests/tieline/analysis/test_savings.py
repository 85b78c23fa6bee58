"""What coordination saves, against the central model and against theory."""

from dataclasses import replace

import pytest
from pytest import approx

from shared.model.branches import Cost
from shared.model.ties import BusRef
from shared.numerics.power_flow import Groups
from so_agent.grid import Generator
from tests.support.local_results import with_local_savings
from tests.support.random_days import random_day
from tests.support.random_grids import random_study
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study


def self_sufficient(study):
    """Every bus can be balanced, at a high price."""
    dear = Cost(((-150.0, 0.0), (200.0, 0.0)))

    def backed(grid):
        spare = (Generator(bus.number, -500, 500, dear, 1000 + bus.number) for bus in grid.buses)
        return replace(grid, generators=(*grid.generators, *spare))

    return replace(study, grids={area: backed(grid) for area, grid in study.grids.items()})


def radial(study):
    joined = Groups(study.public.areas)
    ties = tuple(t for t in study.public.ties if joined.join(t.from_end.area, t.to_end.area))
    return replace(study, public=replace(study.public, ties=ties))


def assert_parts_add_up(result, study, horizon=None):
    savings, within = result.savings, 3e-6 * (abs(result.cost) + abs(result.savings.alone_cost))
    central = [solve_central(study, horizon, alone=alone).cost for alone in (True, False)]
    assert savings.saving == approx(central[0] - central[1], abs=within)
    assert sum(each.saving for each in savings.areas) == approx(savings.saving, abs=1e-9)
    # The rule itself must add up, and not only once the rounding has been shared out.
    for each in savings.areas:
        assert each.saving == approx(each.alone_cost - each.cost + each.trade_income, abs=within)


@pytest.mark.parametrize(
    ("source", "alone"),
    [
        ("two-area-44", 5491.277),
        ("pglib:case39_epri", 142487.696),
        ("matpower:case_RTS_GMLC", 229766.037),
    ],
)
def test_the_reference_costs_alone(source, alone, tmp_path):
    result = with_local_savings(load_study(source, costs="linear"), tmp_path)
    assert result.savings.alone_cost == approx(alone, rel=1e-5)


def test_the_rule_at_the_central_models_prices(study, tmp_path):
    savings, central = with_local_savings(study, tmp_path).savings, solve_central(study)
    paid = sum(
        mw * (central.prices[tie.from_end] + central.prices[tie.to_end]) / 2
        for tie, mw in zip(study.public.ties, central.tie_flows_mw, strict=True)
    )
    assert study.public.ties[0].from_end == BusRef("2", 15)
    assert [each.trade_income for each in savings.areas] == approx([-paid, paid], abs=0.01)


def test_an_area_that_cannot_stand_alone_is_named_and_the_schedule_stands(tmp_path):
    study = load_study("pglib:case24_ieee_rts", costs="linear")
    result = with_local_savings(study, tmp_path)
    assert (result.status, result.savings.status) == ("optimal", "infeasible")
    assert result.savings.saving is None
    short = {each.area: each.shortfall_mw for each in result.savings.shortfalls}
    for area, grid in study.grids.items():
        lack = sum(x.mw.middle for x in grid.loads) - sum(x.max_mw for x in grid.generators)
        assert short[area] == approx(max(lack, 0.0), abs=1e-3)
    assert "area 1 by 321.000 MW, area 2 by 327.000 MW" in result.notices[-1]


@pytest.mark.parametrize("seed", range(4))
def test_the_areas_parts_add_up(seed, tmp_path):
    study = self_sufficient(
        random_study(seed, areas=3, buses=(2, 4), hvdc=seed % 2 == 0, phase_shifters=False)
    )
    assert_parts_add_up(with_local_savings(study, tmp_path), study)


@pytest.mark.parametrize("seed", range(2))
def test_the_parts_add_up_over_several_intervals(seed, tmp_path):
    study, horizon = random_day(seed, intervals=3, corridors=False, plain=True, areas=2)
    study = self_sufficient(study)
    assert_parts_add_up(with_local_savings(study, tmp_path, horizon=horizon), study, horizon)


@pytest.mark.parametrize("seed", range(4))
def test_no_area_loses_where_the_ties_close_no_loop(seed, tmp_path):
    study = radial(self_sufficient(random_study(seed, phase_shifters=False, hvdc=False)))
    savings = with_local_savings(study, tmp_path).savings
    assert savings.saving > 1
    assert min(each.saving for each in savings.areas) >= -3e-6 * abs(savings.alone_cost)
