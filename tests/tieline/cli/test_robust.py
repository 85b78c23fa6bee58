"""`tieline solve --robust` and `tieline compare robust`, as users run them."""

import json

import pytest

import tieline
from coordinator.results.schedule import Schedule
from shared.errors import InputError
from tests.support.runs import read_rows, run_command
from tests.support.small_day import START, write_day
from tieline.analysis.sampling import check_request
from tieline.central.robust import solve_over_all_vertices
from tieline.central.verification import verified_from_below
from tieline.inputs import load_study


def test_a_robust_run_over_grpc_is_verified_and_kept(tmp_path):
    done = run_command(
        "solve", "two-area-44-wide", "--robust", "--verify", "--json", "--out", tmp_path
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (0, "optimal")
    assert result["cost"] == pytest.approx(6430.874, rel=1e-6)
    assert result["outer_iterations"] > 1
    assert (result["verification"]["status"], result["verification"]["agrees"]) == ("optimal", True)
    assert [len(read_rows(path)) for path in tmp_path.rglob("worst_case.csv")] == [5, 5]


@pytest.mark.parametrize("initial_mwh", [5, 13])
def test_the_central_model_lets_storage_absorb_a_low_demand_too(tmp_path, initial_mwh):
    day = write_day(tmp_path, (100, 100))
    ranged = f"initial_mwh = {initial_mwh} }}]\ndemand_range = [0.9, 1.1]"
    text = day.read_text().replace("initial_mwh = 5 }]", ranged)
    day.write_text(text.replace("1.7 }", "0.1, initial_mw = 120 }"))
    result = tieline.solve(day, at=START, robust=True, verify=True)
    assert (result.status, result.verification.agrees) == ("optimal", True)
    idle = solve_over_all_vertices(load_study(day, at=START))
    assert idle.status == "infeasible"


def test_a_study_without_ranges_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"two-area-44 has no ranges.*there are none"):
        tieline.solve("two-area-44", robust=True, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_compare_keeps_each_draw(tmp_path):
    done = run_command(
        "compare", "robust", "two-area-44-wind", "--samples", 20, "--json", "--out", tmp_path
    )
    result = json.loads(done.stdout)
    assert done.returncode == 0
    assert "sample 20 of 20" in done.stderr
    assert result["mid_range"]["cost"] == pytest.approx(2968.808, rel=1e-6)
    kept = [float(row["robust"]) for row in read_rows(tmp_path / "draws.csv")]
    assert kept == pytest.approx([draw["robust"] for draw in result["draws"]])
    assert max(kept) == pytest.approx(result["policies"][1]["max_cost"])


@pytest.mark.parametrize(
    ("name", "samples", "seed", "message"),
    [
        ("two-area-44", 10, 0, "no ranges"),
        ("two-area-44-wind", 0, 0, "--samples"),
        ("two-area-44-wind", 10, -1, "--seed"),
    ],
)
def test_compare_refuses(name, samples, seed, message):
    with pytest.raises(InputError, match=message):
        check_request(load_study(name), samples, seed)


@pytest.mark.parametrize(
    ("central", "status", "agrees"),
    [(100.0, "lower_bound", True), (101.0, "lower_bound", False), (99.0, "failed", False)],
)
def test_a_central_lower_bound_can_refute_but_says_nothing_if_it_is_short(central, status, agrees):
    check = verified_from_below(Schedule("optimal", 100.0, 100.0), "optimal", central).verification
    assert (check.status, check.agrees) == (status, agrees)
