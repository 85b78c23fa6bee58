"""What limits a call, and what a run that has to stop still reports."""

import time

import pytest

from coordinator.links import rounds
from coordinator.links.rounds import Areas
from shared.errors import TielineError
from shared.messages.area import Outcome
from tests.support.runs import run_in_process
from tests.support.small_day import CASE
from tieline.inputs import load_study


class Watched:
    """Notes each request with its timeout, and lets the call of round `silent_in` run out."""

    def __init__(self, area, calls, silent_in=None):
        self._area, self._calls, self._silent_in = area, calls, silent_in
        self.traffic = area.traffic

    def call(self, header, request, timeout_s):
        self._calls.append((request, timeout_s))
        if header.round == self._silent_in:
            time.sleep(timeout_s)
            raise TielineError("no answer")
        return self._area.call(header, request, timeout_s)


def test_a_deadline_alone_limits_a_call(study):
    calls = []
    run_in_process(study, deadline_s=20_000, wrap=lambda _, area: Watched(area, calls))
    assert min(timeout_s for _, timeout_s in calls) > 19_000


def test_without_a_deadline_a_round_that_runs_out_keeps_the_best_schedule(study, monkeypatch):
    bounded = next(bounds for bounds in run_in_process(study).history if bounds.cost)
    monkeypatch.setattr(rounds, "LONGEST_ROUND_S", 0.01)
    result = run_in_process(study, wrap=lambda _, area: Watched(area, [], bounded.round + 1))
    assert (result.status, result.cost) == ("feasible", bounded.cost)
    assert "which --deadline lifts, was reached while waiting for area 1" in result.reason


def stop_after(monkeypatch, last_round):
    left = property(lambda areas: 9.0 if areas.rounds < last_round else 0.0)
    monkeypatch.setattr(Areas, "seconds_left", left)


def test_a_run_without_a_schedule_says_how_far_from_feasible_it_was(tmp_path, monkeypatch):
    """Area 2 has 270 MW of its own for a demand of 310 MW."""
    (tmp_path / "grid.m").write_text(CASE.replace("4 1 90", "4 1 310"))
    stop_after(monkeypatch, 2)
    calls = []
    study = load_study(tmp_path / "grid.m")
    result = run_in_process(study, deadline_s=9, wrap=lambda _, area: Watched(area, calls))
    measured, _ = calls[-3]
    imported = -measured.probes[0].state[2:].sum()
    assert (result.status, result.cost) == ("failed", None)
    assert result.shortfalls[1].shortfall_mw >= 40 - imported - 1e-6 > 0
    assert "MW from feasible" in result.reason


@pytest.mark.parametrize("has_fallback", [False, True])
def test_a_late_schedule_goes_to_the_areas_only_if_there_is_no_fallback(
    study, monkeypatch, has_fallback
):
    stop_after(monkeypatch, next(b.round for b in run_in_process(study).history if b.cost))
    calls = []
    result = run_in_process(
        study, deadline_s=9, has_fallback=has_fallback, wrap=lambda _, area: Watched(area, calls)
    )
    outcomes = {request.outcome for request, _ in calls[-2:]}
    assert result.status == "feasible"
    assert outcomes == {Outcome.ABANDONED if has_fallback else Outcome.SCHEDULED}
