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
from tieline.report.reading import read_reported_run

A4_PRINTED_WIDTH = 688


def money(value):
    return f"{round(value, 2) + 0.0:,.2f}"


def test_a_local_run_keeps_the_whole_studys_tables(run_of):
    kept = {path.stem for path in run_of("deterministic").glob("*.csv")}
    assert kept >= {"prices", "dispatch", "flows", "areas", "ties", "savings"}


def test_a_schedule_comes_first_with_its_proof(reader, run_of):
    page = reader.open(run_of("deterministic"))
    assert "Optimal, with proof. This schedule costs 4,039.78 $/h" in text_of(page, ".verdict")
    assert "finds 4,039.78 $/h, which agrees" in text_of(page, "#verification")
    assert rows_of(page, "ties") == [
        ["2:15", "1:5", "36.85", "50.00", "0.00", "74%"],
        ["2:28", "1:9", "50.00", "50.00", "34.72", "congested"],
    ]
    assert boxes_of(page, "#answer")[0][3] < page.viewport_size["height"]
    assert text_of(page, "#network .flow.congested title") == "2:28 → 1:9: 50.00 MW, congested"
    assert page.locator("#network .exports .net").all_text_contents() == ["+87 MW"]
    assert "Flow 2:15 → 1:5, MW" in text_of(page, "#regions svg")
    assert "1,451.50 $/h" in text_of(page, ".tiles")
    assert rows_of(page, "areas")[0] == ["1", "-86.85", "3,442.97", "19.57", "27.14"]
    assert rows_of(page, "savings")[0] == ["1", "5,180.00", "3,442.97", "-1,373.80", "363.23"]
    assert page.locator("#private").is_visible() and page.locator("#lmps svg").is_visible()
    assert not page.locator("#bounds").is_visible() and not page.locator("#traffic").is_visible()


@pytest.mark.parametrize("kind", ["deterministic", "robust", "market", "proxy"])
def test_a_page_holds_its_runs_figures(reader, run_of, kind):
    page, result = reader.open(run_of(kind)), result_in(run_of(kind))
    assert page.locator(".tile b").all_text_contents() == [
        money(result["cost"]),
        *([money(result["savings"]["saving"])] if result["savings"] else []),
        *([money(result["cost"] - 2968.808)] if kind == "robust" else []),
        str(sum(tie["congested"] for tie in result["ties"])),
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
    assert f"{result['rounds']} rounds" in text_of(page, "#proof")
    page.click("#method summary")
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
    assert text_of(page, ".verdict").startswith(" ".join(result["headline"]))
    totals = [money(each["real_time"]["cost_with_penalty"]) for each in result["mechanisms"]]
    assert page.locator(".tile b").all_text_contents() == totals
    costs = [money(each["real_time"]["cost"]) for each in result["mechanisms"]]
    assert costs in [row[1:] for row in rows_of(page, "mechanisms")]
    assert rows_of(page, "ties")[0][:4] == ["2:15", "1:5", "50.00", "36.85"]
    assert [row[3] for row in rows_of(page, "sweep")] == [money(p["cost"]) for p in result["sweep"]]
    assert page.locator("#network svg, #histogram svg, #sweep-chart svg").count() == 3


def test_an_infeasible_run_shows_its_shortfall_and_no_schedule(reader, run_of):
    page, result = reader.open(run_of("infeasible")), result_in(run_of("infeasible"))
    assert text_of(page, ".verdict") == f"Infeasible: {result['reason']}."
    shortfalls = [[each["area"], f"{each['shortfall_mw']:,.3f}"] for each in result["shortfalls"]]
    assert shortfalls and rows_of(page, "shortfalls") == shortfalls
    assert "area 1, bus" in text_of(page, "#violations")
    assert not page.locator("#ties, #network, #regions").count()


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"status": "feasible", "reason": "time ran out"}, "not proven optimal: time ran out"),
        ({"status": "failed", "reason": "area 2 fell silent"}, "Failed: area 2 fell silent"),
        (
            {"status": "failed", "reason": "late", "verification": {"status": "optimal"}},
            "Failed: late",
        ),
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
    assert rows_of(page, "ties")[0][5] == "overloaded"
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


