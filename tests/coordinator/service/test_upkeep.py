"""Ordinary life for a running coordinator: outages, a full disk, and being asked how it is."""

import json
import resource
import shutil
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from cryptography.x509 import load_pem_x509_certificate

from coordinator.service.payloads import result_from_reply
from coordinator.service.store import STORE_FILE, Store
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.transport import tls
from tests.support.commands import command
from tests.support.deployment import TIELINE, Gate, wait_until
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study

STUDY = load_study("two-area-44-wind")

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs prlimit")


def status_of(deployment, *options, status=0):
    address, folder = deployment.coordinator.address, deployment.folder / "client"
    at = "--coordinator", address, "--credentials", folder
    return command("status", *at, *options, status=status).out


def limit_files(party, size):
    resource.prlimit(party.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_a_tie_is_taken_out_or_derated_with_no_restart(deployment):
    client, (first, second) = deployment.client, STUDY.public.ties
    name, whole = STUDY.public.tie_names[0], client.run(RunSpec())
    limit_mw = abs(whole.ties[0].flow_mw) / 2
    derated = replace(first, branch=replace(first.branch, limit_mw=limit_mw))
    for change, ties in (
        ({"without_ties": (name,)}, (second,)),
        ({"tie_limits": {name: limit_mw}}, (derated, second)),
    ):
        result = client.run(RunSpec(start=whole.boundary_states, start_run=whole.run_id, **change))
        central = solve_central(replace(STUDY, public=replace(STUDY.public, ties=ties)))
        assert (result.status, result.cost) == ("optimal", pytest.approx(central.cost, rel=2e-6))
        assert result.cost > whole.cost + 0.01
    assert client.run(RunSpec()).cost == whole.cost


@pytest.mark.parametrize("change", [{"without_ties": ("1:5",)}, {"tie_limits": {"1:5": 1.0}}])
def test_an_unknown_tie_is_refused_at_submission(deployment, change):
    with pytest.raises(InputError, match="there is no tie '1:5'"):
        deployment.client.submit(RunSpec(**change), "unknown-tie")
    with pytest.raises(InputError, match="has no run"):
        deployment.client.result("unknown-tie")


def test_the_status_and_a_waiting_client_name_the_area_that_is_down(deployment, capsys):
    client, agent = deployment.client, deployment.agents["1"]
    found = json.loads(status_of(deployment, "--json"))
    issued = (deployment.folders.areas["1"] / tls.CERTIFICATE_FILE).read_bytes()
    expires = datetime.fromisoformat(found["areas"][0]["certificate_expires"])
    assert expires == load_pem_x509_certificate(issued).not_valid_after_utc
    assert datetime.fromisoformat(found["certificate_expires"]) > datetime.now(UTC)

    agent.kill()
    try:
        failed = client.run(RunSpec(deadline_s=0.3))
        found = json.loads(status_of(deployment, "--json", status=1))
        assert [area["reachable"] for area in found["areas"]] == [False, True]
        assert found["last_run"]["reason"] == failed.reason
        assert "waiting for area 1" in status_of(deployment, status=1)
        assert deployment.coordinator.events("run ended")[-1]["level"] == "warning"
        run_id, told = client.submit(RunSpec()), []
        waiter = threading.Thread(target=client.wait, args=(run_id,))
        waiter.start()
        wait_until(lambda: told.append(capsys.readouterr().err) or "not serving" in "".join(told))
    finally:
        agent.start().ready()
    waiter.join()
    assert f"waiting for area 1 at {agent.address}" in "".join(told)
    assert client.result(run_id).status == "optimal"


@on_linux
def test_a_full_disk_is_named_and_the_coordinator_recovers_by_itself(deployment):
    client, coordinator = deployment.client, deployment.coordinator
    try:
        with Gate(deployment.relays["2"], lambda call: call.header.round == 2) as gate:
            run_id = client.submit(RunSpec())
            gate.wait()
            limit_files(coordinator, 1)
        assert "cannot write to its disk" in status_of(deployment, status=1)
        at = coordinator.address, "--credentials", deployment.folder / "client"
        assert "disk" in command("health", *at, status=1).err
        with pytest.raises(TielineError, match="its disk is full or refuses writes"):
            client.submit(RunSpec())
        wait_until(lambda: not client.status().running)
    finally:
        limit_files(coordinator, resource.RLIM_INFINITY)
    assert "the coordinator cannot write to its disk" in client.wait(run_id).reason
    assert client.run(RunSpec()).status == "optimal"
    assert client.status().healthy


@on_linux
def test_a_start_on_a_full_disk_does_not_blame_the_store(deployment, tmp_path):
    def refuse_writes():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))

    # The copy is what a kill would leave.
    kept, folder = deployment.client.run(RunSpec()), tmp_path / "coordinator"
    shutil.copytree(deployment.folders.coordinator, folder, ignore=lambda *_: ["runs"])
    start = [*TIELINE, "coordinator", folder, "--listen", "127.0.0.1:0"]
    ended = subprocess.run(
        start, capture_output=True, text=True, preexec_fn=refuse_writes, timeout=120
    )
    assert f"{STORE_FILE}: cannot be written, because its disk is full" in ended.stderr
    assert "move it away" not in ended.stderr
    with closing(Store(folder)) as store:
        assert result_from_reply(store.result(kept.run_id)) == kept
