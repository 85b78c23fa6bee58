"""Runs that meet a fault. Area 2 is held at a chosen round, so that the fault strikes mid-run."""

import json
import re
from dataclasses import replace

import pytest

from coordinator.links.channel import CallLost
from coordinator.spec import RunSpec
from shared.files.documents import read_document, to_json
from shared.model.bids import Bid
from shared.model.ties import BusRef
from shared.transport.ledger import ledger_path, read_ledger
from shared.v1 import area_pb2
from so_agent.grid import Grid, Load, Range
from so_agent.service.folder import GRID_FILE
from tests.support.deployment import Gate, wait_until

MARKET = RunSpec(mechanism="gcts", bids=(Bid("b", BusRef("2", 15), BusRef("1", 5), 0.5, 30.0),))


def near_the_end(deployment, undisturbed):
    return Gate(deployment.relays["2"], lambda call: call.header.round == undisturbed.rounds - 1)


def requests_at(folder, run_id):
    return [e.round for e in read_ledger(ledger_path(folder, run_id)) if e.kind == "request"]


def assert_same_optimum(result, undisturbed):
    assert (result.status, result.reason) == ("optimal", "")
    assert result.cost == pytest.approx(undisturbed.cost, rel=2e-6)


@pytest.mark.parametrize("spec", [RunSpec(robust=True), MARKET], ids=["robust", "market"])
def test_an_agent_that_is_killed_and_restarted_rejoins(deployment, spec):
    client, agent = deployment.client, deployment.agents["1"]
    undisturbed = client.run(spec)
    with Gate(
        deployment.relays["2"], lambda call: call.header.round == undisturbed.rounds - 2
    ) as gate:
        run_id = client.submit(spec)
        gate.wait()
        agent.kill()
    wait_until(lambda: run_id in [e["run"] for e in deployment.coordinator.events("call lost")])
    agent.start().ready()
    assert_same_optimum(client.wait(run_id), undisturbed)
    assert requests_at(deployment.folders.areas["1"], run_id).count(1) == 2
    assert (deployment.folders.areas["1"] / "runs" / run_id / "dispatch.csv").exists()


def test_an_agent_that_comes_back_with_other_data_ends_its_run_on_the_old_data(deployment):
    """In the last round, no new piece could contradict those of the old grid."""
    client, agent, relay = deployment.client, deployment.agents["2"], deployment.relays["2"]
    undisturbed, path = client.run(RunSpec()), deployment.folders.areas["2"] / GRID_FILE
    grid = read_document(path, Grid)
    try:
        with Gate(relay, lambda call: call.header.round == undisturbed.rounds) as gate:
            run_id = client.submit(RunSpec())
            gate.wait()
            more_demand = (*grid.loads, Load(grid.loads[0].bus, Range.exactly(5.0)))
            path.write_bytes(to_json(replace(grid, loads=more_demand)))
            agent.restart()
        result = client.wait(run_id)
        assert client.run(RunSpec()).cost > undisturbed.cost + 1
    finally:
        path.write_bytes(to_json(grid))
        agent.restart()
    assert_same_optimum(result, undisturbed)
    summary = json.loads((path.parent / "runs" / run_id / "summary.json").read_text())
    before = json.loads((path.parent / "runs" / undisturbed.run_id / "summary.json").read_text())
    assert summary["cost"] == pytest.approx(before["cost"])


@pytest.mark.parametrize(
    ("spec", "ending"), [(RunSpec(robust=True), "kill"), (RunSpec(), "terminate")]
)
def test_a_restarted_coordinator_resumes_and_loses_no_run(deployment, spec, ending):
    client, coordinator = deployment.client, deployment.coordinator
    finished = client.run(spec)
    with near_the_end(deployment, finished) as gate:
        run_id = client.submit(spec)
        gate.wait()
        getattr(coordinator.process, ending)()
        assert coordinator.process.wait() == (0 if ending == "terminate" else -9)
    coordinator.start()
    resumed = client.wait(run_id)
    assert (resumed.cost, resumed.history) == (finished.cost, finished.history)
    assert client.result(finished.run_id) == finished
    # Only the round that was cut off may cross the wire again.
    rounds = requests_at(deployment.folders.areas["2"], run_id)
    assert [r for r in rounds if r != finished.rounds - 1] == [
        *range(1, finished.rounds - 1),
        finished.rounds,
    ]


