"""Robust optima against known values, and against one model over all vertices."""

from dataclasses import replace

import pytest

from coordinator.links.rounds import Areas
from coordinator.methods.search.region_walk import RegionWalk
from coordinator.methods.shape import Breakdown
from shared.messages.area import EvaluateRequest
from shared.messages.robust import WorstCaseRequest
from so_agent.grid import Load, Range
from so_agent.robust.uncertainty import Uncertainty
from tests.support.random_grids import random_study
from tests.support.robust_studies import town_and_plant, unit, with_budget
from tests.support.runs import read_rows, run_in_process
from tieline.analysis.draw_costs import UnderSchedule
from tieline.central.robust import solve_over_all_vertices, solve_over_searched_vertices
from tieline.inputs import load_study


class Tap:
    """An area whose requests are kept, and may be changed on their way."""

    def __init__(self, area, change=lambda request: request):
        self._area, self._change, self.requests = area, change, []

    @property
    def traffic(self):
        return self._area.traffic

    def call(self, header, request, timeout_s):
        self.requests.append(request)
        return self._area.call(header, self._change(request), timeout_s)


def assert_optimum(result, cost):
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(cost, rel=2e-6)
    assert result.lower_bound <= cost + 1e-6 * abs(cost)
    assert result.gap <= 1e-6


@pytest.mark.parametrize(
    ("name", "budget", "method", "cost"),
    [
        ("two-area-44-wind", None, "explore", 3363.554),
        ("two-area-44-wind", None, "classic", 3363.554),
        ("two-area-44-wind", 0, "explore", 2968.808),
        ("three-area-187-wind", None, "explore", 515196.027),
        ("two-area-44-wide", None, "explore", 6430.874),
        ("two-area-44-wide", None, "classic", 6430.874),
        ("two-area-44-wide", 1, "explore", 5101.864),
        ("two-area-44-wide", 5, "explore", 6430.874),
    ],
)
def test_known_optima(name, budget, method, cost):
    study = with_budget(load_study(name), budget)
    result = run_in_process(study, robust=True, method=method)
    assert_optimum(result, cost)
    assert (result.outer_iterations > 1) == name.endswith("wide")
    bounds = [each.lower_bound for each in result.history]
    assert bounds == pytest.approx(sorted(bounds))
    assert all(each.cost is None or each.cost >= cost - 1e-3 for each in result.history)


def test_costs_as_given():
    study = with_budget(load_study("two-area-44-wide", costs="as-given"), 1)
    assert_optimum(run_in_process(study, robust=True), solve_over_all_vertices(study).cost)


