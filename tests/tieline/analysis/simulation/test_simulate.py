"""Simulations over real agent processes."""

import json
import os
import signal

import pytest

from shared.errors import InputError
from shared.model.horizon import Horizon
from shared.transport.ledger import read_ledger, traffic_of
from tests.support.commands import command
from tests.support.runs import read_rows
from tests.support.seams import check_seams
from tests.support.small_day import SOUTH_MW, START, time_of, write_day
from tieline.analysis.simulation.stepping import Stepper
from tieline.api.simulating import simulate
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study

SETTINGS = {"at": START, "steps": 8, "intervals": 3}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return write_day(tmp_path_factory.mktemp("day"))


@pytest.fixture(scope="module")
def calm(day):
    return simulate(day, **SETTINGS, savings=True, out=day.parent / "calm")


def traffic_in(*patterns, under):
    ledgers = (path for pattern in patterns for path in under.glob(f"{pattern}/ledger.jsonl"))
    traffic = traffic_of(entry for path in ledgers for entry in read_ledger(path))
    return traffic.messages, traffic.bytes


@pytest.mark.slow
def test_every_limit_holds_across_the_seams(day, calm):
    binding = check_seams(load_study(day), day.parent / "calm", 15)
    assert all(binding[kind] for kind in ("ramp", "storage", "corridor", "corridor ramp"))
    assert [step.time for step in calm.intervals] == [time_of(step) for step in range(8)]
    assert {(step.status, step.fallback) for step in calm.intervals} == {("optimal", False)}
    assert (calm.status, calm.lower_bound, calm.gap) == ("complete", None, None)


def test_the_cost_is_that_of_the_committed_dispatch(calm):
    units = calm.dispatch.query("kind == 'generator'")
    cost = (units.mw * units.row.map({1: 20, 2: 70, 3: 45, 4: 120})).sum() / 4
    assert (calm.total_cost, calm.cost) == pytest.approx((cost, cost / 2))
    assert sum(area.cost for area in calm.areas) == pytest.approx(calm.cost)
    assert len(calm.prices) == 4 * 8


def test_both_ends_count_the_same_messages(day, calm):
    counted = calm.messages, calm.bytes
    assert traffic_in("area-*/runs/step-*", under=day.parent / "calm") == counted
    assert traffic_in("coordinator/runs/step-*", under=day.parent / "calm") == counted


def test_the_savings_are_against_a_simulation_without_trade(day, calm):
    alone = read_rows(day.parent / "calm" / "alone" / "areas.csv")
    assert max(abs(float(row["net_export_mw"])) for row in alone) < 1e-4
    assert calm.savings.alone_cost == pytest.approx(sum(float(row["cost"]) for row in alone) / 8)
    assert calm.savings.saving == pytest.approx(calm.savings.alone_cost - calm.cost)
    assert sum(area.saving for area in calm.savings.areas) == pytest.approx(calm.savings.saving)
    assert calm.savings.saving > 0


def test_a_saving_names_the_stored_energy_that_it_leaves_out(day, tmp_path):
    result = simulate(day, at=START, steps=2, intervals=3, savings=True, out=tmp_path / "run")
    joint, alone = (
        float(read_rows(tmp_path / folder / "storage.csv")[-1]["stored_mwh"])
        for folder in ("run", "run/alone")
    )
    assert abs(joint - alone) > 1
    assert any(f"{joint:.2f} MWh, against {alone:.2f} MWh" in each for each in result.notices)


def test_looking_to_the_end_of_the_data_is_perfect_foresight(tmp_path):
    day = write_day(tmp_path, SOUTH_MW[:5])
    result = simulate(day, at=START, steps=5, intervals=10)
    assert [step.look_ahead for step in result.intervals] == [5, 4, 3, 2, 1]
    assert any("look-ahead is shorter" in notice for notice in result.notices)
    central = solve_central(load_study(day), Horizon(START, 5))
    assert result.cost == pytest.approx(central.cost, rel=1e-5)


