"""What the terminal shows of a result."""

import io
import json
import sys
from dataclasses import replace

from pytest import approx

from coordinator.results.schedule import (
    AreaResult,
    AreaSaving,
    Interval,
    Savings,
    Schedule,
    TieFlow,
)
from shared.model.branches import DcLink
from shared.model.horizon import Horizon
from tests.support.case_files import saved, vary
from tests.support.commands import command
from tests.support.deployment import Deployment
from tieline.central.dispatch import solve_central
from tieline.central.verification import verified
from tieline.cli.display import show_notices, show_schedule, tolerate_any_name

TIE = TieFlow("1", 1, "2", 2, 10.0, 50.0, False, "1:1-2:2", 0.0, "rating")


def test_a_saving_comes_with_its_rule_and_says_at_which_offers(capsys):
    savings = Savings(200.0, 50.0, (AreaSaving("1", 50.0, 200.0, 150.0, 0.0),))
    show_schedule(Schedule("optimal", 140.0, 140.0, savings=savings, true_cost=150.0))
    shown = " ".join(capsys.readouterr().out.split())
    assert "Cost, as declared 140.000 $/h" in shown and "shared evenly" in shown
    assert "Cost alone 200.000 $/h at the true offers Saving 50.000 $/h, or 25.00%" in shown


def test_an_infeasible_run_names_the_bus_or_the_line_at_fault(tmp_path):
    case = saved(tmp_path, vary("4 1 60 20", "4 1 140 20"))
    shown = command("solve", case, status=1).out
    assert "Shortfall, MW" in shown and ("bus 4" in shown or "line 3-4, row 3" in shown)


def test_an_angle_limit_is_told_from_a_rating(tmp_path):
    case = saved(tmp_path, vary("0.25 0 30 0 0 0 0 1 -360 360", "0.25 0 30 0 0 0 0 1 -3 3"))
    assert "at its angle limit" in command("solve", case).out


def test_a_client_gets_only_what_is_public_and_can_change_ties(tieline, study, tmp_path):
    with Deployment(study, tmp_path) as parties:
        at = f"--coordinator {parties.coordinator.address} --credentials {parties.folder}/client"
        changes = "--without-tie 2:15-1:5 --derate-tie 1:9-2:28=20"
        result = json.loads(tieline(f"solve {at} {changes} --savings --json --out run"))
        assert "unknown tie x" in tieline(f"solve {at} --without-tie x", status=2)
    assert [tie["flow_mw"] for tie in result["ties"]] == approx([0, 20])
    assert [set(area) for area in result["areas"]] == [{"area", "net_export_mw"}] * 2
    assert result["savings"]["saving"] > 0 and not result["savings"]["areas"]
    assert "only a local run" in result["notices"][0]
    assert not (tmp_path / "run" / "prices.csv").exists()


def test_a_continent_over_a_day_stays_readable(capsys):
    dear = replace(TIE, name="dear", congested=True, congestion_price=7.0)
    ties = (TIE,) * 1000 + (dear,)
    intervals = tuple(Interval(time, ties) for time in Horizon("2020-07-15", 96).times)
    areas = tuple(AreaResult(str(number), 1.0) for number in range(38))
    show_schedule(Schedule("optimal", 1.0, 1.0, ties, areas=areas, intervals=intervals))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 110 and max(map(len, lines)) <= 100
    assert any(line.split()[:1] + line.split()[-2:] == ["dear", "7.00", "96"] for line in lines)


def test_names_that_the_terminal_cannot_encode_are_escaped(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", terminal)
    tolerate_any_name()
    show_schedule(Schedule("failed", ties=(replace(TIE, name="北"),), reason="Łódź"))
    show_notices(["南"])
    terminal.flush()
    shown = terminal.buffer.getvalue().decode("cp1252")
    assert all(text in shown for text in (r"\u5317", r"\u0141ód", r"\u5357"))


def test_a_client_saves_over_hvdc_and_operators_know_the_what_if(tieline, study, tmp_path):
    first, second = study.public.ties
    public = replace(study.public, ties=(first, replace(second, branch=DcLink(-40, 40))))
    study = replace(study, public=public)
    with Deployment(study, tmp_path) as parties:
        at = f"--coordinator {parties.coordinator.address} --credentials {parties.folder}/client"
        result = json.loads(tieline(f"solve {at} --savings --json"))
    assert result["cost"] == approx(solve_central(study).cost)
    listed = json.loads(tieline(f"runs list {parties.folders.areas['1']} --json"))["runs"]
    assert [run["status"] for run in listed] == ["scheduled", "what-if"]
    assert "no schedule to keep" in listed[1]["reason"]


def test_the_central_model_contradicts_only_a_run_that_claims_something(capsys):
    for status, verdict in (("failed", "no result to compare"), ("infeasible", "DOES NOT AGREE")):
        show_schedule(verified(Schedule(status, reason="why"), "optimal", 100.0))
        assert verdict in capsys.readouterr().out
