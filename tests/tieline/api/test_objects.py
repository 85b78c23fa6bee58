"""The Python calls, with objects in and tables out."""

import dataclasses
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pypower.api import case30, ppoption, rundcopf
from pytest import approx

import tieline
from tieline.api.choices import book_of
from tieline.inputs import built_in_file

ROOT = Path(__file__).resolve().parents[3]
# What docs/results.md promises at the default gap, where costs are quadratic.
WITHIN_MW, WITHIN_PRICE = 0.2, 0.01


def test_a_pypower_dict_gives_pypowers_dispatch_and_prices():
    result, theirs = tieline.solve(case30()), rundcopf(case30(), ppoption(VERBOSE=0, OUT_ALL=0))
    units = result.dispatch.query("kind == 'generator'").sort_values("row")
    by_row = dict(theirs["gen"][:, :2].tolist())
    assert units.mw.tolist() == approx([by_row[bus] for bus in units.bus], abs=WITHIN_MW)
    prices = result.prices.sort_values("bus").price
    assert prices.tolist() == approx(theirs["bus"][:, 13].tolist(), abs=WITHIN_PRICE)

    warm = tieline.solve(case30(), start=result, demand_scale=1.001)
    assert warm.status == "optimal" and warm.rounds < result.rounds


def test_a_pandapower_net_gives_the_dispatch_and_prices_of_rundcopp():
    pandapower, networks = map(pytest.importorskip, ("pandapower", "pandapower.networks"))
    net = networks.case30()
    net.load.p_mw *= 1.25
    result = tieline.solve(net, partition={bus: "NS"[bus > 14] for bus in net.bus.index})
    pandapower.rundcopp(net)
    assert net.res_bus.lam_p.max() - net.res_bus.lam_p.min() > 0.1
    prices = result.prices.set_index("bus").price[net.bus.index]
    assert prices.tolist() == approx(net.res_bus.lam_p.tolist(), abs=WITHIN_PRICE)
    units = result.dispatch.query("kind == 'generator'").set_index("bus").mw
    assert units[net.gen.bus].tolist() == approx(net.res_gen.p_mw.tolist(), abs=WITHIN_MW)


def test_bids_as_a_dataframe_pass_the_files_checks(study, book):
    frame = pd.read_csv(built_in_file("two-area-44-bids.csv"))
    assert book_of(frame, study.public) == book_of(frame.set_index("id"), study.public) == book
    assert book_of(frame.assign(price=1.125), study.public)[0].price == 1.125
    with pytest.raises(tieline.InputError, match=r"DataFrame of bids .*, row 3: price is missing"):
        book_of(frame.assign(price=frame.price.where(frame.id != 2)), study.public)


def test_a_timed_clearing_with_noise_is_verified_settled_reported_and_audited(tmp_path):
    times = pd.DataFrame({"time": ["2024-01-01T00:00", "2024-01-01T01:00"]})
    cleared = tieline.clear(
        "two-area-44",
        "two-area-44-bids",
        series={"1": times.assign(demand=[259, 200]), "2": times},
        at="2024-01-01T01:00",
        derate_tie={"2:28-1:9": 30},
        offer_noise=0.5,
        verify=True,
        out=tmp_path / "run",
    )
    assert cleared.verification.agrees and cleared.ties[1].flow_mw == approx(30)
    assert cleared.true_cost == approx(sum(each.cost for each in cleared.areas) + cleared.bid_cost)

    actual = pd.DataFrame({"bus": [8], "demand_mw": [30.0]})
    settled = tieline.settle(tmp_path / "run", {"2": actual})
    paid = [bid.settlement_price for bid in settled.bids]
    assert paid == approx([bid.price_gap for bid in cleared.bids], abs=1e-3)
    assert settled.dispatch.query("area == '1' and kind == 'load'").mw.sum() == approx(200)
    assert settled.table("statements").demand.tolist() == ["forecast", "actual"]

    assert "<html" in tieline.write_report(tmp_path / "run", tmp_path / "page.html").read_text()
    assert tieline.audit_run(tmp_path / "run").runs == (cleared.run_id,)