def test_a_killed_agent_and_an_interruption_change_nothing(day, calm, tmp_path, monkeypatch):
    carry_out, commit, seen = Stepper._carry_out, Stepper._commit, []

    def kill_in_third_step(stepper, number, spec):
        if spec.horizon.at == time_of(2):
            os.kill(stepper._parties.pids["2"], signal.SIGKILL)
        return carry_out(stepper, number, spec)

    def interrupt_fifth_step(stepper, position):
        if position.step.time == time_of(4):
            for name in ("dispatch.csv", "steps.jsonl"):
                with (tmp_path / name).open("a") as file:
                    file.write("2020-07-15T17:00,cut of")
            raise KeyboardInterrupt
        commit(stepper, position)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Stepper, "_carry_out", kill_in_third_step)
        patch.setattr(Stepper, "_commit", interrupt_fifth_step)
        simulate(day, **SETTINGS, out=tmp_path)
    assert len(read_rows(tmp_path / "steps.csv")) == 4
    with pytest.raises(InputError, match="holds a simulation with --intervals 3"):
        simulate(day, **SETTINGS | {"intervals": 4}, out=tmp_path)

    result = simulate(day, **SETTINGS, out=tmp_path, on_progress=lambda *at: seen.append(at[1:]))
    assert seen == [(5, 8), (6, 8), (7, 8), (8, 8)]
    assert (result.status, result.total_cost) == ("complete", pytest.approx(calm.total_cost))
    assert "area 2 had stopped, and was started again" in result.intervals[2].notices[0]
    check_seams(load_study(day), tmp_path, 15)
    assert traffic_in("coordinator/runs/*", under=tmp_path) == (result.messages, result.bytes)

    (tmp_path / "prices.csv").write_text((tmp_path / "prices.csv").read_text().replace(",", ";"))
    with pytest.raises(InputError, match=r"prices\.csv has been changed"):
        simulate(day, **SETTINGS, out=tmp_path)


def test_an_infeasible_interval_is_marked_and_leaves_no_total(tmp_path):
    day, out = write_day(tmp_path, (60, 90, 150, 170, 900, 110, 60, 50)), tmp_path / "run"
    options = "--at", START, "--steps", 6, "--intervals", 3, "--out", out, "--json"
    printed = command("simulate", day, *options, status=1)
    result = json.loads(printed.out)
    steps = result["intervals"]
    marks = ["optimal", "optimal", "fallback", "fallback", "held", "optimal"]
    assert [step["status"] for step in steps] == marks
    assert [row["status"] for row in read_rows(out / "steps.csv")] == marks
    assert (result["status"], result["total_cost"], result["fallbacks"]) == ("incomplete", None, 3)
    assert {step["plan_run_id"] for step in steps[1:5]} == {"step-00002"}
    planned = read_rows(out / "area-2" / "runs" / "step-00002" / "storage.csv")
    committed = [row for row in read_rows(out / "storage.csv") if row.pop("area") == "2"]
    assert committed[1:4] == planned
    assert [t["flow_mw"] for t in steps[4]["ties"]] == [t["flow_mw"] for t in steps[3]["ties"]]
    assert {row["time"] for row in read_rows(out / "violations.csv")} == {time_of(4)}
    assert "step 6 of 6" in printed.err
    assert "Status      incomplete" in command("simulate", day, *options[:-1], status=1).out


def test_an_area_that_cannot_stand_alone_is_named_and_its_costs_stay_at_home(tmp_path):
    day, out = write_day(tmp_path, (275, 60)), tmp_path / "run"
    result = simulate(day, at=START, steps=1, intervals=1, savings=True, offer_noise=1, out=out)
    assert [(each.area, round(each.shortfall_mw, 3)) for each in result.savings.shortfalls] == [
        ("2", 5)
    ]
    assert "area 2 by 5.000 MW" in result.notices[-1]
    (plan,) = (json.loads(path.read_text()) for path in out.glob("coordinator/runs/*/result.json"))
    assert "true_cost" not in plan
    assert [area["cost"] for area in plan["areas"]] == [None, None]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"steps": 0}, "--steps takes a whole number"),
        ({"steps": 2.5}, "--steps takes a whole number"),
        ({"steps": 10**9}, "--steps takes a whole number"),
        ({"steps": 13}, "area 1 has no data.* to 2020-07-15T19:00"),
        ({"at": "2020-07-15T15:45"}, "area 1 has no data"),
        ({"at": None}, "needs --at"),
        ({"at": "noon"}, "not a time"),
        ({"intervals": 0}, "from 1 to 288 intervals"),
        ({"deadline": -1}, "deadline"),
        ({"study": "two-area-44"}, "area 1 has no data.*no series"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(day, tmp_path, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(**{"study": day, **SETTINGS, **changes}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
