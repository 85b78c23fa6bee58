"""`tieline solve` and `tieline.solve`, over real processes."""

import asyncio
import json

import pytest

import tieline
from tests.support.runs import read_rows, run_command


def test_people_see_progress_then_flows_cost_and_proof():
    done = run_command("solve", "two-area-44", "--verify")
    assert done.returncode == 0, done.stderr
    assert "lower bound" in done.stderr
    for text in ("36.85", "congested", "4039.779 $/h", "proven gap", "messages", "which agrees"):
        assert text in done.stdout


def test_json_and_the_run_folder_hold_the_same_run_and_can_start_the_next(tmp_path):
    done = run_command("solve", "pglib:case73_ieee_rts", "--json", "--out", "first", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (0, "optimal")
    assert result["lower_bound"] <= 183003.7215
    assert result["cost"] == pytest.approx(183003.721, rel=1e-6)
    assert result["messages"] == 2 * 3 * result["rounds"]
    assert min(result["bytes"], result["seconds"]) > 0
    kept = [float(row["flow_mw"]) for row in read_rows(tmp_path / "first" / "ties.csv")]
    assert kept == pytest.approx([tie["flow_mw"] for tie in result["ties"]])
    assert len(list(tmp_path.glob("first/area-*/runs/*/prices.csv"))) == 3

    warm = run_command("solve", "pglib:case73_ieee_rts", "--json", "--start", "first", cwd=tmp_path)
    assert json.loads(warm.stdout)["rounds"] < result["rounds"]
    refused = run_command("solve", "two-area-44", "--out", "first", cwd=tmp_path)
    assert (refused.returncode, "nothing is overwritten" in refused.stderr) == (2, True)
    cold = run_command("solve", "two-area-44", "--start", "first", cwd=tmp_path)
    assert (cold.returncode, "started cold" in cold.stdout) == (0, True)


def test_an_infeasible_system_is_exit_1_with_each_areas_shortfall(tmp_path):
    study = tmp_path / "short.toml"
    study.write_text(
        'case = "pglib:case24_ieee_rts"\n[[area]]\nname = "1"\ndemand_range = [3.0, 3.0]\n'
    )
    done = run_command("solve", study, "--json", "--verify")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["cost"]) == (1, "infeasible", None)
    assert [each["area"] for each in result["shortfalls"]] == ["1", "2", "3", "4"]
    assert result["verification"]["agrees"]


@pytest.mark.parametrize(
    ("arguments", "complaints"),
    [
        (["pypower:case118"], ["--areas", "--partition"]),
        (["missing.m"], ["missing.m"]),
        (["two-area-44", "--gap", "nan"], ["gap"]),
        (["two-area-44", "--deadline", "-1"], ["deadline"]),
    ],
)
def test_bad_input_is_exit_2_without_a_traceback(arguments, complaints):
    done = run_command("solve", *arguments, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert all(complaint in done.stderr for complaint in complaints)
    assert "Traceback" not in done.stderr


def test_the_function_works_inside_a_running_event_loop_as_in_a_notebook():
    async def cell():
        return tieline.solve("pypower:case57", areas=3, verify=True, on_progress=seen.append)

    seen = []
    result = asyncio.run(cell())
    assert isinstance(result, tieline.Schedule)
    assert result.cost == pytest.approx(41006.735, rel=1e-6)
    assert result.verification.agrees
    assert tuple(seen) == result.history


@pytest.mark.parametrize(
    "arguments", [{"method": "best"}, {"costs": "cubic"}, {"areas": 0}, {"gap": -1}]
)
def test_the_function_refuses_bad_arguments(arguments):
    with pytest.raises(tieline.InputError):
        tieline.solve("pypower:case30", **arguments)
