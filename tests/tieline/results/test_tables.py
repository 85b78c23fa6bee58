"""A local result's tables."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tieline
from coordinator.service import payloads
from shared.model.branches import AcBranch
from shared.model.ties import BusRef, Tie
from so_agent.grid import Bus
from tests.support.local_results import with_local_tables
from tests.support.random_days import random_day
from tests.support.random_grids import random_study
from tieline.inputs import load_study
from tieline.results.tables import Rows, Tables, read_tables


@pytest.fixture(scope="module")
def result(study, tmp_path_factory):
    return with_local_tables(study, tmp_path_factory.mktemp("run"))


def test_energy_is_the_mean_price_that_demand_pays(result):
    prices, loads = result.prices, result.dispatch.query("kind == 'load'")
    assert (prices.energy + prices.congestion).tolist() == approx(prices.price.tolist(), abs=1e-9)
    paid = loads.merge(prices, on=["area", "bus"])
    assert prices.energy.unique() == approx([np.average(paid.price, weights=paid.mw)])
    assert set(prices.reference) == {"load-weighted mean"}


@pytest.mark.parametrize("seed", range(2))
def test_dispatch_and_flows_balance_at_every_bus_in_every_interval(seed, tmp_path):
    study, horizon = random_day(seed, intervals=2, hvdc=False, areas=2)
    result = with_local_tables(study, tmp_path, horizon=horizon)
    balance = {
        (time, area, bus.number): -bus.shunt_mw
        for time in horizon.times
        for area, grid in study.grids.items()
        for bus in grid.buses
    }
    for row in result.tables.rows("dispatch"):
        balance[row["time"], row["area"], row["bus"]] += row["mw"] * (-1) ** (row["kind"] == "load")
    for row in result.tables.rows("flows"):
        balance[row["time"], row["area"], row["from_bus"]] -= row["flow_mw"]
        balance[row["time"], row["to_area"], row["to_bus"]] += row["flow_mw"]
    assert max(map(abs, balance.values())) < 1e-3
    assert result.table("areas").cost.sum() * horizon.hours == approx(result.total_cost, rel=1e-5)
    assert result.prices.time.is_monotonic_increasing and result.prices.time.nunique() == 2


def test_an_island_without_a_unit_has_no_price_though_it_spans_two_areas(study, tmp_path):
    grids = {area: replace(g, buses=(*g.buses, Bus(99))) for area, g in study.grids.items()}
    dead = Tie(BusRef("1", 99), BusRef("2", 99), AcBranch(0.1, 50.0))
    public = replace(study.public, ties=(*study.public.ties, dead))
    result = with_local_tables(replace(study, public=public, grids=grids), tmp_path)
    assert result.prices.query("price.isna()").bus.tolist() == [99, 99]
    assert result.notices == ("There is no LMP at buses 1:99, 2:99, which no unit can reach.",)


def test_each_island_has_its_own_reference(tmp_path):
    prices = with_local_tables(random_study(1, plain=True, islands=True), tmp_path).prices.dropna()
    assert prices.reference.nunique() == 2
    assert prices.query("bus > 100").congestion.tolist() == approx([0, 0], abs=1e-6)


def test_a_robust_run_says_why_it_has_no_prices(tmp_path):
    result = with_local_tables(load_study("two-area-44-wind"), tmp_path, robust=True)
    assert len(result.prices) == 44 and result.prices.price.isna().all()
    assert "A robust run has no LMPs" in result.notices[0]


def test_tables_never_travel_with_the_result(result):
    sent = payloads.result_from_reply(payloads.result_to_reply(result))
    assert sent == result and "tables" not in result.to_dict()
    with pytest.raises(tieline.InputError, match="learns only what is public"):
        _ = sent.prices
    assert pickle.loads(pickle.dumps(result)).prices.equals(result.prices)


def test_a_result_is_shown_briefly_and_safely(result):
    assert repr(result) == "<Schedule: optimal, cost 4,039.78 $/h, 2 areas, 2 ties>"
    tie = replace(result.ties[1], name="<script>")
    page = replace(result, ties=(tie,) * 5000, notices=("<script>",))._repr_html_()
    assert "<script>" not in page and "34.72" in page and len(page) < 3000


def test_tables_are_read_back_as_they_were_written(result, tmp_path):
    odd = Rows(("area", "net_export_mw"), [("=1+1", -1.5), ("007", None), ('北,"', 2.0)])
    tables = Tables(result.tables.content | {"areas": odd})
    tables.write(tmp_path)
    assert read_tables(tmp_path) == tables
    tables.append_to(tmp_path)
    assert read_tables(tmp_path) == Tables.joined([tables, tables])
    (tmp_path / "areas.csv").write_text("area,cost\n1,2\n2,much\n")
    with pytest.raises(tieline.InputError, match=r"areas\.csv, row 3"):
        read_tables(tmp_path)
