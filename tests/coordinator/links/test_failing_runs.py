"""Runs over the wire that cannot succeed end cleanly, and say who and why."""

import os
import signal
from dataclasses import replace

import pytest

from coordinator.links import remote_area
from coordinator.links.channel import CallLost
from coordinator.links.remote_area import MOST_TRIES
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.area import EvaluateRequest
from shared.transport.ledger import ledger_path, read_ledger
from so_agent.service import agent as agent_module
from so_agent.service.folder import POLICY_FILE
from tests.support.deployment import set_setting
from tests.support.served import run_served
from tieline.local.launcher import launch
from tieline.parties.split import split_study


@pytest.fixture
def folders(study, tmp_path):
    return split_study(study, tmp_path)


def failure(folders, **settings):
    result = run_served(folders, **settings)
    assert (result.status, result.cost) == ("failed", None)
    return result.reason


@pytest.mark.parametrize(
    ("key", "value"),
    [("run_kinds", '["market"]'), ("max_pieces_per_run", 2), ("max_pieces_per_hour", 2)],
)
def test_a_refusal_names_the_area_and_its_policy(folders, key, value):
    set_setting(folders.areas["2"] / POLICY_FILE, key, value)
    reason = failure(folders)
    assert reason.startswith("area 2 refused: its policy")
    assert key in reason
    sent = [e.message() for e in read_ledger(ledger_path(folders.areas["2"], "run"))]
    assert sum(len(getattr(message, "answers", ())) for message in sent) <= 2


@pytest.mark.parametrize(
    ("settings", "key"),
    [({"mechanism": "to"}, "release_equivalent"), ({"method": "admm"}, "answer_baselines")],
)
def test_the_default_policy_refuses_what_needs_more_disclosure(folders, settings, key):
    assert key in failure(folders, **settings)


def test_a_difference_in_the_ties_is_named(study, folders):
    first, second = study.public.ties
    changed = replace(second, branch=replace(second.branch, limit_mw=55.0))
    reason = failure(folders, public=replace(study.public, ties=(first, changed)))
    assert "area 2 bus 28 to area 1 bus 9 (reactance_pu 0.25, limit_mw 55" in reason
    assert "bus 15" not in reason


def test_a_difference_in_the_protocol_is_named(folders, monkeypatch):
    monkeypatch.setattr("so_agent.service.opening.PROTOCOL_VERSION", 7)
    assert "protocol version 7" in failure(folders)


def test_an_error_crosses_the_wire_as_fixed_text(folders, monkeypatch):
    def break_down(run, request):
        raise ValueError("unit 4711 offers at 31.4159")

    monkeypatch.setitem(agent_module.HANDLERS, EvaluateRequest, break_down)
    reason = failure(folders)
    assert reason.endswith("it could not solve its problem; its own log says why")
    entries = read_ledger(ledger_path(folders.coordinator, "run"))
    assert not any(b"4711" in entry.content for entry in entries)


def test_retries_are_bounded(folders, monkeypatch):
    monkeypatch.setattr(remote_area, "LONGEST_PAUSE_S", 0.001)
    tries = []

    def lose(call):
        tries.append(call)
        raise CallLost("lost on purpose")

    reason = failure(folders, carry=lose)
    assert reason.startswith("area 2 at ")
    assert len(tries) == MOST_TRIES


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_frozen_area_ends_the_run_by_name(study, monkeypatch, fate):
    monkeypatch.setattr("tieline.local.launcher.LOCAL_SILENCE_S", 1.0)
    with launch(study) as parties:
        parties.links["2"].patience_s = 0.2
        struck = []

        def strike(_):
            if not struck:
                struck.append(os.kill(parties.pids["2"], fate))

        areas = parties.areas("run")
        result = execute(parties.public, RunSpec(), areas, run_id="run", on_progress=strike)
    assert result.status == "failed"
    assert result.reason.startswith("area 2 at ")
    assert "could not be reached" in result.reason


def test_a_coordinator_that_is_closing_its_links_abandons_no_run(study):
    with launch(study) as parties:
        # Asked in turn, area 1 would hear of the failure before area 2's closed link is met again.
        settings = {"parallel": False, "on_progress": lambda _: parties.links["2"].close()}
        execute(parties.public, RunSpec(), parties.areas("run"), run_id="run", **settings)
        entries = read_ledger(ledger_path(parties.area_folders["1"], "run"))
        assert {entry.rpc.rpartition(".")[2] for entry in entries} == {"Open", "Evaluate"}
