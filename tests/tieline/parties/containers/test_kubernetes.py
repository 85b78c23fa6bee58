"""The manifests against Kubernetes' schema, and against the rules that the schema leaves out."""

import io
import json
import re
import shutil
import subprocess
import tarfile
import time
from itertools import permutations

import kubernetes_validate
import pytest

from shared.files.folders import area_label
from so_agent.service.folder import read_area_data, read_policy
from tests.support.commands import command
from tests.support.deployment import set_setting
from tests.support.manifests import mounted_files, only, pod_of, read_manifests
from tieline.inputs import load_study
from tieline.parties.containers import kubernetes
from tieline.parties.split import split_study

ANNOTATION_BYTES = 256 * 1024


@pytest.fixture(scope="module")
def parties(odd_split):
    return read_manifests(odd_split[0])


def folder_in_pod(manifests):
    volumes = {v["name"]: mounted_files(manifests, v) for v in pod_of(manifests)["spec"]["volumes"]}
    files = {f"tls/{name}": data for name, data in volumes["tls"].items()}
    if source := volumes.get("source"):
        parts = [source.pop(name) for name in sorted(source) if name.startswith("data-")]
        with tarfile.open(fileobj=io.BytesIO(b"".join(parts))) as archive:
            files |= source | {item.name: archive.extractfile(item).read() for item in archive}
    return files