def test_a_run_goes_on_when_a_power_cut_has_lost_the_end_of_its_ledger(deployment):
    undisturbed = deployment.client.run(RunSpec())
    with near_the_end(deployment, undisturbed) as gate:
        run_id = deployment.client.submit(RunSpec())
        gate.wait()
        deployment.coordinator.kill()
    ledger = ledger_path(deployment.folders.coordinator, run_id)
    ledger.write_bytes(b"".join(ledger.read_bytes().splitlines(keepends=True)[:5])[:-20])
    deployment.coordinator.start()
    assert_same_optimum(deployment.client.wait(run_id), undisturbed)


def test_lost_replies_and_repeated_requests_change_nothing(deployment):
    spec = RunSpec(robust=True)
    undisturbed, lost = deployment.client.run(spec), set()

    def repeat_and_lose_first_reply(call):
        call.forward()
        if call.header.round not in lost:
            lost.add(call.header.round)
            raise CallLost("lost on purpose")
        return call.forward()

    deployment.relays["2"].carry = repeat_and_lose_first_reply
    result = deployment.client.run(spec)
    assert (result.status, result.history) == ("optimal", undisturbed.history)
    assert result.messages == undisturbed.messages + undisturbed.rounds


def test_at_the_deadline_a_run_returns_its_best_schedule_or_says_that_it_has_none(deployment):
    client, relay = deployment.client, deployment.relays["2"]
    undisturbed = client.run(RunSpec())
    bounded = next(b for b in undisturbed.history if None not in (b.cost, b.lower_bound))
    silent_from = {"at-once": 1, "early": 2, "late": bounded.round + 1}
    with Gate(relay, lambda call: call.header.round >= silent_from[call.header.run_id]):
        run_ids = [client.submit(RunSpec(deadline_s=3), run_id) for run_id in silent_from]
        *without, late = results = [client.wait(run_id) for run_id in run_ids]
    for result in results:
        assert re.match(r"the deadline of .* was reached while waiting for area 2;", result.reason)
    for result in without:
        assert (result.status, result.cost) == ("failed", None)
        assert "no schedule" in result.reason
    assert (late.status, late.cost) == ("feasible", bounded.cost)
    assert late.lower_bound <= undisturbed.cost <= late.cost


def test_an_area_that_is_silent_in_the_last_round_leaves_a_schedule_at_the_deadline(deployment):
    undisturbed = deployment.client.run(RunSpec())
    with Gate(deployment.relays["2"], lambda call: call.header.round == undisturbed.rounds):
        result = deployment.client.run(RunSpec(deadline_s=3))
    assert (result.status, result.cost) == ("feasible", undisturbed.cost)
    assert "did not reach every area: area 2" in result.reason


def not_a_number(answers):
    answers[0].piece.slope[0] = float("nan")


def too_long(answers):
    answers[0].piece.slope.append(1.0)


def too_many(answers):
    answers.append(answers[0])


def above_earlier_values(answers):
    for answer in answers:
        answer.value += 1e7
        answer.piece.intercept += 1e7


@pytest.mark.parametrize("spoil", [not_a_number, too_long, too_many, above_earlier_values])
def test_a_bad_reply_fails_the_run_and_names_the_area(deployment, spoil):
    def carry(call):
        if call.header.round != 3:
            return call.forward()
        reply = area_pb2.EvaluateReply.FromString(call.forward())
        spoil(reply.answers)
        return reply.SerializeToString()

    deployment.relays["2"].carry = carry
    result = deployment.client.run(RunSpec())
    assert (result.status, "area 2" in result.reason) == ("failed", True)