@pytest.mark.parametrize(
    ("call", "taken"),
    [
        (lambda: tieline.solve(42), "pandapower"),
        (lambda: tieline.solve(), "STUDY"),
        (lambda: tieline.solve("two-area-44", start=3), "earlier result"),
        (lambda: tieline.solve("two-area-44", gap="small"), "a number"),
        (lambda: tieline.solve("two-area-44", gap=None), "a number"),
        (lambda: tieline.solve("two-area-44", offer_noise=True), "a number"),
        (lambda: tieline.solve("two-area-44", demand_scale=10**400), "a number"),
        (lambda: tieline.solve("two-area-44", method=["interior"]), "a text"),
        (lambda: tieline.solve("two-area-44", savings="no"), "True or False"),
        (lambda: tieline.solve("two-area-44", on_progress=True), "a function"),
        (lambda: tieline.solve("two-area-44", offer_nois=1), "offer_noise"),
        (lambda: tieline.compare("markets", "two-area-44", demand=2), "no option 'demand'"),
        (lambda: tieline.compare("privacy", "two-area-44", scales=[1, None]), "a number"),
        (lambda: tieline.audit_run("run", run=1), "a text"),
        (lambda: tieline.solve("two-area-44", out="a\0"), "a path"),
        (lambda: tieline.solve("two-area-44", out=1), "a path"),
        (lambda: tieline.solve("two-area-44", without_tie=1), "a tie's name"),
        (lambda: tieline.solve("two-area-44", at=2020), "at takes a text"),
        (lambda: tieline.solve("two-area-44", derate_tie=["x"]), "a mapping"),
        (lambda: tieline.solve("two-area-44", derate_tie={"x": 1}), "2:15-1:5"),
        (lambda: tieline.solve("two-area-44", at="2024-01-01"), "area 1 has no data"),
        (lambda: tieline.solve(coordinator="localhost:1", demand_scale=2), "--demand-scale"),
        (lambda: tieline.clear("two-area-44", [1, 2]), "DataFrame"),
        (lambda: tieline.clear("two-area-44", at="2024-01-01", intervals=2), "one interval"),
        (lambda: tieline.settle(tieline.Clearing("optimal")), "out=FOLDER"),
        (lambda: tieline.compare("two-area-44", "markets"), "markets, robust"),
        (lambda: tieline.compare("markets", "two-area-44", samples=2.5), "whole number"),
        (lambda: tieline.compare("robust", "two-area-44-wind", intervals=2), "one interval"),
    ],
)
def test_anything_else_is_refused_with_what_is_taken(call, taken):
    with pytest.raises(tieline.InputError, match=taken):
        call()


@pytest.mark.parametrize("rival", ["shared.py", "coordinator.py", "so_agent/__init__.py"])
def test_a_users_own_module_that_is_in_the_way_is_named(rival, tmp_path):
    def python(*arguments):
        env = {**os.environ, "PYTHONPATH": str(ROOT)}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    (tmp_path / rival).parent.mkdir(exist_ok=True)
    (tmp_path / rival).write_text("MINE = 1\n")
    (tmp_path / "mine.py").write_text("import tieline\ntieline.solve('two-area-44')\n")
    assert f"{tmp_path / Path(rival).parts[0]} is in the way" in python("mine.py").stderr
    assert python("-m", "tieline", "solve", "--help").returncode == 0


@pytest.mark.parametrize("kind", [tieline.Settlement, tieline.Simulation])
def test_a_result_without_a_field_still_takes_it_as_the_releases_did(kind):
    def positional(of):
        parameters = inspect.signature(of).parameters.values()
        return [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

    inherited = positional(tieline.Schedule)
    assert positional(kind)[: len(inherited)] == inherited
    assert "mid_range_cost" not in positional(kind)
    assert "lower_bound" not in {each.name for each in dataclasses.fields(kind)}
    assert (kind("failed").lower_bound, kind("failed", lower_bound=3.0).lower_bound) == (None, 3.0)
