"""Limits that a unit's ramp cannot reach. Each cost is worked out from the outputs by hand."""

import random

import pytest

import tieline
from shared.model.horizon import Horizon
from tests.support.runs import read_rows, run_in_process
from tests.support.small_day import CASE, START, time_of
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.study import frozen_at

# The north alone serves 150 MW, from a unit at 20 $/MWh and otherwise from one at 70.
CHEAP, DEAR, DEMAND_MW, RAMP_MW = 20, 70, 150, 30
STUDY = """case = "grid.m"
[[area]]
name = "1"
series = "north.csv"
unit = [{{ row = 1, ramp_mw_per_min = 2{initial} }}]
[[area]]
name = "2"
series = "south.csv"
"""


def write_study(folder, limits, initial_mw=None):
    rows = [(time_of(at), f"{DEMAND_MW},{low},{high},500") for at, (low, high) in enumerate(limits)]
    north = "".join(f"{time},{cells}\n" for time, cells in rows)
    (folder / "north.csv").write_text("time,demand,min:1,max:1,max:2\n" + north)
    south = "".join(f"{time},0,0,0\n" for time, _ in rows)
    (folder / "south.csv").write_text("time,demand,max:3,max:4\n" + south)
    (folder / "grid.m").write_text(CASE.replace("0.1 0 40", "0.1 0 0").replace("0 60", "0 0"))
    initial = "" if initial_mw is None else f", initial_mw = {initial_mw}"
    (folder / "day.toml").write_text(STUDY.format(initial=initial))
    return folder / "day.toml"


def cost_of(outputs):
    return sum(CHEAP * mw + DEAR * (DEMAND_MW - mw) for mw in outputs) / 4


ON, OFF = (50, 200), (0, 0)


@pytest.mark.parametrize("method", ["explore", "interior"])
@pytest.mark.parametrize(
    ("initial_mw", "limits", "outputs", "forced_at"),
    [
        pytest.param(None, [ON, ON, OFF, OFF], [80, 50, 0, 0], 2, id="stop from the minimum"),
        pytest.param(None, [OFF, ON, ON], [0, 50, 80], 1, id="start at the minimum"),
        pytest.param(0, [ON, ON], [50, 80], 0, id="start in the first interval"),
        pytest.param(None, [OFF, (10, 200), (10, 200)], [0, 30, 60], None, id="start at a ramp"),
        pytest.param(150, [ON, OFF], [120, 0], 1, id="trip soon"),
        pytest.param(150, [(0, 40), (0, 200)], [40, 70], 0, id="derated at once"),
        pytest.param(150, [ON, ON, (0, 100)], [150, 130, 100], None, id="derated within reach"),
    ],
)
def test_limits_win_over_the_ramp(tmp_path, method, initial_mw, limits, outputs, forced_at):
    study, horizon = (
        load_study(write_study(tmp_path, limits, initial_mw)),
        Horizon(START, len(limits)),
    )
    result = run_in_process(study, folders={"1": tmp_path}, horizon=horizon, method=method)
    assert result.total_cost == pytest.approx(cost_of(outputs), rel=1e-6)
    assert solve_central(study, horizon).total_cost == pytest.approx(cost_of(outputs))
    rows = read_rows(tmp_path / "runs/run/dispatch.csv")
    mw = [float(row["mw"]) for row in rows if (row["kind"], row["row"]) == ("generator", "1")]
    assert mw == pytest.approx(outputs, abs=0.01)
    summary = (tmp_path / "runs/run/summary.json").read_text()
    assert summary.count("the limits win") == (forced_at is not None)
    assert (
        forced_at is None
        or f"row 1 cannot reach the limits given for {time_of(forced_at)}" in summary
    )


def test_a_simulation_goes_on_through_a_trip_and_says_so(tmp_path):
    path = write_study(tmp_path, [ON, ON, OFF, OFF])
    result = tieline.simulate(path, at=START, steps=4, intervals=1)
    assert (result.status, result.total_cost) == (
        "complete",
        pytest.approx(cost_of([150, 150, 0, 0])),
    )
    assert sum("Area 1: The ramp of the unit in row 1" in each for each in result.notices) == 1


def test_one_frozen_interval_keeps_the_same_rule(tmp_path):
    frozen = frozen_at(load_study(write_study(tmp_path, [ON, ON], 0)), Horizon(START))
    assert solve_central(frozen).cost / 4 == pytest.approx(cost_of([50]))
    assert "so the limits win" in frozen.notices[-1]


@pytest.mark.parametrize("seed", range(6))
def test_any_limits_have_a_dispatch_that_breaks_the_ramp_only_where_told(tmp_path, seed):
    rng = random.Random(seed)
    limits = [sorted(rng.choices((0, 0, 20, 60, 140), k=2)) for _ in range(6)]
    study, horizon = load_study(write_study(tmp_path, limits)), Horizon(START, len(limits))
    result = run_in_process(study, folders={"1": tmp_path}, horizon=horizon)
    assert result.total_cost == pytest.approx(solve_central(study, horizon).total_cost, rel=1e-6)
    rows = read_rows(tmp_path / "runs/run/dispatch.csv")
    mw = [float(row["mw"]) for row in rows if (row["kind"], row["row"]) == ("generator", "1")]
    summary = (tmp_path / "runs/run/summary.json").read_text()
    for at in range(1, len(mw)):
        assert (abs(mw[at] - mw[at - 1]) > RAMP_MW + 0.01) == (time_of(at) in summary)
