"""What each operator finds in its own folder after a run."""

import json
from collections import defaultdict
from dataclasses import replace

import pytest

from shared.model.ties import BusRef
from so_agent.grid import Bus
from tests.support.demand import with_demand_scaled
from tests.support.runs import read_rows, run_in_process
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study


def run_with_folders(study, tmp_path, **spec):
    result = run_in_process(study, folders={area: tmp_path / area for area in study.grids}, **spec)
    return result, {area: tmp_path / area / "runs" / "run" for area in study.grids}


def nodal_prices(folders):
    return {
        BusRef(area, int(row["bus"])): float(row["price"])
        for area, folder in folders.items()
        for row in read_rows(folder / "prices.csv")
    }


@pytest.mark.parametrize("method", ["explore", "classic"])
def test_a_degenerate_bus_gets_the_joint_price(tmp_path, method):
    study = load_study("two-area-44")
    _, folders = run_with_folders(study, tmp_path, method=method)
    assert nodal_prices(folders)[BusRef(next(iter(study.grids)), 9)] == pytest.approx(
        27.14, abs=0.005
    )


@pytest.mark.parametrize(
    ("case", "costs", "tolerance"),
    [
        ("two-area-44", "linear", 0.01),
        ("pglib:case39_epri", "linear", 0.01),
        ("pglib:case73_ieee_rts__api", "linear", 0.01),
        ("pglib:case179_goc", "linear", 0.01),
        ("pglib:case588_sdet", "linear", 0.01),
        ("pypower:case30", "as-given", 0.1),
        ("pglib:case24_ieee_rts__api", "as-given", 0.1),
        ("pglib:case73_ieee_rts", "as-given", 0.1),
    ],
)
def test_nodal_prices_are_the_joint_ones(tmp_path, case, costs, tolerance):
    study = load_study(case, costs=costs)
    _, folders = run_with_folders(study, tmp_path)
    assert nodal_prices(folders) == pytest.approx(solve_central(study).prices, abs=tolerance)


def test_the_tables_balance_at_every_bus_and_keep_their_limits(tmp_path):
    study = load_study("pglib:case73_ieee_rts__api")
    result, folders = run_with_folders(study, tmp_path)
    surplus = defaultdict(float)
    for tie in result.ties:
        surplus[tie.from_bus] -= tie.flow_mw
        surplus[tie.to_bus] += tie.flow_mw
    for folder in folders.values():
        for row in read_rows(folder / "dispatch.csv"):
            assert float(row["min_mw"]) - 1e-5 <= float(row["mw"]) <= float(row["max_mw"]) + 1e-5
            surplus[int(row["bus"])] += float(row["mw"]) * (-1 if row["kind"] == "load" else 1)
        for row in read_rows(folder / "flows.csv"):
            mw = float(row["flow_mw"])
            assert float(row["min_mw"]) - 1e-5 <= mw <= float(row["max_mw"]) + 1e-5
            surplus[int(row["from_bus"])] -= mw
            surplus[int(row["to_bus"])] += mw
    assert len(surplus) == 73
    assert max(map(abs, surplus.values())) <= 2e-4


def test_a_shortfall_is_what_the_units_lack_and_its_places_stay_at_home(tmp_path):
    study = with_demand_scaled(load_study("pglib:case24_ieee_rts"), 1.25)
    grids = study.grids.values()
    lacking = sum(load.mw.middle for grid in grids for load in grid.loads) - sum(
        unit.max_mw for grid in grids for unit in grid.generators
    )
    result, folders = run_with_folders(study, tmp_path)
    assert (result.status, result.cost, result.ties) == ("infeasible", None, ())
    assert sum(each.shortfall_mw for each in result.shortfalls) == pytest.approx(lacking, rel=1e-5)
    for each in result.shortfalls:
        places = read_rows(folders[each.area] / "violations.csv")
        assert sum(float(row["mw"]) for row in places) == pytest.approx(each.shortfall_mw, abs=1e-3)


def test_a_bus_that_no_unit_can_reach_has_no_price(study, tmp_path):
    grid = study.grids["2"]
    lonely = replace(grid, buses=(*grid.buses, Bus(99)))
    _, folders = run_with_folders(replace(study, grids=study.grids | {"2": lonely}), tmp_path)
    rows = read_rows(folders["2"] / "prices.csv")
    assert [row["bus"] for row in rows if not row["price"]] == ["99"]


def test_a_run_that_does_not_determine_prices_writes_none_and_says_why(tmp_path):
    _, folders = run_with_folders(load_study("two-area-44-wind"), tmp_path, robust=True)
    for folder in folders.values():
        assert {row["price"] for row in read_rows(folder / "prices.csv")} == {""}
        assert "determines nodal prices" in (folder / "summary.json").read_text()


def test_an_operator_finds_the_schedule_of_its_ties(study, tmp_path):
    _, folders = run_with_folders(study, tmp_path)
    flows = {row["name"]: float(row["flow_mw"]) for row in read_rows(folders["1"] / "ties.csv")}
    assert flows == pytest.approx({"2:15-1:5": 36.85, "2:28-1:9": 50.0}, abs=0.01)
    summary = json.loads((folders["1"] / "summary.json").read_text())
    assert summary["net_export_mw"] == pytest.approx(-86.85, abs=0.01)
