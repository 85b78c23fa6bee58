"""The Compose files as text. test_containers.py runs them."""

import ipaddress
import re

import pytest
import yaml

from shared.errors import InputError
from tests.support.commands import command
from tests.support.images import ROOT
from tieline.inputs import load_study
from tieline.parties.containers.workloads import default_image
from tieline.parties.split import split_study


def read_compose_file(folder):
    return yaml.safe_load((folder / "docker-compose.yml").read_text("utf-8"))


def test_the_command_writes_the_same_servers_as_the_repository_has(tmp_path):
    command("split", "three-area-187-wind", "--out", tmp_path)
    written, own = (read_compose_file(folder)["services"] for folder in (tmp_path, ROOT))
    assert written.keys() == own.keys()
    assert {service["image"] for service in written.values()} == {default_image()}
    assert {service["image"] for service in own.values()} == {
        f"${{TIELINE_IMAGE:-{default_image()}}}"
    }
    for name in ("area-1", "area-2", "area-3", "coordinator"):
        keys = written[name].keys() | own[name].keys()
        different = {key for key in keys if written[name].get(key) != own[name].get(key)}
        assert different <= {"image", "pull_policy", "ports", "restart"}


def test_no_container_mounts_the_authority(odd_split):
    out, folders = odd_split
    services = read_compose_file(out)["services"].values()
    bound = {out / m["source"] for s in services for m in s["volumes"] if isinstance(m, dict)}
    assert bound == {*folders.areas.values(), folders.coordinator, out / "client"}


def test_many_areas_get_small_subnets_of_their_own(tmp_path):
    split_study(load_study("pypower:case118", areas=20), tmp_path, image="tieline:test")
    networks = read_compose_file(tmp_path)["networks"]
    borders = [network for name, network in networks.items() if name != "clients"]
    assert all(border["internal"] for border in borders)
    texts = (re.sub(r"\$\{\w+:-(.*)\}", r"\1", b["ipam"]["config"][0]["subnet"]) for b in borders)
    subnets = {ipaddress.ip_network(text) for text in texts}
    assert len(subnets) == 20
    assert {subnet.prefixlen for subnet in subnets} == {28}


@pytest.mark.parametrize("name", ["docker-compose.yml", "kubernetes/mine.yaml"])
def test_a_file_in_the_way_is_kept_and_nothing_is_written(odd_study, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="already exists"):
        split_study(odd_study, tmp_path, image="tieline:test")
    assert set(tmp_path.rglob("*")) == before
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("image", ["", "two words", "$IMAGE", "name\n"])
def test_a_bad_image_name_is_refused(odd_study, tmp_path, image):
    with pytest.raises(InputError, match="--image"):
        split_study(odd_study, tmp_path, image=image)
    assert not list(tmp_path.iterdir())
