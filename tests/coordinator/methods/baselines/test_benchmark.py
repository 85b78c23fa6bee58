"""The side-by-side benchmark counts and compares correctly. Nothing here judges speed."""

import pytest

from benchmarks.method_anderson import accelerated_admm
from benchmarks.method_records import Record, Trial, append_record, read_records
from benchmarks.method_trial import measure
from benchmarks.methods import main
from coordinator.methods import admm
from tests.support.runs import run_in_process
from tieline.inputs import load_study


def record(case, method, rounds, status="optimal", costs="as-given", cap_s=60.0):
    trial = Trial(f"pglib:{case}", costs, method, 0.0, 1e-6, cap_s)
    counts = {"rounds": rounds, "pieces": 1, "bytes": 1, "seconds": 1.0}
    return Record(trial, status, error=0.0, trace=((2, 0.1), (rounds, 0.0)), **counts)


def test_the_floor_is_measured_against_the_reference_cost():
    floor = measure(Trial("pypower:case30", "linear", "central", 0.0, 1e-6, 60.0))
    assert floor.converged and abs(floor.error) < 1e-5 and floor.rounds is None


def test_acceleration_reaches_the_same_cost_sooner(monkeypatch):
    study = load_study("pglib:case24_ieee_rts", costs="linear")
    plain = run_in_process(study, method="admm")
    monkeypatch.setattr(admm, "iterates", accelerated_admm)
    faster = run_in_process(study, method="admm")
    assert faster.status == "optimal"
    assert faster.cost == pytest.approx(plain.cost, rel=2e-6)
    assert faster.rounds < plain.rounds


def test_a_run_over_a_slow_wire(tmp_path):
    results = tmp_path / "results.jsonl"
    options = ["--cases", "case30pwl", "--methods", "admm", "--round-trips", "10"]
    options += ["--costs", "linear"]
    assert main([*options, "--results", str(results)]) == 0
    (run,) = read_records(results)
    assert run.converged
    assert (run.pieces, run.regions) == (3 * (run.rounds - 2), 0)
    assert run.seconds >= 0.01 * run.rounds
    assert run.peak_mb > 10


def test_ratios_take_the_latest_runs_that_converged(tmp_path, capsys):
    results, picture = tmp_path / "results.jsonl", tmp_path / "gap.svg"
    for each in (
        record("case24_ieee_rts", "admm", 999),
        record("case24_ieee_rts", "admm", 40),
        record("case39_epri", "admm", 160),
        record("case73_ieee_rts", "admm", 5000, "failed"),
        *(record(c, "explore", 10) for c in ("case24_ieee_rts", "case39_epri", "case73_ieee_rts")),
    ):
        append_record(results, each)
    assert main(["--results", str(results), "--report", "--plot", str(picture)]) == 0
    printed = capsys.readouterr().out
    assert "| admm | geometric mean of case24_ieee_rts, case39_epri | 8.00 |" in printed
    assert "| admm | least of those | 4.00 |" in printed
    assert "explore: proven gap" in picture.read_text()


def test_both_kinds_of_costs_are_compared_and_shorter_caps_are_not(tmp_path, capsys):
    results = tmp_path / "results.jsonl"
    for each in (
        record("case24_ieee_rts", "explore", 10),
        record("case24_ieee_rts", "admm", 40),
        record("case24_ieee_rts", "admm-anderson", 500, "failed", cap_s=30.0),
        record("case24_ieee_rts", "dual", 700, "failed"),
        record("case24_ieee_rts", "explore", 5, costs="linear"),
        record("case24_ieee_rts", "admm", 45, costs="linear"),
    ):
        append_record(results, each)
    assert main(["--results", str(results), "--report"]) == 0
    printed = capsys.readouterr().out
    assert "| pglib:case24_ieee_rts | 10 | 40 | - | > 700 in 1 s |" in printed
    as_given, linear = printed.split("### Costs linear")
    assert "| admm | geometric mean of case24_ieee_rts | 4.00 |" in as_given
    assert "| admm | geometric mean of case24_ieee_rts | 9.00 |" in linear


def test_another_kind_of_file_is_left_alone(tmp_path, capsys):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine\n")
    assert main(["--results", str(notes)]) == 2
    assert "notes.txt, line 1" in capsys.readouterr().err
    assert notes.read_text() == "mine\n"