@pytest.mark.parametrize("seed", range(16))
def test_random_systems_match_one_model_over_all_vertices(seed):
    study = random_study(
        seed,
        areas=2,
        uncertain=3,
        budget=(None, None, 1, 2)[seed // 2 % 4],
        shedding=seed % 2 == 0,
        negative_prices=seed % 3 == 0,
        quadratic=seed % 5 == 0,
    )
    central, result = solve_over_all_vertices(study), run_in_process(study, robust=True)
    if central.status == "optimal":
        assert_optimum(result, central.cost)
    else:
        assert result.status == central.status == "infeasible"


def test_the_central_search_finds_the_mixed_vertex():
    found = solve_over_searched_vertices(load_study("two-area-44-wide"))
    assert found.cost == pytest.approx(6430.874, rel=1e-6)


def test_a_cheap_scenario_still_limits_the_schedule():
    """Low demand is never the dearest, but the town cannot take more than 60 - 10 MW then."""
    result = run_in_process(town_and_plant((60, 100), unit(1, 10, 100, 50.0)), robust=True)
    assert_optimum(result, 50 * 10 + 50 * 50)
    assert result.ties[0].flow_mw == pytest.approx(50, abs=1e-3)


def test_a_range_wider_than_the_area_can_follow_is_infeasible():
    result = run_in_process(town_and_plant((60, 100), unit(1, 0, 30, 50.0)), robust=True)
    assert (result.status, result.cost) == ("infeasible", None)
    assert result.reason.startswith("area town cannot cover")
    shortfalls = {each.area: each.shortfall_mw for each in result.shortfalls}
    assert shortfalls == pytest.approx({"plant": 0, "town": 5}, abs=1e-4)


def test_a_value_that_no_schedule_can_serve_is_shown_to_its_operator(tmp_path):
    study = town_and_plant((60, 100), unit(1, 0, 100, 50.0), feeder_mw=93)
    result = run_in_process(study, robust=True, folders={"town": tmp_path})
    assert result.status == "infeasible"
    assert "area town" in result.reason
    assert "area plant" not in result.reason
    assert [row["mw"] for row in read_rows(tmp_path / "runs/run/worst_case.csv")] == ["100.0"]
    violations = read_rows(tmp_path / "runs/run/violations.csv")
    assert sum(float(row["mw"]) for row in violations) == pytest.approx(7)


def test_firm_demand_is_proven_feasible_at_the_edge_of_what_an_area_can_meet():
    study = load_study("two-area-44-wind")
    grids = {
        name: replace(grid, loads=tuple(Load(load.bus, load.mw) for load in grid.loads))
        for name, grid in study.grids.items()
    }
    assert_optimum(run_in_process(replace(study, grids=grids), robust=True), 3363.554)


def test_least_demand_is_uncertain_too():
    """Shedding is cheaper than any supply, so only the part that cannot be shed is served."""
    study = town_and_plant((60, 100), unit(1, 0, 100, 50.0))
    load = Load(2, Range(60, 100), 5.0, Range(20, 40))
    study.grids["town"] = replace(study.grids["town"], loads=(load,))
    assert_optimum(run_in_process(study, robust=True), 40 * 10 + 60 * 5)


def test_a_proof_that_runs_out_of_time_leaves_a_bound_and_is_not_optimal():
    def hurried(request):
        is_proof = isinstance(request, WorstCaseRequest) and request.seconds
        return replace(request, seconds=1e-9) if is_proof else request

    study = load_study("two-area-44-wind")
    result = run_in_process(
        study, robust=True, wrap=lambda name, area: Tap(area, hurried) if name == "2" else area
    )
    assert result.status == "feasible"
    assert result.reason == "the worst case of area 2 was not settled in the time allowed"
    assert result.lower_bound < 3363.555 < result.cost
    assert len(result.ties) == 2


def test_areas_are_given_less_time_than_the_deadline_leaves_and_cuts_are_kept():
    taps = {}
    result = run_in_process(
        load_study("two-area-44-wide"),
        robust=True,
        deadline_s=200,
        wrap=lambda name, area: taps.setdefault(name, Tap(area)),
    )
    requests = taps["1"].requests
    assert 0 < max(r.seconds for r in requests if isinstance(r, WorstCaseRequest)) < 200
    assert sum(isinstance(r, EvaluateRequest) for r in requests) <= 15
    assert result.status == "optimal"


def test_a_coordinator_learns_that_there_are_no_ranges():
    result = run_in_process(load_study("two-area-44"), robust=True)
    assert (result.status, result.cost) == ("failed", None)
    assert "there are none" in result.reason


def test_an_area_without_costs_is_not_blamed_for_its_solvers_rounding():
    study = random_study(147, areas=3, uncertain=4, shedding=False, buses=(4, 8))
    assert run_in_process(study, robust=True).status == "infeasible"


@pytest.mark.parametrize("stop", ["deadline", "breakdown"])
def test_a_search_that_stops_early_leaves_a_schedule_that_covers_the_ranges(stop, monkeypatch):
    """The search is cut short some rounds after it first holds a schedule."""
    step, steps = RegionWalk.step, []

    def failing_step(method):
        steps.append(method)
        if stop == "breakdown" and len(steps) > 4:
            raise Breakdown("it broke down")
        step(method)

    monkeypatch.setattr(RegionWalk, "step", failing_step)
    monkeypatch.setattr(Areas, "seconds", property(lambda areas: 100.0 * areas.rounds))
    study = load_study("three-area-187-wind")
    deadline_s = 2400 if stop == "deadline" else None
    result = run_in_process(study, robust=True, method="classic", deadline_s=deadline_s)
    assert result.status == "feasible"
    assert ("deadline" if stop == "deadline" else "broke down") in result.reason
    assert result.lower_bound < 515196.03 < result.cost
    draws = UnderSchedule(study, result, accuracy=1e-6)
    sets = {area: Uncertainty(grid) for area, grid in study.grids.items()}
    dearest = draws.cost({area: of.scenario(of.first_vertex()) for area, of in sets.items()})
    assert 515196.02 < dearest <= result.cost