def test_a_page_from_the_coordinators_folder_holds_nothing_of_the_operators(run_of, tmp_path):
    whole, public = run_of("market"), tmp_path / "public"
    shutil.copytree(whole, public, ignore=shutil.ignore_patterns("area-*", "*.csv"))
    command("report", whole / "coordinator", "--out", tmp_path / "whole.html")
    command("report", public / "coordinator", "--out", tmp_path / "public.html")
    page = (tmp_path / "public.html").read_text()
    assert page == (tmp_path / "whole.html").read_text()
    statements = [json.loads(path.read_text()) for path in whole.rglob("statement.json")]
    assert len(statements) == 2
    for key in ("dispatch_cost", "load_payments", "generator_payments"):
        assert not any(money(statement[key]) in page for statement in statements)
    assert not any(money(area["cost"]) in page for area in result_in(whole)["areas"])
    assert 'id="private"' not in page and "LMP" not in page


def test_with_noise_a_coordinators_page_holds_no_figure_at_the_true_offers(reader, tmp_path):
    command("solve", "two-area-44", "--offer-noise", 1, "--savings", "--out", tmp_path / "run")
    result = result_in(tmp_path / "run")
    whole, public = (reader.open(tmp_path / "run" / part) for part in ("", "coordinator"))
    assert "as declared" in text_of(whole, ".verdict") and "noise" in text_of(public, "#notices")
    for figure in (result["true_cost"], result["savings"]["saving"]):
        assert money(figure) in text_of(whole, ".tiles")
    assert public.locator(".tile dt").all_text_contents() == ["Cost", "Congested ties"]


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
    page = reader.open(folder, "--run", clearing.run_id)
    assert "4,605.93" in text_of(page, ".verdict")
    assert len(rows_of(page, "bid-statements")) == 4
    assert page.locator("#regions svg").count() == 1
    by_folder = read_reported_run(folder / "runs" / clearing.run_id)
    assert by_folder == read_reported_run(folder.resolve(), clearing.run_id)


def test_a_look_ahead_shows_interchange_congested_periods_prices_and_supply(reader, run_of):
    folder = run_of("look-ahead")
    page, result = reader.open(folder), result_in(folder)
    assert f"{result['total_cost']:,.0f} $" in text_of(page, ".tiles")
    for label in ("Corridor 2-1", "Area 2 to area 1", "Limit", "Congested"):
        assert label in text_of(page, "#interchange svg")
    assert ["Corridor 2-1", "2020-07-15 00:00", "2020-07-15 03:00", "3.00"] in [
        row[:4] for row in rows_of(page, "periods")
    ]
    assert page.locator("#lmps svg, #supply svg").count() == 2
    parts = [float(row[-1].replace(",", "")) for row in rows_of(page, "savings")]
    assert sum(parts) == pytest.approx(3 * result["savings"]["saving"], abs=1)
    public = reader.open(folder / "coordinator")
    assert public.locator("#interchange svg").is_visible()
    assert not public.locator("#lmps, #supply, #savings, #private").count()


def test_a_simulation_shows_the_steps_that_fell_back(reader, run_of):
    page, steps = reader.open(run_of("simulation")), result_in(run_of("simulation"))["intervals"]
    marked = [
        [step["time"].replace("T", " "), step["status"]] for step in steps if step["fallback"]
    ]
    assert marked and [row[:2] for row in rows_of(page, "fallbacks")] == marked
    assert "Fell back" in text_of(page, "#interchange svg")
    assert "Optimal" not in text_of(page, ".verdict")


def test_an_operators_page_shows_the_schedule_that_it_must_keep(reader, run_of):
    folder = run_of("look-ahead")
    page, intervals = reader.open(folder / "area-1"), result_in(folder)["intervals"]
    flows = [money(tie["flow_mw"]) for each in intervals for tie in each["ties"]]
    assert [row[-1] for row in rows_of(page, "ties")] == flows
    assert "Area 1" in text_of(page, "#supply svg") and "Area 2" not in text_of(page, "#supply svg")
    failed = reader.open(run_of("infeasible") / "area-1")
    assert "Infeasible" in text_of(failed, ".verdict") and rows_of(failed, "violations")
