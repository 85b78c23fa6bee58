"""The steps of a rolling schedule, with the agents in this process."""

from dataclasses import replace

import pytest

from coordinator.results.schedule import Schedule
from coordinator.runs.execution import execute
from coordinator.runs.rolling import PlanInForce, take_step
from coordinator.spec import RunSpec
from shared.model.horizon import Horizon
from tests.support.random_days import random_day
from tests.support.runs import read_rows
from tests.support.small_day import START, time_of, write_day
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.in_process import local_areas


class Roller:
    """Every run meets new agents, which know of earlier ones only what their folders hold."""

    def __init__(self, study, folder):
        self.study, self.position, self.specs = study, PlanInForce(), []
        self.folders = {area: folder / area for area in study.grids}

    def step(self, horizon, spoil=lambda result: result, **asked):
        def carry_out(_, spec):
            self.specs.append(spec)
            areas, run_id = local_areas(self.study, self.folders), f"run-{len(self.specs)}"
            return spoil(execute(self.study.public, spec, areas, run_id=run_id, parallel=False))

        spec = RunSpec(horizon=horizon, **asked)
        self.position = take_step(self.study.public, spec, self.position, carry_out)
        return self.position.step


def lost(result):
    return Schedule("failed", reason="lost", run_id=result.run_id)


def late(result):
    return replace(result, status="feasible", reason="late")


def ahead(step, intervals=3):
    return Horizon(time_of(step), intervals)


@pytest.fixture
def roller(tmp_path):
    return Roller(load_study(write_day(tmp_path)), tmp_path)


@pytest.mark.parametrize(("seed", "method"), list(enumerate(["interior"] * 4 + ["explore"])))
def test_what_is_left_of_an_optimal_plan_stays_optimal(seed, method, tmp_path):
    """So a state that is carried wrongly over a seam, or over a fallback, shows in the cost."""
    study, day = random_day(seed, intervals=4, areas=2, buses=(3, 4))
    roller, spent = Roller(study, tmp_path), 0.0
    optimum = 4 * solve_central(study, day).cost
    for index, time in enumerate(day.times):
        horizon = Horizon(time, 4 - index, day.minutes)
        step = roller.step(horizon, *[lost] * (index == 1 + seed % 2), method=method)
        plan = roller.position.plan
        if not step.fallback:
            assert spent + plan.cost * horizon.intervals == pytest.approx(optimum, rel=1e-5)
        for folder in roller.folders.values():
            rows = read_rows(folder / "runs" / plan.run_id / "intervals.csv")
            spent += next(float(row["cost"]) for row in rows if row["time"] == time)
        pairs = zip(study.public.ties, step.ties, strict=True)
        links = [(tie.branch, flow) for tie, flow in pairs if hasattr(tie.branch, "cost")]
        spent += sum(link.cost.at(flow.flow_mw) for link, flow in links)
    assert spent == pytest.approx(optimum, rel=1e-5)


def test_a_late_step_falls_back_until_the_plan_ends_and_then_holds_the_ties(roller):
    assert roller.step(ahead(0), lost).status == "unscheduled"
    assert roller.step(ahead(1), late).status == "feasible"
    plan = roller.position.plan
    steps = [roller.step(ahead(2), late), roller.step(ahead(3), lost), roller.step(ahead(4), lost)]
    assert [step.status for step in steps] == ["fallback", "fallback", "held"]
    assert all(step.fallback and step.plan_run_id == plan.run_id for step in steps)
    assert [step.ties for step in steps[:2]] == [each.ties for each in plan.intervals[1:]]
    assert [tie.flow_mw for tie in steps[2].ties] == [tie.flow_mw for tie in steps[1].ties]
    assert [spec.follows for spec in roller.specs[2:]] == [plan.run_id] * 3

    again = roller.step(ahead(5))
    assert (again.status, roller.specs[-1].follows) == ("optimal", "")
    assert "start afresh" in again.notices[0]
    assert abs(again.corridors[0].flow_mw - steps[2].corridors[0].flow_mw) <= 15 + 1e-6


def test_trouble_ahead_does_not_cost_an_interval_that_no_plan_covers(tmp_path):
    roller = Roller(load_study(write_day(tmp_path, (60, 900, 60, 70))), tmp_path)
    steps = [roller.step(ahead(index)) for index in range(4)]
    marks = [(step.status, step.look_ahead) for step in steps]
    # The last two look past the end of the data.
    assert marks == [("optimal", 1), ("held", 1), ("optimal", 1), ("optimal", 1)]
    assert "planned alone" in steps[0].notices[-1]


def test_an_outage_is_not_held_to_the_corridors_ramp_and_a_fallback_onto_it_is_flagged(tmp_path):
    day = write_day(tmp_path)
    day.write_text(day.read_text().replace("1.3", "99"))
    roller = Roller(load_study(day), tmp_path)
    first, second = roller.study.public.tie_names
    assert roller.step(Horizon(START, 3)).corridors[0].flow_mw > 30
    assert second in roller.step(ahead(1), lost, without_ties=(second,)).notices[0]
    step = roller.step(ahead(2), without_ties=(second,), tie_limits={first: 5.0})
    assert (step.status, [tie.flow_mw for tie in step.ties]) == ("optimal", pytest.approx([5, 0]))
    assert "ramp limit is not applied" in step.notices[0]
    assert roller.step(ahead(3)).corridors[0].flow_mw == pytest.approx(5 + 15)


@pytest.mark.parametrize(("column", "row", "mw"), [("max:1", 1, 50), ("min:3", 3, 40)])
def test_limits_out_of_a_ramps_reach_move_the_unit_at_once(column, row, mw, tmp_path):
    def limited_from_second_interval(folder):
        day = write_day(folder, (60, 60, 60, 60) if row == 1 else (60, 85, 85, 85))
        path = folder / ("north.csv" if row == 1 else "south.csv")
        header, first, *later = path.read_text().splitlines()
        rows = f"{header},{column}", f"{first},{200 * (row == 1)}", *(f"{x},{mw}" for x in later)
        path.write_text("\n".join(rows))
        return load_study(day)

    roller = Roller(load_study(write_day(tmp_path, (60, 60, 60, 60))), tmp_path)
    roller.step(ahead(0))
    roller.study = limited_from_second_interval(tmp_path / "new")
    step = roller.step(ahead(1))
    assert step.status == "optimal", step.reason
    rows = read_rows(roller.folders["1" if row == 1 else "2"] / "runs/run-2/dispatch.csv")
    own = next(each for each in rows if (each["kind"], each["row"]) == ("generator", str(row)))
    assert float(own["mw"]) == pytest.approx(mw, abs=1e-3)

    # The same holds where the last plan never looked at that interval.
    blind = Roller(roller.study, tmp_path / "blind")
    assert [blind.step(ahead(index, 1)).status for index in (0, 1)] == ["optimal", "optimal"]
