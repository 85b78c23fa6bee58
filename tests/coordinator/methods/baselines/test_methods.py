"""The baselines against the reference costs and the central model, and what they may claim."""

import json
from dataclasses import replace

import numpy as np
import pytest

from coordinator.methods.baselines import convergence as baseline_run
from coordinator.methods.baselines.proposals import Proposals
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.area import FinishRequest, Outcome
from shared.messages.baseline import ProposeReply, ProposeRequest
from so_agent.service.agent import Agent
from so_agent.service.opening import AreaData
from so_agent.service.policy import Policy
from tests.support.random_grids import random_study
from tests.support.reference_costs import BY_CASE, STUDY_COSTS
from tests.support.runs import read_rows, run_command, run_in_process
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.in_process import LocalArea

both_methods = pytest.mark.parametrize("method", ["admm", "dual"])


class Tapped:
    """An area whose exchanges `tap(request, reply)` sees, and whose reply it may replace."""

    def __init__(self, area, tap):
        self._area, self._tap = area, tap

    @property
    def traffic(self):
        return self._area.traffic

    def call(self, header, request, timeout_s):
        reply = self._area.call(header, request, timeout_s)
        return self._tap(request, reply) or reply


@pytest.mark.parametrize(
    ("method", "case", "costs", "most_rounds"),
    [
        ("admm", "pglib:case24_ieee_rts", "linear", 150),
        ("admm", "pglib:case39_epri", "linear", 200),
        ("admm", "pglib:case73_ieee_rts", "linear", 62),
        ("admm", "pglib:case24_ieee_rts", "as-given", 120),
        ("admm", "matpower:case_RTS_GMLC", "as-given", 120),
        ("dual", "pglib:case73_ieee_rts", "linear", 250),
        ("dual", "pypower:case30", "linear", 250),
    ],
)
def test_reference_costs_in_few_rounds(method, case, costs, most_rounds):
    result = run_in_process(load_study(case, costs=costs), method=method)
    reference = BY_CASE[case].cost_for(costs)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(reference, rel=1e-6)
    assert result.lower_bound <= reference + 5e-4
    assert result.gap <= 1e-6
    assert result.rounds <= most_rounds


@pytest.mark.parametrize(
    ("method", "seed"), [*(("admm", n) for n in range(10)), *(("dual", n) for n in (10, 11, 101))]
)
def test_awkward_grids_agree_with_the_central_model(method, seed):
    study = random_study(seed)
    central, result = solve_central(study), run_in_process(study, method=method)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(central.cost, rel=2e-6)
    bounds = [each.lower_bound for each in result.history if each.lower_bound is not None]
    assert max(bounds) <= central.cost + 1e-9 * abs(central.cost)


@both_methods
def test_each_area_dispatches_within_the_mismatch_of_the_schedule(study, method, tmp_path):
    folders = {area: tmp_path / area for area in study.grids}
    result = run_in_process(study, method=method, folders=folders)
    costs = []
    for area, folder in folders.items():
        rows = read_rows(folder / "runs/run/dispatch.csv")
        surplus = sum(float(row["mw"]) * (-1 if row["kind"] == "load" else 1) for row in rows)
        export = sum(tie.flow_mw * (1 if tie.from_area == area else -1) for tie in result.ties)
        assert surplus == pytest.approx(export, abs=0.005 * len(result.ties))
        costs.append(json.loads((folder / "runs/run/summary.json").read_text())["cost"])
    assert sum(costs) == pytest.approx(STUDY_COSTS["two-area-44"], rel=1e-4)


@both_methods
def test_a_run_that_has_not_converged_gives_no_schedule(study, method, monkeypatch):
    monkeypatch.setattr(baseline_run, "MOST_ROUNDS", 6)
    outcomes = []

    def tap(request, reply):
        if isinstance(request, FinishRequest):
            outcomes.append(request.outcome)

    result = run_in_process(study, method=method, wrap=lambda _, area: Tapped(area, tap))
    assert (result.status, result.cost, result.ties) == ("failed", None, ())
    assert "did not converge in 6 rounds; the ties still mismatch by" in result.reason
    assert outcomes == [Outcome.ABANDONED] * 2
    assert all(each.cost is None for each in result.history)


