"""The central model over several intervals, by hand and against the reference values."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from shared.model.branches import AcBranch, Cost
from shared.model.horizon import Horizon
from shared.model.ties import BusRef, Corridor, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Load, Range, Storage
from so_agent.time.series import Series
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.study import Study

HOURS = Horizon("1970-01-01T00:00", 2, 60)
CORRIDORS = """case = "rts-gmlc"
corridor = [
    { from = "3", to = "1", range_mw = [-200, 300], ramp_mw_per_min = 5 },
    { from = "3", to = "2", range_mw = [-200, 200], ramp_mw_per_min = 5 },
]
"""
rts_gmlc = cache(lambda: load_study("rts-gmlc"))


def two_hours(*corridors, storage=(), **cheap):
    """Area a sells at 10 $/MWh. Area b needs 20 MW and then 100 MW, and makes its own at 50."""
    seller = Generator(1, 0, 80, Cost(((10, 0),)), 1)
    own = (Generator(1, 0, 200, Cost(((50, 0),)), 1),)
    grids = {
        "a": Grid((Bus(1),), generators=(replace(seller, **cheap),)),
        "b": Grid((Bus(1),), (), own, (Load(1, Range(1, 1)),), storage=storage),
    }
    tie, edges = Tie(BusRef("a", 1), BusRef("b", 1), AcBranch(0.1), "t"), np.arange(3) * 3600
    series = {
        "a": Series(edges, (), np.empty((2, 0))),
        "b": Series(edges, ("demand",), np.array([[20.0], [100.0]])),
    }
    return Study("hours", Interconnection(("a", "b"), (tie,), corridors=corridors), grids, series)


@pytest.mark.parametrize(
    ("study", "flows", "own_mwh"),
    [
        (two_hours(), [20, 80], 20),
        (two_hours(ramp_mw_per_min=0.5), [20, 50], 50),
        (two_hours(ramp_mw_per_min=0.25, initial_mw=0), [15, 30], 75),
        (two_hours(Corridor("c", (("t", -1),), -60, 5)), [20, 60], 40),
        (two_hours(Corridor("c", (("t", 1),), ramp_mw_per_min=0.25)), [20, 35], 65),
        (two_hours(storage=(Storage(1, 10, 50, 0.8),)), [30, 80], 12),
        (two_hours(storage=(Storage(1, 10, 9, 0.8, 5),)), [25, 80], 16),
    ],
)
def test_ramps_corridors_and_storage(study, flows, own_mwh):
    result = solve_central(study, HOURS)
    assert [each.tie_flows_mw[0] for each in result.intervals] == pytest.approx(flows)
    assert result.total_cost == pytest.approx(10 * sum(flows) + 50 * own_mwh)


def test_a_price_holds_what_a_ramp_saves_later():
    result = solve_central(two_hours(ramp_mw_per_min=0.5), HOURS)
    prices = [each.prices[BusRef("b", 1)] for each in result.intervals]
    assert prices == pytest.approx([10 - (50 - 10), 50])


def test_a_store_that_starts_low_must_still_end_at_its_initial_energy():
    study = two_hours(storage=(Storage(1, 10, 50, 1.0, 15),))
    result = solve_central(study, HOURS, stored_mwh={"b": (0.0,)})
    assert result.total_cost == pytest.approx(10 * (30 + 80) + 50 * 25)


@pytest.mark.parametrize(
    ("horizon", "expected"),
    [
        (Horizon("2020-07-15T16:00", 1, 15), (20737.76, 21379.62, 20741.61)),
        (Horizon("2020-01-27T06:00", 10, 15), (49328.54, 69308.49, 55926.73)),
        (Horizon("2020-07-15T00:00", 24, 60), (1417077.22, 1568804.51, 1432887.09)),
    ],
)
def test_rts_gmlc_jointly_alone_and_with_corridors(tmp_path, horizon, expected):
    (tmp_path / "corridors.toml").write_text(CORRIDORS)
    results = (
        solve_central(rts_gmlc(), horizon),
        solve_central(rts_gmlc(), horizon, alone=True),
        solve_central(load_study(tmp_path / "corridors.toml"), horizon),
    )
    assert [result.total_cost for result in results] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("source", "cost"),
    [
        ("two-area-44", 5491.277),
        ("pglib:case39_epri", 142487.696),
        ("matpower:case_RTS_GMLC", 229766.037),
        ("pglib:case24_ieee_rts", np.nan),
    ],
)
def test_areas_alone(source, cost):
    result = solve_central(load_study(source, costs="linear"), alone=True)
    assert result.status == ("infeasible" if np.isnan(cost) else "optimal")
    assert result.cost == pytest.approx(cost, abs=1e-3, nan_ok=True)
