"""Each kind of page, in a real browser."""

import json
import shutil
from dataclasses import replace
from itertools import combinations

import pytest

from coordinator.results.schedule import Schedule, TieFlow
from coordinator.spec import RunSpec
from tests.support.commands import command
from tests.support.deployment import Deployment
from tests.support.reports import boxes_of, result_in, rows_of, text_of
from tieline.api.solving import keep_schedule
from tieline.audit.auditing import audit
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.inputs.bids import read_bids

A4_PRINTED_WIDTH = 688


def money(value):
    return f"{round(value, 2) + 0.0:,.2f}"


def test_a_schedule_comes_first_with_its_proof(reader, run_of):
    page = reader.open(run_of("deterministic"))
    assert "Optimal, with proof. This schedule costs 4,039.78 $/h" in text_of(page, ".verdict")
    assert "finds 4,039.78 $/h, which agrees" in text_of(page, "#verification")
    assert rows_of(page, "ties") == [
        ["2:15", "1:5", "36.85", "50.00", "74%"],
        ["2:28", "1:9", "50.00", "50.00", "congested"],
    ]
    assert boxes_of(page, "#answer")[0][3] < page.viewport_size["height"]
    assert text_of(page, "#network .flow.congested title") == "2:28 → 1:9: 50.00 MW, congested"
    assert page.locator("#network .exports .net").all_text_contents() == ["+87 MW"]
    assert "Flow 2:15 → 1:5, MW" in text_of(page, "#regions svg")


@pytest.mark.parametrize("kind", ["deterministic", "robust", "market", "proxy"])
def test_a_page_holds_its_runs_figures(reader, run_of, kind):
    page, result = reader.open(run_of(kind)), result_in(run_of(kind))
    assert page.locator(".tile b").all_text_contents() == [
        money(result["cost"]),
        money(result["lower_bound"]),
        str(sum(tie["congested"] for tie in result["ties"])),
        str(result["rounds"]),
    ]
    assert ("Worst-case cost" in text_of(page, ".tiles")) == (kind == "robust")
    assert [row[2] for row in rows_of(page, "ties")] == [
        money(t["flow_mw"]) for t in result["ties"]
    ]
    assert f"{result['messages']} messages of {result['bytes']:,} bytes" in text_of(
        page, "#traffic"
    )
    assert [
        (row[0], *map(int, (row[1], row[3], row[4]))) for row in rows_of(page, "disclosed")
    ] == [
        (each.area, each.disclosed.messages, each.disclosed.pieces, each.disclosed.regions)
        for each in audit(run_of(kind)).areas
    ]
    assert "Lower bound" in text_of(page, "#bounds svg")
    assert page.locator("#no-regions" if kind == "proxy" else "#regions svg").is_visible()


def test_a_market_shows_bids_prices_and_its_settlement(reader, run_of):
    folder = run_of("market")
    page, settled = reader.open(folder), result_in(folder / "settlement-1")
    cleared = ["5.56", "0.00", "0.00", "30.00", "0.00", "0.00", "30.00", "30.00"]
    assert [row[5] for row in rows_of(page, "bids")] == cleared
    assert ["1:9", "2:28", "45.96"] in rows_of(page, "prices")
    paid = [(bid["id"], money(bid["revenue"])) for bid in settled["bids"] if bid["cleared_mw"] > 1]
    received = [money(area["bid_payments"]) for area in settled["areas"]]
    for each in (page, reader.open(folder / "settlement-1")):
        assert [(row[0], row[4]) for row in rows_of(each, "bid-statements")] == paid
        assert [row[1] for row in rows_of(each, "area-payments")] == received
    assert rows_of(reader.open(run_of("proxy")), "interfaces")[0][2].lstrip("-") == "80.53"


def test_a_robust_comparison_shows_its_draws(reader, run_of):
    page, result = reader.open(run_of("compare-robust")), result_in(run_of("compare-robust"))
    assert f"at most {money(result['cost'])} $/h" in text_of(page, ".verdict")
    assert [row[4] for row in rows_of(page, "policies")] == [
        money(max(draw[policy] for draw in result["draws"] if draw[policy] is not None))
        for policy in ("foresight", "robust", "mid_range")
    ]
    for label in ("Perfect foresight", "Mid-range", "Robust worst case"):
        assert label in text_of(page, "#histogram svg")


def test_a_market_comparison_shows_each_mechanism(reader, run_of):
    page, result = reader.open(run_of("compare-markets")), result_in(run_of("compare-markets"))
    assert f"GCTS saves {money(result['saving'])} $/h over CTS" in text_of(page, ".verdict")
    costs = [money(each["real_time"]["cost"]) for each in result["mechanisms"]]
    assert ["Mean real-time total cost, $/h", *costs] in rows_of(page, "mechanisms")
    assert rows_of(page, "ties")[0][:4] == ["2:15", "1:5", "50.00", "36.85"]
    assert [row[3] for row in rows_of(page, "sweep")] == [money(p["cost"]) for p in result["sweep"]]
    assert page.locator("#network svg, #histogram svg, #sweep-chart svg").count() == 3


