"""Odd but legal systems of two or three areas, with costs worked out by hand."""

import threading

import pytest

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.model.branches import AcBranch, Cost
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from tests.support.runs import read_rows, run_in_process
from tieline.central.dispatch import solve_central
from tieline.cli.display import show_ties
from tieline.inputs import load_study
from tieline.local.in_process import local_areas
from tieline.study import Study

CHEAP = Generator(1, 0, 100, Cost(((20, 0),)))


def area(load_mw, *units, reactance=0.1):
    """Units at bus 1, and demand at bus 2."""
    lines = (Line(1, 2, AcBranch(reactance)),)
    return Grid((Bus(1), Bus(2)), lines, units, (Load(2, Range.exactly(load_mw)),))


def offer(mw, price, quadratic=0.0):
    return Generator(1, 0, mw, Cost(((price, 0),), quadratic))


def joined(*branches, **grids):
    ties = tuple(Tie(BusRef("a", 2), BusRef("b", 1), branch) for branch in branches)
    return Study("joined", Interconnection(tuple(grids), ties), grids)


def assert_costs(result, cost):
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("method", ["explore", "classic"])
def test_an_area_that_is_one_bare_bus_without_ties(method):
    study = joined(AcBranch(0.1), a=area(30, CHEAP), b=area(60), c=Grid((Bus(1),)))
    assert_costs(run_in_process(study, method=method), 90 * 20)


def test_a_loop_of_unlimited_ties_without_reactance_is_not_taken_for_an_endless_gain():
    study = joined(AcBranch(0), AcBranch(0), a=area(30, CHEAP), b=area(60, offer(99, 50)))
    result = run_in_process(study)
    assert_costs(result, 90 * 20)
    assert sum(tie.flow_mw for tie in result.ties) == pytest.approx(60)


@pytest.mark.parametrize("mw", [1e-3, 5e-5, 5e-6])
def test_a_few_watts_at_a_scarcity_price_are_paid_for(tmp_path, mw):
    short = area(60, offer(50 - mw, 30), offer(10, 1e5))
    study = joined(AcBranch(0.2), a=area(90, CHEAP), b=short)
    result = run_in_process(study, folders={"a": tmp_path})
    assert_costs(result, 100 * 20 + (50 - mw) * 30 + mw * 1e5)
    prices = [float(row["price"]) for row in read_rows(tmp_path / "runs/run/prices.csv")]
    assert prices == pytest.approx([1e5, 1e5])


@pytest.mark.parametrize(("mw", "status"), [(5e-5, "infeasible"), (1e-6, "optimal")])
def test_a_shortfall_is_reported_unless_it_is_below_ten_watts(mw, status):
    study = joined(AcBranch(0.2), a=area(90, CHEAP), b=area(60, offer(50 - mw, 30)))
    result = run_in_process(study)
    assert result.status == status
    assert result.cost is None or result.cost == pytest.approx(3500, rel=1e-6)


def test_a_feeders_kilowatts_are_shown_and_only_a_full_tie_is_congested(capsys):
    ties = AcBranch(10, 0.002), AcBranch(20, 0.004)
    result = run_in_process(joined(*ties, a=area(0, CHEAP), b=area(0.009, offer(1, 50))))
    assert [tie.congested for tie in result.ties] == [True, False]
    show_ties(result)
    rows = [line.split()[1:] for line in capsys.readouterr().out.splitlines()[2:4]]
    assert rows == [
        ["0.002000", "0.002000", "45.00", "congested"],
        ["0.001000", "0.004000", "0.00"],
    ]


def test_infeasibility_that_is_proven_stands_when_the_run_is_stopped():
    study = load_study("pglib:case118_ieee__sad", areas=3, costs="linear")
    whole = run_in_process(study)
    cancelled = threading.Event()

    def cancel_just_before_the_end(bounds):
        if bounds.round == whole.rounds - 2:
            cancelled.set()

    result = execute(
        study.public,
        RunSpec(),
        local_areas(study),
        run_id="run",
        on_progress=cancel_just_before_the_end,
        cancelled=cancelled,
    )
    assert result.status == "infeasible"
    assert "cancelled" in result.reason
    least, found = (sum(each.shortfall_mw for each in run.shortfalls) for run in (whole, result))
    assert least == pytest.approx(3.31722, abs=1e-4)
    assert found >= least - 1e-5


@pytest.mark.parametrize(("reactance", "limit_mw"), [(1000, 40), (0.1, 1e7)])
def test_the_central_model_bears_huge_reactances_and_ratings(reactance, limit_mw):
    seller = area(90, offer(200, 20, 0.02), reactance=reactance)
    study = joined(AcBranch(reactance, limit_mw), a=seller, b=area(60, offer(120, 35)))
    sent = min(limit_mw, 60)
    cost = 20 * (90 + sent) + 0.02 * (90 + sent) ** 2 + 35 * (60 - sent)
    assert solve_central(study).cost == pytest.approx(cost)
    assert_costs(run_in_process(study), cost)