def test_matched_flows_without_a_proof_are_only_feasible(study, monkeypatch):
    monkeypatch.setattr(baseline_run.DualBound, "tighten", lambda self, near: None)
    result = run_in_process(study, method="admm")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "does not prove the gap" in result.reason
    assert result.cost == pytest.approx(STUDY_COSTS["two-area-44"], abs=1e-3)


def test_a_deadline_ends_the_run(study):
    result = run_in_process(study, method="dual", deadline_s=1e-9)
    assert result.status == "failed"
    assert "deadline" in result.reason


@pytest.mark.parametrize(
    ("seed", "status", "reason"),
    [(44, "failed", "a sign of an infeasible study"), (74, "infeasible", "has no dispatch")],
)
def test_an_infeasible_study_gives_no_schedule(seed, status, reason):
    study = random_study(seed, overloaded=True)
    assert solve_central(study).status == "infeasible"
    result = run_in_process(study, method="admm")
    assert (result.status, result.cost, result.ties) == (status, None, ())
    assert reason in result.reason


@both_methods
def test_areas_without_ties(method):
    study = random_study(0, areas=1, plain=True, quadratic=True)
    assert not study.public.ties
    result = run_in_process(study, method=method)
    assert (result.status, result.rounds) == ("optimal", 3)
    assert result.cost == pytest.approx(solve_central(study).cost, rel=1e-8)


def test_runs_repeat_exactly_and_start_from_an_earlier_schedule(study):
    first, second = (run_in_process(study, method="admm") for _ in range(2))
    assert replace(first, seconds=0) == replace(second, seconds=0)
    targets = []

    def tap(request, reply):
        if isinstance(request, ProposeRequest):
            targets.append(request.target)

    warm = run_in_process(
        study, method="admm", start=first.boundary_states, wrap=lambda _, area: Tapped(area, tap)
    )
    assert targets[0] == pytest.approx(first.boundary_states["1"], abs=1e-6)
    assert warm.cost == pytest.approx(first.cost, rel=2e-6)


@pytest.mark.parametrize(
    ("policy", "named"),
    [
        (Policy(), "answer_baselines"),
        (Policy(answer_baselines=True, max_pieces_per_run=5), "max_pieces_per_run"),
    ],
)
def test_the_operators_policy_holds(study, policy, named):
    areas = {
        name: LocalArea(Agent(AreaData(name, study.public, grid), policy=policy))
        for name, grid in study.grids.items()
    }
    result = execute(study.public, RunSpec(method="admm"), areas, run_id="run", parallel=False)
    assert result.status == "failed"
    assert named in result.reason


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda own: replace(own, state=np.zeros(1)), "wrong size"),
        (lambda own: replace(own, cost=own.cost - 1), "above its own cost"),
    ],
)
def test_a_malformed_proposal_fails_the_run(study, spoil, reason):
    def tap(request, reply):
        return ProposeReply(spoil(reply.proposal)) if isinstance(reply, ProposeReply) else None

    result = run_in_process(study, method="admm", wrap=lambda _, area: Tapped(area, tap))
    assert result.status == "failed"
    assert reason in result.reason


def test_the_command_runs_admm_over_grpc():
    done = run_command("solve", "two-area-44", "--method", "admm", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["method"]) == (0, "optimal", "admm")
    assert result["cost"] == pytest.approx(STUDY_COSTS["two-area-44"], abs=5e-3)
    assert result["messages"] == 4 * result["rounds"]


def test_a_cost_below_the_bound_shows_in_the_gap(study, monkeypatch):
    optimum, estimate = run_in_process(study).cost, Proposals.cost_at
    monkeypatch.setattr(Proposals, "cost_at", lambda *given: estimate(*given) - 1e-3 * optimum)
    result = run_in_process(study, method="admm")
    assert result.status == "feasible"
    assert "below the proven lower bound" in result.reason
    assert result.gap == pytest.approx(1e-3, rel=0.05)