def test_an_infeasible_run_shows_its_shortfall_and_no_schedule(reader, run_of):
    page, result = reader.open(run_of("infeasible")), result_in(run_of("infeasible"))
    assert text_of(page, ".verdict") == f"Infeasible: {result['reason']}."
    shortfalls = [[each["area"], f"{each['shortfall_mw']:,.3f}"] for each in result["shortfalls"]]
    assert shortfalls and rows_of(page, "shortfalls") == shortfalls
    assert not page.locator("#ties, #network, #regions").count()


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"status": "feasible", "reason": "time ran out"}, "not proven optimal: time ran out"),
        ({"status": "failed", "reason": "area 2 fell silent"}, "Failed: area 2 fell silent"),
        ({"verification": {"status": "optimal", "cost": 1.0}}, "central model does not agree"),
    ],
)
def test_only_a_proven_run_is_called_optimal(reader, run_of, tmp_path, change, verdict):
    record = json.loads((run_of("deterministic") / "run.json").read_text())
    record["result"] |= change
    (tmp_path / "run.json").write_text(json.dumps(record))
    page = reader.open(tmp_path)
    assert verdict in text_of(page, ".verdict")
    assert "Optimal" not in text_of(page, "#answer")


def test_38_areas_stay_readable_on_screen_and_in_print(reader, tmp_path):
    study = load_study("pypower:case118", costs="linear", areas=38)
    central = solve_central(study)
    ties = tuple(
        TieFlow(*vars(tie.from_end).values(), *vars(tie.to_end).values(), mw, 200.0, abs(mw) > 200)
        for tie, mw in zip(study.public.ties, central.tie_flows_mw, strict=True)
    )
    result = Schedule("optimal", central.cost, central.cost, ties)
    keep_schedule(tmp_path, study.name, result, robust=False)
    page = reader.open(tmp_path)
    congested = {frozenset((tie.from_area, tie.to_area)) for tie in ties if tie.congested}
    assert page.locator("#network .flow.congested").count() == len(congested) > 0
    assert rows_of(page, "ties")[0][4] == "overloaded"
    for media, width in (("screen", 1000), ("print", A4_PRINTED_WIDTH)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        areas, labels = boxes_of(page, "#network rect"), boxes_of(page, "#network .mw")
        assert len(areas) == 38
        for one, other in combinations(areas + labels, 2):
            across, down = (min(one[k + 2], other[k + 2]) - max(one[k], other[k]) for k in (0, 1))
            assert min(across, down) < 2
        assert min(bottom - top for _, top, _, bottom in boxes_of(page, "#network text")) >= 9
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".rows").evaluate("box => box.scrollHeight <= box.clientHeight")


def test_a_page_needs_nothing_of_the_operators(run_of, tmp_path):
    whole, public = run_of("market"), tmp_path / "public"
    shutil.copytree(whole, public, ignore=shutil.ignore_patterns("area-*"))
    command("report", whole, "--out", tmp_path / "whole.html")
    command("report", public / "coordinator", "--out", tmp_path / "public.html")
    page = (tmp_path / "public.html").read_text()
    assert page == (tmp_path / "whole.html").read_text()
    statements = [json.loads(path.read_text()) for path in whole.rglob("statement.json")]
    assert len(statements) == 2
    for key in ("dispatch_cost", "load_payments", "generator_payments"):
        assert not any(money(statement[key]) in page for statement in statements)
    assert "an operator's folder" in command("report", whole / "area-1", "--out", "x", status=2).err


def test_a_serving_coordinators_folder_gives_any_of_its_runs(reader, tmp_path):
    study = load_study("two-area-44")
    market = RunSpec(mechanism="gcts", bids=read_bids("two-area-44-bids", study.public))
    with Deployment(study, tmp_path) as deployment:
        folder, run = deployment.folders.coordinator, deployment.client.run
        assert "no run that has ended" in command("report", folder, "--out", "x", status=2).err
        clearing = run(market)
        run(replace(market, bids=(), settles=clearing))
        run(RunSpec())
        assert "4,039.78" in text_of(reader.open(folder), ".verdict")
    for page in (
        reader.open(folder, "--run", clearing.run_id),
        reader.open(folder / "runs" / clearing.run_id),
    ):
        assert "4,605.93" in text_of(page, ".verdict")
        assert len(rows_of(page, "bid-statements")) == 4
        assert page.locator("#regions svg").is_visible()
