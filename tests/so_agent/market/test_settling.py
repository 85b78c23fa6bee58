"""A settlement goes back to its clearing's interval, and keeps flowgates, ramps and storage."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.files.folders import area_folder_names
from shared.model.bids import Bid
from shared.model.branches import AcBranch, Cost
from shared.model.horizon import Horizon
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Flowgate, Generator, Grid, Line, Load, Range, Storage
from so_agent.time.series import Series
from tests.support.books import settle_in_process
from tests.support.runs import read_rows
from tieline.local.in_process import local_areas
from tieline.study import Study

BID = Bid("out", BusRef("1", 1), BusRef("2", 1), 0.5, 20.0)
FIRST, SECOND = Horizon("1970-01-01T00:00", 1, 60), Horizon("1970-01-01T01:00", 1, 60)


def unit(bus, row, price, **more):
    return Generator(bus, 0.0, 200.0, Cost(((price, 0.0),)), row, **more)


def pair(seller):
    """The seller's demand is 50 MW and then 80 MW, and it exports 20 MW."""
    buyer = Grid((Bus(1),), (), (unit(1, 1, 90.0),), (Load(1, Range.exactly(60.0)),))
    tie = Tie(BusRef("1", 1), BusRef("2", 1), AcBranch(0.1))
    edges = 3600 * np.arange(3)
    demands = {"1": [[50.0], [80.0]], "2": [[60.0], [60.0]]}
    series = {area: Series(edges, ("demand",), np.array(mw)) for area, mw in demands.items()}
    return Study("pair", Interconnection(("1", "2"), (tie,)), {"1": seller, "2": buyer}, series)


def run(study, folder, run_id, **spec):
    homes = {area: folder / name for area, name in area_folder_names(study.grids).items()}
    areas = local_areas(study, homes)
    result = execute(study.public, RunSpec(**spec), areas, run_id=run_id, parallel=False)
    assert result.status == "optimal"
    return result


def outputs(folder):
    rows = read_rows(folder / "area-1/runs/settling/dispatch.csv")
    return [float(row["mw"]) for row in rows if row["kind"] != "load"]


@pytest.mark.parametrize("noise", [{}, {"1": 0.5}])
@pytest.mark.parametrize(("actual_mw", "dear_mw"), [(None, 15.0), (90.0, 25.0)])
def test_real_time_starts_where_the_plan_left_the_ramps(tmp_path, noise, actual_mw, dear_mw):
    """The cheap unit goes from 40 to 60 to 80 MW, and the store may give up its spare 5 MWh."""
    units = unit(1, 1, 10.0, ramp_mw_per_min=1 / 3, initial_mw=40.0), unit(1, 2, 40.0)
    seller = Grid((Bus(1),), (), units, (Load(1, Range.exactly(1.0)),))
    study = replace(pair(replace(seller, storage=(Storage(1, 5.0, 10.0),))), offer_noise=noise)
    first = run(study, tmp_path, "plan", horizon=FIRST, rolling=True)
    plan = tmp_path / "area-1/runs/plan/plan.json"
    plan.write_text(plan.read_text().replace('"mwh": [0.0]', '"mwh": [5.0]'))
    assert first.ties[0].flow_mw == approx(60)
    spec = {"mechanism": "gcts", "bids": (BID,), "horizon": SECOND, "follows": "plan"}
    clearing = run(study, tmp_path, "clearing", **spec)
    demand = actual_mw and {"1": {1: actual_mw}}
    settlement, statements = settle_in_process(study, clearing, tmp_path, demand)
    assert settlement.status == "optimal"
    assert outputs(tmp_path) == approx([80.0, dear_mw, 5.0])
    own = statements["1"]
    assert own.dispatch_cost == approx(80 * 10 + dear_mw * 40)
    assert (own.net_revenue, own.congestion_rent, own.shifter_rent) == approx((0, 0, 0), abs=1e-3)
    price = settlement.bids[0].settlement_price
    assert price == approx(50, abs=5) and (price == approx(50)) != bool(noise)
    assert read_rows(tmp_path / "area-1/runs/settling/prices.csv")[0]["time"] == SECOND.at


@pytest.mark.parametrize("actual_mw", [None, 70.0])
def test_a_flowgate_holds_in_real_time_and_earns_its_rent(tmp_path, actual_mw):
    lines = Line(2, 1, AcBranch(0.1), 1), Line(1, 2, AcBranch(0.3), 2)
    units, load = (unit(2, 1, 10.0), unit(1, 2, 40.0)), Load(1, Range.exactly(50.0))
    gate = Flowgate(((2, 1, 1), (1, 2, -1)), -45.0, 45.0)
    study = pair(Grid((Bus(1), Bus(2)), lines, units, (load,), flowgates=(gate,)))
    clearing = run(study, tmp_path, "clearing", mechanism="gcts", bids=(BID,))
    _, statements = settle_in_process(
        study, clearing, tmp_path, actual_mw and {"1": {1: actual_mw}}
    )
    assert outputs(tmp_path) == approx([45.0, (actual_mw or 50) + 20 - 45])
    assert (statements["1"].net_revenue, statements["1"].congestion_rent) == approx((45 * 30,) * 2)
