"""The parties' commands, as a user types them."""

import errno
import json
import tempfile

import pytest

from coordinator.service.client import connect
from tests.support.reference_costs import STUDY_COSTS

TIES = """
[[tie]]
from = { area = "south", bus = 28 }
to = { area = "north", bus = 9 }
reactance_pu = 0.25
limit_mw = 50
"""


@pytest.fixture(autouse=True)
def ties_file(tmp_path):
    (tmp_path / "ties.toml").write_text(TIES)


def test_a_run_is_solved_listed_and_fetched(tieline, deployment, tmp_path):
    at = f"--coordinator {deployment.coordinator.address} --credentials {deployment.folder}/client"
    solved = json.loads(tieline(f"solve {at} --json --out first"))
    assert solved["cost"] == pytest.approx(STUDY_COSTS["two-area-44-wind"], abs=1e-3)
    assert (tmp_path / "first" / "ties.csv").exists()
    run_id = json.loads(tieline(f"runs list {at} --json"))["runs"][0]["run_id"]
    assert json.loads(tieline(f"runs fetch {run_id} {at} --json")) == solved
    assert "had already ended" in tieline(f"runs cancel {run_id} {at}")
    assert "has no run 'nope'" in tieline(f"runs fetch nope {at}", 2)
    assert json.loads(tieline(f"solve {at} --json --start first"))["rounds"] < solved["rounds"]


def test_a_clearing_through_the_service_is_the_local_one(tieline, deployment):
    at = f"--coordinator {deployment.coordinator.address} --credentials {deployment.folder}/client"
    remote = json.loads(tieline(f"clear {at} --bids two-area-44-bids --json"))
    local = json.loads(tieline("clear two-area-44-wind --bids two-area-44-bids --json"))
    assert remote["status"] == "optimal"
    # Only a local run knows each area's own cost.
    for area in local["areas"]:
        del area["cost"]
    assert remote | {"run_id": "", "seconds": 0} == local | {"run_id": "", "seconds": 0}
    assert "Cleared, MW" in tieline(f"runs fetch {remote['run_id']} {at}")


def test_the_user_who_split_the_study_need_not_name_credentials(tieline, deployment, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(deployment.folder.parent))
    assert "optimal" in tieline(f"solve --coordinator {deployment.coordinator.address}")


def test_a_client_may_start_before_its_coordinator(deployment, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(deployment.folder.parent))
    # A coordinator that stops takes its link to the credentials with it.
    deployment.coordinator.process.terminate()
    deployment.coordinator.process.wait()
    with connect(str(deployment.coordinator.address)) as client:
        deployment.coordinator.start().ready()
        assert client.interconnection().areas == ("1", "2")


def test_links_to_credentials_that_another_user_could_plant_are_ignored(
    tieline, deployment, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(deployment.folder.parent))
    monkeypatch.setattr("coordinator.service.client.FIRST_PATIENCE_S", 0)
    (links,) = deployment.folder.parent.glob("tieline-clients-*")
    links.chmod(0o777)
    try:
        said = tieline(f"runs list --coordinator {deployment.coordinator.address}", 1)
    finally:
        links.chmod(0o700)
    assert "pass --credentials" in said


def test_health_tells_the_right_server_from_another(tieline, deployment):
    folders, agent = deployment.folders, deployment.agents["1"].address
    tieline(f"health {deployment.coordinator.address} --credentials {folders.coordinator}")
    tieline(f"health {agent} --credentials {folders.areas['1']}")
    said = tieline(f"health {agent} --credentials {folders.areas['2']}", 1)
    assert "not serving: the certificate of the server there is another party's" in said
    assert "Pass --credentials" in tieline(f"health {agent}", 1)


def test_output_that_cannot_be_written_is_an_error_without_a_traceback(tieline, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tieline.cli.display.print", full_disk, raising=False)
    assert "No space left on device" in tieline("split two-area-44 --out parties", 1)


def test_split_gives_each_party_its_own_files_only_and_overwrites_nothing(tieline, tmp_path):
    tieline("split pypower:case30 --out parties")
    files = {path: path.read_bytes() for path in tmp_path.glob("parties/**/*.*")}
    grids = [json.loads(data) for path, data in files.items() if path.name == "grid.json"]
    assert sorted(bus["number"] for grid in grids for bus in grid["buses"]) == [*range(1, 31)]
    public = sorted(path.name for path in tmp_path.glob("parties/coordinator/**/*.*"))
    assert public == ["ca.pem", "cert.pem", "coordinator.toml", "interconnection.json", "key.pem"]
    assert "nothing is overwritten" in tieline("split two-area-44 --out parties", 2)
    assert files == {path: path.read_bytes() for path in tmp_path.glob("parties/**/*.*")}


def test_a_request_is_signed_only_for_the_role_that_the_signer_names(tieline):
    tieline("init agent pypower:case14 --name north --ties ties.toml --out north")
    tieline("certificates authority --out ca")
    tieline("certificates request north --out north.csr")
    sign = "certificates sign north.csr --authority ca --out signed --role"
    assert "the request is for 'north.area" in tieline(f"{sign} coordinator", 2)
    assert "area-NAME" in tieline(f"{sign} north", 2)
    assert "not overwritten" in tieline("certificates issue north --authority ca", 2)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("solve", "give a STUDY"),
        ("solve two-area-44 --coordinator 127.0.0.1:0", "not both"),
        ("solve --coordinator 127.0.0.1:0 --verify", "--verify needs a STUDY"),
        ("solve --coordinator 7100", "not HOST:PORT"),
        ("agent nowhere --listen 127.0.0.1:0", "it does not exist"),
        ("agent hub --listen 127.0.0.1:0", "not an operator's folder"),
        ("coordinator hub --listen 127.0.0.1:0", "has no address: pass --agent"),
        ("coordinator hub --listen 127.0.0.1:0 --agent nrth=127.0.0.1:0", "did you mean 'north'"),
        ("init agent pypower:case14 --ties ties.toml --out a", "say with --name"),
        ("init agent pypower:case14 --ties ties.toml --out a --name south", "bus 28 of area south"),
    ],
)
def test_bad_input_is_explained(tieline, line, complaint):
    tieline("init coordinator --ties ties.toml --out hub")
    assert complaint in tieline(line, 2)
