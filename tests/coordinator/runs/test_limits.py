"""Corridors, flowgates and ties that one run changes, in every kind of run."""

from dataclasses import replace

import pytest

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.model.branches import Cost, DcLink
from shared.model.ties import BusRef, Corridor, InterfaceLimit, Tie
from so_agent.grid import Flowgate
from tests.support.books import drawn_demand, settle_in_process
from tests.support.runs import run_in_process
from tieline.central.dispatch import solve_central
from tieline.central.market import clear_central
from tieline.central.robust import solve_over_all_vertices
from tieline.inputs import load_study
from tieline.local.in_process import clear_in_process, local_areas

FIRST, SECOND = "2:15-1:5", "2:28-1:9"


def with_public(study, **changes):
    return replace(study, public=replace(study.public, **changes))


def with_corridor(study, max_mw, ties=((FIRST, 1), (SECOND, 1))):
    return with_public(study, corridors=(Corridor("seam", ties, -10.0, max_mw),))


def test_a_corridors_shadow_price_is_what_one_more_mw_saves(study):
    result = run_in_process(with_corridor(study, 60.0))
    costs = [solve_central(with_corridor(study, mw)).cost for mw in (60.0, 60.01)]
    (corridor,) = result.corridors
    assert (result.cost, corridor.flow_mw) == pytest.approx((costs[0], 60.0))
    assert corridor.congestion_price == pytest.approx((costs[0] - costs[1]) / 0.01, abs=0.01)


@pytest.mark.parametrize("method", ["explore", "interior"])
@pytest.mark.parametrize(
    ("ends", "link", "wider"),
    [
        ((0, 1), DcLink(0.0, 5.0, cost=Cost(((0.5, 0.0),))), {"max_mw": 5.01}),
        ((1, 0), DcLink(-5.0, 5.0, cost=Cost(((0.5, 0.0),))), {"min_mw": -4.99}),
        ((0, 1), DcLink(2.0, 5.0, cost=Cost(((90.0, 0.0),))), {"min_mw": 2.01}),
        ((0, 1), DcLink(0.0, 5.0, cost=Cost(((0.2, 0.0), (0.7, -1.0)))), {"max_mw": 5.01}),
        ((1, 0), DcLink(-5.0, 5.0, cost=Cost(((-0.5, 0.0), (0.5, 0.0)))), {"min_mw": -4.99}),
    ],
)
def test_a_priced_links_shadow_price_is_what_moving_its_limit_saves(
    study, method, ends, link, wider
):
    def with_link(branch):
        buses = BusRef("2", 15), BusRef("1", 5)
        return with_public(study, ties=(Tie(*(buses[end] for end in ends), branch),))

    before, after = (solve_central(with_link(each)).cost for each in (link, replace(link, **wider)))
    (tie,) = run_in_process(with_link(link), method=method).ties
    assert abs(before - after) > 0.01
    assert tie.congestion_price == pytest.approx((before - after) / 0.01, abs=0.01)


def test_a_corridor_holds_in_a_robust_run():
    study = with_corridor(load_study("two-area-44-wide"), 20.0)
    result = run_in_process(study, robust=True)
    assert result.cost == pytest.approx(solve_over_all_vertices(study).cost, rel=1e-5)
    assert sum(tie.flow_mw for tie in result.ties) <= 20 + 1e-4


@pytest.mark.parametrize("mechanism", ["gcts", "cts", "to"])
def test_a_corridor_limits_the_real_flows_of_a_clearing(study, book, mechanism):
    limited, bids = with_corridor(study, 20.0, ((SECOND, 1),)), book * (mechanism != "to")
    result = clear_in_process(limited, bids, mechanism)
    assert result.ties[1].flow_mw == pytest.approx(20.0, abs=1e-3)
    assert result.corridors[0].congestion_price > 1
    assert result.cost == pytest.approx(clear_central(limited, bids, mechanism).cost, rel=1e-5)


def test_a_corridor_of_one_tie_settles_as_that_ties_own_limit_does(study, book, tmp_path):
    ties = study.public.ties
    rated = (ties[0], replace(ties[1], branch=replace(ties[1].branch, limit_mw=20.0)))
    paid = []
    for at, each in enumerate(
        (with_public(study, ties=rated), with_corridor(study, 20.0, ((SECOND, 1),)))
    ):
        clearing = clear_in_process(each, book, folder=tmp_path / str(at))
        settled, _ = settle_in_process(each, clearing, tmp_path / str(at), drawn_demand(study, 1))
        paid.append([*(bid.revenue for bid in settled.bids), *(a.tie_rent for a in settled.areas)])
    assert paid[0][-1] > 1
    assert paid[1] == pytest.approx(paid[0], abs=0.01)


def test_a_party_that_lacks_a_corridor_is_refused(study):
    public = with_corridor(study, 60.0).public
    result = execute(public, RunSpec(), local_areas(study), run_id="run", parallel=False)
    assert result.status == "failed" and "only the coordinator has corridor" in result.reason


@pytest.mark.parametrize("reduced", [False, True])
def test_a_flowgate_limits_the_summed_flow_of_an_areas_lines(study, reduced, monkeypatch):
    monkeypatch.setattr("so_agent.run.LEAST_BUSES", 0 if reduced else 1000)
    grid = study.grids["1"]
    gate = Flowgate(
        tuple((1, line.row, 1) for line in grid.lines if line.from_bus == 1), -5.0, 20.0
    )
    gated = replace(study, grids=study.grids | {"1": replace(grid, flowgates=(gate,))})
    central = solve_central(gated)
    assert central.cost > 4040
    assert run_in_process(gated).cost == pytest.approx(central.cost, rel=1e-5)


def test_a_tie_is_opened_or_derated_for_one_run(study):
    first, second = study.public.ties
    opened = run_in_process(study, without_ties=(FIRST,))
    marks = [(tie.congested, tie.limited_by) for tie in opened.ties]
    assert marks == [(False, "outage"), (True, "rating")]
    assert opened.cost == pytest.approx(solve_central(with_public(study, ties=(second,))).cost)
    assert (opened.ties[0].flow_mw, opened.ties[0].limit_mw) == (0, 0)
    rated = (first, replace(second, branch=replace(second.branch, limit_mw=15.0)))
    derated = run_in_process(study, tie_limits={SECOND: 15.0})
    assert derated.cost == pytest.approx(solve_central(with_public(study, ties=rated)).cost)
    assert not derated.notices
    assert "already lower" in run_in_process(study, tie_limits={SECOND: 80.0}).notices[0]
    assert f"did you mean {FIRST!r}" in run_in_process(study, without_ties=("2:15-1:6",)).reason


def test_an_interface_that_a_run_does_not_apply_is_a_notice(study, book):
    market = replace(study.public.market, interface_limits=(InterfaceLimit(("1", "2"), 10.0),))
    limited = with_public(study, market=market)
    assert "[[interface]]" in run_in_process(limited).notices[0]
    assert not clear_in_process(limited, book, "cts").notices
