"""Real processes: what they exchange, and that none is left behind."""

import os
import signal
import subprocess
import sys
from collections import Counter
from contextlib import closing

import psutil
import pytest

from coordinator.links.channel import Link
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.transport.ledger import ledger_path, read_ledger
from tests.support.deployment import wait_until
from tests.support.reference_costs import BY_CASE, STUDY_COSTS
from tieline.inputs import load_study
from tieline.local import agent_processes
from tieline.local.launcher import launch

LAUNCH_AND_WAIT = """
import sys
from tieline.inputs import load_study
from tieline.local.launcher import launch

with launch(load_study("two-area-44")):
    print("ready", flush=True)
    if sys.stdin.readline() == "fail\\n":
        raise RuntimeError
"""


@pytest.fixture(autouse=True)
def fresh_agents(monkeypatch):
    monkeypatch.setattr(agent_processes, "sys", sys)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def transcript(entries):
    return [(entry.round, entry.rpc, entry.kind, entry.content) for entry in entries]


@pytest.mark.parametrize(
    ("source", "method", "regions", "cost"),
    [
        ("two-area-44", "explore", True, STUDY_COSTS["two-area-44"]),
        ("two-area-44", "classic", True, STUDY_COSTS["two-area-44"]),
        ("pypower:case30", "explore", False, BY_CASE["pypower:case30"].cost),
    ],
)
def test_both_sides_count_the_messages_that_the_protocol_prescribes(
    tmp_path, source, method, regions, cost
):
    with launch(load_study(source), tmp_path, regions=regions) as parties:
        result = execute(parties.public, RunSpec(method), parties.areas("run"), run_id="run")
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, rel=1e-5))

    ours = list(read_ledger(ledger_path(parties.coordinator_folder, "run")))
    calls = ["Open", *["Evaluate"] * (result.rounds - 2), "Finish"]
    prescribed = [
        (round_, f"tieline.v1.Area.{call}", kind)
        for round_, call in enumerate(calls, start=1)
        for kind in ("request", "reply")
    ]
    for area, folder in parties.area_folders.items():
        theirs = list(read_ledger(ledger_path(folder, "run")))
        assert transcript(theirs) == transcript(entry for entry in ours if entry.peer == area)
        assert [line[:3] for line in transcript(theirs)] == prescribed
        assert Counter((entry.kind, entry.direction) for entry in theirs) == {
            ("request", "received"): result.rounds,
            ("reply", "sent"): result.rounds,
        }
        replies = [entry.message() for entry in theirs[3:-2:2]]
        assert any(answer.region for reply in replies for answer in reply.answers) == regions
    assert result.messages == len(ours) == 2 * result.rounds * len(parties.area_folders)
    assert result.bytes == sum(len(entry.content) for entry in ours)


@pytest.mark.parametrize("forks", {False, agent_processes.CAN_FORK})
def test_agents_are_separate_private_processes(study, tmp_path, monkeypatch, forks):
    monkeypatch.setattr(agent_processes, "CAN_FORK", forks)
    with launch(study, tmp_path) as parties:
        agents = [psutil.Process(pid) for pid in parties.pids.values()]
        assert len({os.getpid(), *parties.pids.values()}) == 3
        for agent in agents:
            hosts = {connection.laddr.ip for connection in agent.net_connections()}
            assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}
        with closing(Link("1", parties.links["1"].address, None)) as stranger:
            assert stranger.health(30).problem
        assert not list(tmp_path.rglob("*.pem"))
        assert all(folder.stat().st_mode & 0o77 == 0 for folder in tmp_path.iterdir())
    assert all(map(is_gone, agents))


@pytest.mark.parametrize("ending", ["fail", signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_behind(tmp_path, ending):
    with subprocess.Popen(
        [sys.executable, "-c", LAUNCH_AND_WAIT],
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        text=True,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        assert parent.stdout.readline() == "ready\n"
        children = psutil.Process(parent.pid).children(recursive=True)
        assert len(children) >= 2
        assert list(tmp_path.iterdir())
        if ending == "fail":
            parent.communicate("fail\n")
        else:
            parent.send_signal(ending)
        assert parent.wait() != 0
    wait_until(lambda: all(map(is_gone, children)), "the agents to end")
    assert not list(tmp_path.iterdir())


def test_a_folder_with_other_files_is_left_alone(study, tmp_path):
    (tmp_path / "area-2").mkdir()
    (tmp_path / "area-2" / "notes.txt").write_text("mine")
    before = psutil.Process().children()
    with pytest.raises(InputError, match="nothing is overwritten"), launch(study, tmp_path):
        pass
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["area-2", "notes.txt"]
    assert psutil.Process().children() == before
