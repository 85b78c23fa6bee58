"""Agents as real processes, through what happens in months of service."""

import json
import os
import sys
import urllib.request
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from coordinator.spec import RunSpec
from shared.files.documents import to_json
from shared.messages.common import AreaFault, Fault
from shared.transport.upkeep.durable import replace_file
from so_agent.service.folder import GRID_FILE, POLICY_FILE
from tests.support.commands import command
from tests.support.deployment import Deployment, Gate, set_setting, wait_until
from tests.support.runs import read_rows
from tieline.central.dispatch import solve_central
from tieline.inputs.what_if import with_demand_scaled


@pytest.fixture(scope="module")
def running(study, tmp_path_factory):
    deployment = Deployment(study, tmp_path_factory.mktemp("life"), relayed=["2"])
    deployment.agents["1"]._command += ["--metrics", "127.0.0.1:0"]
    set_setting(deployment.folders.areas["1"] / POLICY_FILE, "max_data_age_s", 3600)
    set_setting(deployment.folders.areas["2"] / POLICY_FILE, "keep_runs_mb", 0.001)
    with deployment:
        yield deployment


@pytest.fixture
def deployment(running, study):
    yield running
    running.relays["2"].carry = lambda call: call.forward()
    for area, folder in running.folders.areas.items():
        replace_file(folder / GRID_FILE, to_json(study.grids[area]))


@pytest.fixture
def home(deployment):
    return deployment.folders.areas["1"]


def remotely(deployment, *words, status=0):
    at = "--coordinator", deployment.coordinator.address, "--credentials"
    return json.loads(
        command(*words, *at, deployment.folder / "client", "--json", status=status).out
    )


def shown(folder, *run_id):
    return json.loads(command("runs", "show", folder, *run_id, "--json").out)


def health(deployment, status=0):
    folder = deployment.folders.areas["1"]
    return command("health", deployment.agents["1"].address, "--credentials", folder, status=status)


def metrics(agent):
    address = agent.events("listening")[0]["metrics"]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://{address}/metrics"
    ) as page:
        families = text_string_to_metric_families(page.read().decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_the_next_run_uses_a_replaced_grid_and_bad_data_leaves_it_in_service(
    deployment, home, study
):
    heavier = with_demand_scaled(study, "1", 1.2)
    expected = solve_central(heavier).cost
    assert deployment.client.run(RunSpec()).cost < expected - 100
    (home / GRID_FILE).write_bytes(to_json(heavier.grids["1"]))
    assert deployment.client.run(RunSpec()).cost == pytest.approx(expected)

    (home / GRID_FILE).write_bytes(to_json(study.grids["1"])[:500])
    assert deployment.client.run(RunSpec()).cost == pytest.approx(expected)
    refusal = deployment.agents["1"].events("new data refused")[-1]
    assert (refusal["level"], GRID_FILE in refusal["cause"]) == ("error", True)
    assert metrics(deployment.agents["1"])["tieline_agent_data_refused",] == 1


def test_a_run_keeps_its_version_through_an_update_and_a_restart(deployment, study):
    client, folder = deployment.client, deployment.folders.areas["2"]
    undisturbed = client.run(RunSpec())
    with Gate(deployment.relays["2"], lambda call: call.header.round == 3) as gate:
        run_id = client.submit(RunSpec())
        gate.wait()
        command("update", folder, "pypower:case30", "--demand-scale", 1.1)
        deployment.agents["2"].restart()
    rejoined = client.wait(run_id)
    assert (rejoined.status, rejoined.cost) == ("optimal", pytest.approx(undisturbed.cost))
    expected = solve_central(with_demand_scaled(study, "2", 1.1)).cost
    assert client.run(RunSpec()).cost == pytest.approx(expected)


def test_a_settlement_and_an_audit_are_the_same_after_new_data(deployment, home, study, tmp_path):
    cleared = tmp_path / "cleared"
    clearing = remotely(deployment, "clear", "--bids", "two-area-44-bids", "--out", cleared)

    def outcome():
        settled = remotely(deployment, "settle", cleared)
        audited = json.loads(command("audit", home, "--run", clearing["run_id"], "--json").out)
        statement = (home / "runs" / settled["run_id"] / "statement.json").read_text()
        assert shown(home, settled["run_id"])["status"] == "settled"
        assert shown(home, clearing["run_id"])["settled_by"] == settled["run_id"]
        return settled["status"], settled["bids"], settled["areas"], statement, audited

    before = outcome()
    grid = with_demand_scaled(study, "1", 1.3).grids["1"]
    lines = tuple(
        replace(line, branch=replace(line.branch, reactance_pu=0.2)) for line in grid.lines
    )
    units = tuple(replace(unit, max_mw=1.1 * unit.max_mw) for unit in grid.generators)
    replace_file(home / GRID_FILE, to_json(replace(grid, lines=lines, generators=units)))
    assert outcome() == before
    assert before[0] == "optimal"
    assert remotely(deployment, "clear", "--bids", "two-area-44-bids")["cost"] > clearing["cost"]


def test_an_operator_sees_the_tie_schedule_that_it_must_keep(deployment, home):
    result = deployment.client.run(RunSpec())
    flows = pytest.approx([tie.flow_mw for tie in result.ties], abs=1e-6)
    rows = read_rows(home / "runs" / result.run_id / "ties.csv")
    assert [float(row["flow_mw"]) for row in rows] == flows
    own = shown(home)
    assert (own["run_id"], own["status"]) == (result.run_id, "scheduled")
    assert [tie["flow_mw"] for tie in own["ties"]] == flows
    assert own["net_export_mw"] == pytest.approx(result.areas[0].net_export_mw, abs=1e-5)
    assert sum(tie["export_mw"] for tie in own["ties"]) == pytest.approx(own["net_export_mw"])
    assert "2:15-1:5" in command("runs", "show", home).out
    assert command("runs", "list", home).out.splitlines()[1].startswith(result.run_id)


def test_a_schedule_that_one_area_missed_is_withdrawn_from_the_others(deployment, home):
    def lose_the_last_message(call):
        if call.rpc.method.endswith("Finish"):
            # A lost call ends the same way, but only after seconds of retries.
            raise AreaFault(Fault.CANNOT_WRITE)
        return call.forward()

    deployment.relays["2"].carry = lose_the_last_message
    result = deployment.client.run(RunSpec())
    own = shown(home, result.run_id)
    assert (result.status, own["status"], own["cause"]) == ("failed", "failed", "withdrawn")
    assert (own["ties"], own["cost"]) == ([], None)
    assert not list((home / "runs" / result.run_id).glob("*.csv"))


def test_an_agent_refuses_to_answer_from_data_that_is_too_old(deployment, home):
    os.utime(home / GRID_FILE, (0, (home / GRID_FILE).stat().st_mtime - 4000))
    result = deployment.client.run(RunSpec())
    assert "area 1 refused: its data is older than its policy allows" in result.reason
    assert "s old" in shown(home, result.run_id)["reason"]
    assert "4000" not in result.reason
    command("update", home, "pypower:case14")
    assert deployment.client.run(RunSpec()).cost == pytest.approx(4039.779, abs=1e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_an_agent_that_cannot_write_says_so_and_recovers(deployment, home):
    import resource

    agent, unlimited = deployment.agents["1"], resource.RLIM_INFINITY
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, unlimited))
    try:
        assert "it cannot write to its disk" in health(deployment, status=1).err
        assert metrics(agent)["tieline_healthy",] == 0
        failed = deployment.client.run(RunSpec())
        assert "could not write to its own folder" in failed.reason
    finally:
        resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert "is serving" in health(deployment).out
    assert deployment.client.run(RunSpec()).status == "optimal"
    own = shown(home, failed.run_id)
    assert (own["status"], bool(own["ended_at"])) == ("failed", True)
    assert "could not write" in own["reason"]