def folder_on_disk(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("version", ["1.25", "1.37"])
def test_every_manifest_fits_the_strict_schema(parties, version):
    for manifests in parties.values():
        for manifest in manifests:
            assert kubernetes_validate.validate(manifest, version, strict=True) == version


def test_the_schema_check_notices_a_misspelt_key(odd_split):
    manifests = read_manifests(odd_split[0])["coordinator"]
    pod_of(manifests)["spec"]["containers"][0]["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(only(manifests, "StatefulSet"), "1.37", strict=True)


def test_names_are_distinct_dns_labels(parties):
    names = [(m["kind"], m["metadata"]["name"]) for each in parties.values() for m in each]
    assert len(set(names)) == len(names)
    for kind, name in names:
        assert re.fullmatch(r"[a-z]([a-z0-9-]*[a-z0-9])?", name)
        assert len(name) <= (52 if kind == "StatefulSet" else 63)


def test_each_pod_gets_its_own_folder_and_nothing_else(parties, odd_split):
    out, folders = odd_split
    expected = {f"area-{area_label(area)}": path for area, path in folders.areas.items()}
    expected |= {"coordinator": folders.coordinator, "client": out / "client"}
    assert parties.keys() == expected.keys()
    for name, manifests in parties.items():
        assert folder_in_pod(manifests) == folder_on_disk(expected[name])
        assert (out / "kubernetes" / f"{name}.yaml").stat().st_mode & 0o077 == 0


def test_a_large_grid_is_spread_over_secrets_that_kubectl_can_apply(tmp_path, monkeypatch):
    assert kubernetes.SECRET_BYTES * 4 / 3 + 1000 < ANNOTATION_BYTES
    monkeypatch.setattr(kubernetes, "SECRET_BYTES", 100)
    folders = split_study(load_study("two-area-44"), tmp_path, image="tieline:test")
    manifests = read_manifests(tmp_path)["area-2"]
    parts = [m["data"] for m in manifests if "-data-" in m["metadata"]["name"]]
    assert len(parts) > 10
    assert max(len(json.dumps(part)) for part in parts) < 200
    assert folder_in_pod(manifests) == folder_on_disk(folders.areas["2"])


def test_network_policies_allow_client_to_coordinator_to_agents_and_no_other_pair(parties):
    def selects(selector, party):
        labels = pod_of(parties[party])["metadata"]["labels"]
        return selector["podSelector"]["matchLabels"].items() <= labels.items()

    def open_ports(party, direction, side, peer):
        policy = only(parties[party], "NetworkPolicy")["spec"]
        assert selects(policy, party)
        assert policy["policyTypes"] == ["Ingress", "Egress"]
        return {
            port["port"]
            for rule in policy[direction]
            if side not in rule or any(selects(selector, peer) for selector in rule[side])
            for port in rule["ports"]
        }

    allowed = {
        (caller, called, port)
        for caller, called in permutations(parties, 2)
        for port in open_ports(caller, "egress", "to", called)
        & open_ports(called, "ingress", "from", caller)
    }
    agents = [name for name in parties if name.startswith("area-")]
    assert allowed == {("client", "coordinator", 7100), *(("coordinator", a, 7101) for a in agents)}
    assert all(only(parties[name], "NetworkPolicy")["spec"]["egress"] == [] for name in agents)


def test_the_coordinator_is_told_the_service_of_each_area(parties, odd_study):
    arguments = pod_of(parties["coordinator"])["spec"]["containers"][0]["args"]
    for area in odd_study.public.areas:
        manifests = parties[f"area-{area_label(area)}"]
        service = only(manifests, "Service")
        assert service["spec"]["selector"] == pod_of(manifests)["metadata"]["labels"]
        address = f"{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"
        assert f"--agent={area.replace('$', '$$')}={address}" in arguments


def test_no_pod_has_privileges(parties):
    for manifests in parties.values():
        pod = pod_of(manifests)["spec"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert not pod["automountServiceAccountToken"]
        for container in (*pod["containers"], *pod.get("initContainers", ())):
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
            assert not container["securityContext"]["allowPrivilegeEscalation"]


def start_pod(split, tmp_path):
    """Run area 1's init container here, with folders in place of its mounts."""
    manifests = read_manifests(split)["area-1"]
    pod, source, data = pod_of(manifests)["spec"], tmp_path / "source", tmp_path / "data"
    for folder in (source, data):
        folder.mkdir(exist_ok=True)
    (volume,) = (each for each in pod["volumes"] if each["name"] == "source")
    for name, content in mounted_files(manifests, volume).items():
        (source / name).write_bytes(content)
    *shell, script = pod["initContainers"][0]["command"]
    places = {"/source": source, "/data": data}
    subprocess.run(
        [*shell, re.sub("/source|/data", lambda m: str(places[m[0]]), script)], check=True
    )
    return data


@pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs the image's shell tools")
def test_a_pods_start_keeps_newer_data_until_the_manifests_bring_other_data(tmp_path):
    split = tmp_path / "split"
    command("split", "two-area-44", "--out", split, "--image", "own:1")
    data = start_pod(split, tmp_path)
    assert read_area_data(data) == read_area_data(split / "area-1")
    assert read_policy(data) == read_policy(split / "area-1")
    assert time.time() - (data / "grid.json").stat().st_mtime < 600
    command("update", data, "pypower:case14", "--demand-scale", 1.1)
    newer = read_area_data(data).grid
    assert read_area_data(start_pod(split, tmp_path)).grid == newer

    authority = (split / "authority" / "ca.pem").read_bytes()
    command(
        "certificates", "issue", split / "area-1", "--authority", split / "authority", "--renew"
    )
    set_setting(split / "area-1" / "policy.toml", "max_open_runs", 7)
    command("manifests", split)
    manifests = read_manifests(split)["area-1"]
    assert folder_in_pod(manifests) == folder_on_disk(split / "area-1")
    assert folder_in_pod(manifests)["tls/ca.pem"] == authority
    assert pod_of(manifests)["spec"]["containers"][0]["image"] == "own:1"
    started = start_pod(split, tmp_path)
    assert (read_area_data(started).grid, read_policy(started).max_open_runs) == (newer, 7)

    command("update", split / "area-1", "pypower:case14", "--demand-scale", 0.9)
    command("manifests", split)
    assert read_area_data(start_pod(split, tmp_path)) == read_area_data(split / "area-1")
