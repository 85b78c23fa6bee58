"""Searches that cannot, or need not, run to the end."""

from dataclasses import replace

import pytest

from coordinator.links.rounds import Areas
from coordinator.methods.search.advice import faster_method_notice, flow_tolerance_notice
from coordinator.methods.search.optimiser import SHORTFALL_GAP, Optimiser
from coordinator.methods.shape import Task
from coordinator.tie_model import TieModel
from shared.messages.area import EvaluateReply, Objective, OpenRequest, RunKind
from shared.messages.common import PROTOCOL_VERSION
from tests.support.between import Between
from tests.support.runs import run_in_process
from tieline.inputs import load_study
from tieline.local.in_process import local_areas


def test_a_gap_that_cannot_be_reached_ends_soon_with_the_best_schedule(study):
    def rounded_up(call, header, request):
        reply = call()
        if not isinstance(reply, EvaluateReply):
            return reply
        answers = tuple(replace(each, value=each.value * (1 + 1e-7)) for each in reply.answers)
        return replace(reply, answers=answers)

    exact = run_in_process(study)
    result = run_in_process(study, gap=1e-9, wrap=lambda _, area: Between(area, rounded_up))
    assert result.status == "feasible"
    assert "stopped narrowing" in result.reason
    assert result.cost == pytest.approx(exact.cost, rel=1e-6)
    assert result.gap == pytest.approx(1e-7, rel=0.2)
    assert result.rounds <= exact.rounds + 25


def test_the_least_violation_of_a_feasible_grid_is_found_to_be_zero():
    study = load_study("pglib:case588_sdet")
    areas = Areas("run", local_areas(study), parallel=False)
    areas.ask({a: OpenRequest(RunKind.DETERMINISTIC, PROTOCOL_VERSION, a, ()) for a in study.grids})
    task = Task(TieModel(study.public).problem(), areas, SHORTFALL_GAP, wants_regions=False)
    assert Optimiser(task, objective=Objective.SHORTFALL).minimise().value <= 1e-6
    assert areas.rounds <= 30


def test_advice_is_given_only_where_it_helps():
    assert faster_method_notice(588, 70) is faster_method_notice(73, 10, intervals=10) is None
    assert "--method interior" in faster_method_notice(4661, 538)
    assert "--method interior" in faster_method_notice(73, 10, intervals=960)
    assert flow_tolerance_notice(1e-6, quadratic=False) is None
    assert "MW" in flow_tolerance_notice(1e-6, quadratic=True)