def test_old_runs_and_their_data_are_removed_while_the_agent_serves(deployment, study):
    folder, run_ids = deployment.folders.areas["2"], []
    for scale in (0.91, 0.92, 0.93):
        replace_file(folder / GRID_FILE, to_json(with_demand_scaled(study, "2", scale).grids["2"]))
        run_ids.append(deployment.client.run(RunSpec()).run_id)
    noted = json.loads((folder / "runs" / run_ids[-1] / "fingerprint.json").read_text())
    wait_until(lambda: not any((folder / "runs" / run_id).exists() for run_id in run_ids[:2]))
    assert shown(folder, run_ids[-1])["status"] == "scheduled"

    def only_used_copies_are_left():
        prints = (
            json.loads(path.read_text()) for path in folder.glob("runs/[!_]*/*fingerprint.json")
        )
        used = {digest for each in prints for digest in each["sha256"].values()}
        return {path.name[:64] for path in folder.glob("versions/*.gz")} == used

    wait_until(only_used_copies_are_left)
    assert list(folder.glob(f"versions/{noted['sha256'][GRID_FILE]}*"))


def test_renewed_certificates_are_used_and_their_expiry_is_warned_of(deployment, home):
    agent, authority = deployment.agents["1"], deployment.folder / "authority"
    expiry = "tieline_certificate_expiry_timestamp_seconds", "certificate"
    before = metrics(agent)
    assert "expires" not in health(deployment).out
    for folder in (home, deployment.folders.coordinator):
        command("certificates", "issue", folder, "--authority", authority, "--renew", "--days", 29)
    assert "its certificate expires at" in health(deployment).out
    assert wait_until(lambda: agent.events("certificate expires soon"))[0]["level"] == "warning"
    assert deployment.client.run(RunSpec()).status == "optimal"
    after = metrics(agent)
    assert (before[expiry] - after[expiry]) / 86400 == pytest.approx(365 - 29, abs=0.1)
    scheduled = "tieline_agent_runs_total", "scheduled"
    assert after[scheduled] == before.get(scheduled, 0) + 1
