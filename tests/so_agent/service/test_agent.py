"""An agent's bookkeeping: repeated and late requests, idle runs, and the caps of its policy."""

import pytest

from shared.errors import InputError
from shared.files.documents import read_document
from shared.messages.area import FinishRequest, Outcome, RunKind
from shared.messages.common import AreaFault, Fault, Header
from shared.messages.rpc import Rpc
from so_agent.service.agent import Agent
from so_agent.service.disclosure import CutMeter
from so_agent.service.opening import AreaData
from so_agent.service.policy import ALLOW_ALL, Policy
from tests.support.deployment import wait_until
from tests.support.requests import opening, probing


def opened(study, **policy):
    agent = Agent(AreaData("1", study.public, study.grids["1"]), policy=Policy(**policy))
    agent.handle(Header("run", 1), opening())
    return agent


def fault_of(action, *arguments):
    with pytest.raises(AreaFault) as caught:
        action(*arguments)
    return caught.value.fault


def test_a_repeated_request_gets_the_same_reply_and_counts_once(study):
    agent = opened(study, max_pieces_per_run=3)
    first = agent.handle(Header("run", 2, 1), probing(3))
    assert agent.handle(Header("run", 2, 1), probing(3)) is first
    assert fault_of(agent.handle, Header("run", 2, 1), probing(2)) is Fault.BAD_REQUEST
    assert fault_of(agent.handle, Header("run", 3, 1), probing()) is Fault.POLICY_PIECES_PER_RUN


def test_late_requests_change_nothing(study):
    agent = opened(study)
    agent.handle(Header("run", 3, 1), probing())
    assert fault_of(agent.handle, Header("run", 2, 1), probing()) is Fault.OUTDATED
    agent.handle(Header("run", 4, 1), FinishRequest(Outcome.ABANDONED))
    agent.handle(Header("run", 1), opening())
    assert agent.open_run_ids == []


def test_a_request_that_builds_on_a_missing_one_is_not_answered(study):
    agent = opened(study)
    assert fault_of(agent.handle, Header("run", 5, 4), probing()) is Fault.UNKNOWN_RUN


@pytest.mark.parametrize("run_id", ["", "../x", "a/b", "x" * 65, "run\n"])
def test_a_run_id_cannot_name_another_folder(study, run_id):
    assert fault_of(opened(study).handle, Header(run_id, 1), opening()) is Fault.BAD_REQUEST


def test_idle_runs_expire(study):
    agent = opened(study, idle_run_s=0.01)
    assert wait_until(agent.drop_idle_runs) == ["run"]
    assert fault_of(agent.handle, Header("run", 2, 1), probing()) is Fault.UNKNOWN_RUN
    assert opened(study).drop_idle_runs() == []


def test_the_policy_bounds_kinds_of_run_and_open_runs(study):
    agent = opened(study, run_kinds=("deterministic",), max_open_runs=1)
    market = opening(kind=RunKind.MARKET)
    assert fault_of(agent.handle, Header("other", 1), market) is Fault.POLICY_RUN_KINDS
    assert fault_of(agent.handle, Header("other", 1), opening()) is Fault.POLICY_OPEN_RUNS


@pytest.mark.parametrize("released", [True, False])
def test_regions_leave_only_if_the_policy_says_so(study, released):
    reply = opened(study, release_regions=released).handle(Header("run", 2, 1), probing())
    assert (reply.answers[0].region is not None) == released


@pytest.mark.parametrize(
    ("needs", "fault"),
    [("equivalent", Fault.POLICY_EQUIVALENT), ("baselines", Fault.POLICY_BASELINES)],
)
def test_the_default_policy_withholds(needs, fault):
    rpc = Rpc("any", object, object, needs=needs)
    ALLOW_ALL.check_rpc(rpc)
    assert fault_of(Policy().check_rpc, rpc) is fault


def test_the_hourly_cap_spans_runs_and_restarts_and_then_lifts(tmp_path):
    def meter(at_s):
        return CutMeter(Policy(max_pieces_per_hour=10), tmp_path, lambda: at_s)

    meter(30).release("first", 6)
    meter(1800).release("second", 4)
    assert fault_of(meter(3629).release, "third", 1) is Fault.POLICY_PIECES_PER_HOUR
    meter(3700).release("third", 6)
    assert fault_of(meter(3700).release, "third", 1) is Fault.POLICY_PIECES_PER_HOUR


@pytest.mark.parametrize("policy", [Policy(), Policy(("robust",), False, True, True, 5, 0)])
def test_a_policy_is_read_as_it_was_written(tmp_path, policy):
    (tmp_path / "policy.toml").write_text(policy.to_toml())
    assert read_document(tmp_path / "policy.toml", Policy) == policy


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("release_region = false", "did you mean 'release_regions'"),
        ('release_regions = "no"', "release_regions: must be true or false"),
        ('run_kinds = ["robsut"]', "did you mean 'robust'"),
        ("max_pieces_per_run = -1", "must not be negative"),
        ("", "holds no keys"),
        ("format_version = 2", "newer"),
        ("release_regions = False", "line 1"),
    ],
)
def test_a_slip_in_the_policy_is_never_passed_over(tmp_path, text, complaint):
    (tmp_path / "policy.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_document(tmp_path / "policy.toml", Policy)
