"""A running coordinator, as its clients see it."""

import json
from dataclasses import replace

import pytest

from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.messages.coordinator import RunState, SubmitRequest
from shared.transport.ledger import ledger_path, read_ledger, traffic_of
from tests.support.deployment import Gate
from tests.support.reference_costs import STUDY_COSTS
from tieline.inputs import load_study
from tieline.local.in_process import local_areas

STUDY = load_study("two-area-44-wind")
OPTIMUM = STUDY_COSTS["two-area-44-wind"]


def alone(spec):
    return execute(STUDY.public, spec, local_areas(STUDY), run_id="alone")


def essence(result):
    return replace(result, run_id="", seconds=0.0, bytes=0)


def test_a_run_is_submitted_watched_fetched_and_listed(deployment):
    client, seen = deployment.client, []
    result = client.run(RunSpec(), seen.append)
    assert (result.status, result.cost) == ("optimal", pytest.approx(OPTIMUM, abs=1e-3))
    assert tuple(seen) == result.history == tuple(client.watch(result.run_id))
    assert client.result(result.run_id) == result
    (listed,) = client.runs(1)
    assert (listed.run_id, listed.status, listed.cost) == (result.run_id, "optimal", result.cost)
    assert client.interconnection() == STUDY.public
    assert not client.cancel(result.run_id).cancelled

    ledgers = [ledger_path(path, result.run_id) for path in deployment.folders.areas.values()]
    at_agents = traffic_of(entry for path in ledgers for entry in read_ledger(path))
    assert (at_agents.messages, at_agents.bytes) == (result.messages, result.bytes)
    assert result.messages == 2 * 2 * result.rounds


def test_eight_runs_at_once_each_get_their_own_answer_and_more_wait(deployment):
    client = deployment.client
    warm = alone(RunSpec()).boundary_states
    specs = [
        RunSpec(method, robust=robust, start=start)
        for method in ("explore", "classic")
        for robust in (False, True)
        for start in (None, warm)
    ]
    with Gate(deployment.relays["2"], lambda call: call.header.round == 2) as gate:
        run_ids = [client.submit(spec) for spec in specs]
        gate.wait(8)
        patient, dropped = client.submit(RunSpec()), client.submit(RunSpec())
        with pytest.raises(TielineError, match="8 running and 2 waiting"):
            client.submit(RunSpec())
        states = [run.state for run in client.runs(10)]
        assert states == [RunState.WAITING] * 2 + [RunState.RUNNING] * 8
        with pytest.raises(TielineError, match="has not ended"):
            client.result(patient)
        assert client.cancel(dropped).state is RunState.ENDED
        overdue = client.wait(client.submit(RunSpec(deadline_s=0.01)))
        assert (overdue.status, "before the run had its turn" in overdue.reason) == ("failed", True)
    results = [essence(client.wait(run_id)) for run_id in run_ids]
    assert results == [essence(alone(spec)) for spec in specs]
    assert len({(result.cost, result.rounds) for result in results}) >= 4
    assert client.wait(patient).status == "optimal"
    assert client.result(dropped).reason == "the run was cancelled"


def test_a_cancelled_run_keeps_its_best_schedule(deployment):
    late = next(bounds.round for bounds in alone(RunSpec()).history if bounds.cost) + 1
    with Gate(deployment.relays["2"], lambda call: call.header.round == late) as gate:
        run_id = deployment.client.submit(RunSpec())
        gate.wait()
        assert deployment.client.cancel(run_id).cancelled
        result = deployment.client.wait(run_id)
    assert (result.status, result.reason) == ("feasible", "the run was cancelled")
    assert result.cost > OPTIMUM - 1e-3


def test_submitting_twice_starts_one_run(deployment):
    client = deployment.client
    first = client.wait(client.submit(RunSpec(), "twice"))
    assert client.wait(client.submit(RunSpec(), "twice")) == first
    for spec, run_id in ((RunSpec("classic"), "twice"), (RunSpec(), "TWICE")):
        with pytest.raises(InputError, match="another run already has the id twice"):
            client.submit(spec, run_id)


@pytest.mark.parametrize(
    ("run_id", "spec", "complaint"),
    [
        ("../up", {}, "not a run id"),
        ("bad", {"methd": "explore"}, "did you mean 'method'"),
        ("bad", {"method": "guess"}, "'guess' is unknown"),
        ("bad", {"gap": float("nan")}, "gap: must be a number"),
        ("bad", {"gap": -1}, "gap"),
        ("bad", {"deadline_s": 0}, "deadline"),
        ("bad", {"format_version": 99}, "newer"),
    ],
)
def test_a_bad_submission_is_refused_and_not_stored(deployment, run_id, spec, complaint):
    request = SubmitRequest(run_id, json.dumps({"format_version": 1, **spec}))
    with pytest.raises(InputError, match=complaint):
        deployment.client._call(request)
    with pytest.raises(InputError, match="has no run"):
        deployment.client.result(run_id)


def test_the_method_central_is_refused(deployment):
    with pytest.raises(InputError, match="needs every area's data in one process"):
        deployment.client.submit(RunSpec("central"))
