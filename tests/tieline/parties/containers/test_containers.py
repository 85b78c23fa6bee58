"""The parties in containers. One file, so that one worker builds the image once."""

import contextlib
import os
import re
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import compress, permutations

import docker
import pytest

from coordinator.service.client import connect
from coordinator.service.folder import PATIENCE_S, SETTINGS_FILE
from coordinator.spec import RunSpec
from shared.files.folders import area_label
from shared.transport.ledger import traffic_of
from tests.support import containers, images
from tests.support.deployment import set_setting, wait_until
from tests.support.machine import lacking
from tests.support.manifests import mounted_files, pod_of, read_manifests
from tieline.central.market import clear_central
from tieline.inputs import load_study
from tieline.inputs.bids import read_bids
from tieline.parties.split import split_study

# Whichever test comes first also builds the base and the image.
pytestmark = pytest.mark.timeout(1800)

STUDY = "three-area-187-wind"
# From one central LP at the worst case, which for this study is most demand and least wind.
ROBUST_COST = 515196.027
OPERATORS = ("area-1", "area-2", "area-3")
SERVERS = (*OPERATORS, "coordinator")
FAULT_ROUND = 4


@pytest.fixture(scope="module")
def engine():
    try:
        client = docker.from_env(timeout=600, max_pool_size=16)
        client.ping()
    except (docker.errors.DockerException, OSError) as error:
        lacking(f"there is no Docker engine to use: {error}")
    with contextlib.closing(client):
        if containers.compose_command() is None:
            lacking("Docker Compose is not installed")
        yield client


@pytest.fixture(scope="module")
def base(engine):
    if named := os.environ.get("TIELINE_BASE_IMAGE"):
        yield named
        return
    if (not_pulled := containers.problem_pulling(engine, images.default_base())) is None:
        yield images.default_base()
        return
    if not_built := images.problem_building_a_base():
        lacking(
            f"there is no base image: {images.default_base()} cannot be pulled ({not_pulled}), and"
            f" {not_built}. Name one in TIELINE_BASE_IMAGE, or run .ci/install-system-packages"
        )
    with containers.image_tag(engine) as tag:
        engine.api.import_image_from_file(str(images.base_archive()), *tag.split(":"))
        yield tag


@pytest.fixture(scope="module")
def clone(engine, base, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    images.copy_clone(folder)
    ask = "import sys; print(*sys.version_info[:2], sep='.')"
    version = containers.run_once(engine, base, ["python3", "-c", ask]).strip()
    shutil.copytree(images.wheel_folder(version), folder / "deploy/wheels", dirs_exist_ok=True)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def image(engine, base, clone):
    with containers.image_tag(engine) as tag:
        containers.build(engine, clone, tag, base)
        yield tag


def printed_by_client(project):
    status = project["client"].wait(timeout=600)["StatusCode"]
    assert status == 0, project["client"].logs().decode()
    return project["client"].logs(stderr=False).decode()


def figures(pattern, text):
    return [float(found.replace(",", "")) for found in re.findall(pattern, text, re.MULTILINE)]


@pytest.fixture(scope="class")
def demo(engine, base, clone, image):
    """Compose finds no image of this tag and builds it, from the layers of `image`."""
    with (
        containers.image_tag(engine) as tag,
        containers.Project(engine, clone, BASE_IMAGE=base, TIELINE_IMAGE=tag) as project,
    ):
        project.compose("up", "--detach")
        project.printed = printed_by_client(project)
        yield project


class TestComposeUpInAFreshClone:
    def test_it_prints_the_central_costs(self, demo):
        study = load_study(STUDY)
        central = clear_central(study, read_bids("three-area-187-bids", study.public))
        assert re.findall(r"Status +(\w+)", demo.printed) == ["optimal", "optimal"]
        costs = figures(r"^(?:Worst-case cost|Cost) +([\d.]+)", demo.printed)
        assert costs == pytest.approx([ROBUST_COST, central.cost], rel=1e-6)

    def test_the_messages_printed_are_those_that_the_operators_recorded(self, demo):
        runs = [event["run"] for event in demo.events("coordinator", "run ended")]
        recorded = [
            traffic_of(entry for name in OPERATORS for entry in demo.ledger(name, run))
            for run in runs
        ]
        assert figures(r"([\d,]+) messages", demo.printed) == [t.messages for t in recorded]
        assert figures(r"([\d,]+) bytes", demo.printed) == [t.bytes for t in recorded]
        for rounds, traffic in zip(figures(r"(\d+) rounds", demo.printed), recorded, strict=True):
            assert 0 < traffic.messages <= 2 * len(OPERATORS) * rounds <= 120

    def test_an_operator_shares_an_internal_network_with_the_coordinator_alone(self, demo):
        for name in OPERATORS:
            network, _ = demo.border(name)
            assert network.attrs["Internal"]
            assert network.attrs["Containers"].keys() == {demo[name].id, demo["coordinator"].id}

    def test_an_operator_cannot_reach_another(self, demo):
        def reaches(caller, host, port):
            attempt = f"import socket; socket.create_connection(({host!r}, {port}), 3)"
            status, output = demo[caller].exec_run(["python", "-c", attempt])
            assert status == 0 or b"in create_connection" in output
            return status == 0

        addresses = {name: demo.border(name)[1] for name in OPERATORS}
        allowed = [("coordinator", address, 7101) for address in addresses.values()]
        allowed += [(name, "coordinator", 7100) for name in OPERATORS]
        barred = [(caller, addresses[other], 7101) for caller, other in permutations(OPERATORS, 2)]
        barred.append(("area-1", "area-2", 7101))
        calls = allowed + barred
        # At once, because each barred call has to time out.
        with ThreadPoolExecutor(len(calls)) as pool:
            reached = list(pool.map(lambda call: reaches(*call), calls))
        assert list(compress(calls, reached)) == allowed

    def test_an_operator_can_read_its_own_grid_and_key_only(self, demo):
        find = "find / /data /tmp -xdev ( -name grid.json -o -name *key.pem ) -exec sha256sum {} +"
        found = {}
        for name in SERVERS:
            lines = demo[name].exec_run(find.split(), stderr=False).output.decode()
            found[name] = dict(reversed(line.split()) for line in lines.splitlines())
            (volume,) = (m for m in demo[name].attrs["Mounts"] if m["Type"] != "tmpfs")
            assert volume["Name"].endswith(f"_{name}")
        assert found.pop("coordinator").keys() == {"/data/tls/key.pem"}
        for files in found.values():
            assert files.keys() == {"/data/grid.json", "/data/tls/key.pem"}
        assert len({digest for files in found.values() for digest in files.values()}) == 6

    def test_no_server_has_privileges(self, demo):
        for name in SERVERS:
            status = demo.execute(name, "cat", "/proc/1/status")
            assert re.search(r"^Uid:(\s+10001){4}$", status, re.MULTILINE)
            assert re.search(r"^CapBnd:\s+0+$", status, re.MULTILINE)

    def test_a_second_start_keeps_the_keys_and_the_runs(self, demo):
        def kept():
            return demo.execute("area-1", "sh", "-c", "cat tls/cert.pem runs/*/summary.json")

        before = kept()
        demo["setup"].start()
        assert demo["setup"].wait()["StatusCode"] == 0
        assert kept() == before


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="class")
def project(engine, image, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("split"), free_port()
    split_study(load_study(STUDY), folder, image=image)
    with containers.Project(engine, folder, TIELINE_PORT=str(port)) as project:
        project.compose("up", "--detach")
        assert re.search(r"Status +optimal", printed_by_client(project))
        with connect(f"127.0.0.1:{port}", folder / "client") as project.client:
            yield project


class TestFaultsBetweenContainers:
    """On the Compose file that `tieline split` writes. The fault strikes area 1, mid-run."""

    @contextlib.contextmanager
    def run_held(self, project):
        """A robust run that stands still in FAULT_ROUND until the `with` ends.

        Areas 2 and 3 are frozen in turn, and each turn lets the run go one round further.
        """

        def round_held_by(name):
            last = {entry.peer: entry for entry in project.ledger("coordinator", run_id)}
            awaited = {f"area-{e.peer}": e.round for e in last.values() if e.kind != "reply"}
            return len(last) == len(OPERATORS) and awaited.keys() == {name} and awaited[name]

        held, other = "area-2", "area-3"
        project[held].pause()
        try:
            run_id = project.client.submit(RunSpec(robust=True))
            while wait_until(lambda: round_held_by(held)) < FAULT_ROUND:  # noqa: B023
                project[other].pause()
                project[held].unpause()
                held, other = other, held
            yield run_id
        finally:
            project[held].unpause()

    @contextlib.contextmanager
    def healed_afterwards(self, project):
        """Gives a function that cuts area 1 off. Its connections get no reset: they go silent."""
        network, _ = project.border("area-1")
        agent = project["area-1"]
        yield lambda: network.disconnect(agent)
        network.connect(agent, aliases=["area-1"])

    def wait_for_a_lost_call(self, project, run_id):
        wait_until(lambda: project.events("coordinator", "call lost", run=run_id, area="1"))

    def optimum(self, project, run_id):
        result = project.client.wait(run_id)
        assert (result.status, result.reason) == ("optimal", "")
        assert result.cost == pytest.approx(ROBUST_COST, rel=1e-6)
        return result

    def test_an_agent_that_is_killed_rejoins(self, project):
        with self.run_held(project) as run_id:
            project["area-1"].kill()
        self.wait_for_a_lost_call(project, run_id)
        project["area-1"].start()
        self.optimum(project, run_id)
        assert project.events("coordinator", "area rejoins", run=run_id, area="1")

    def test_a_coordinator_that_is_killed_resumes_and_loses_no_run(self, project):
        finished = {run.run_id: project.client.result(run.run_id) for run in project.client.runs(9)}
        assert finished
        with self.run_held(project) as run_id:
            project["coordinator"].kill()
        project["coordinator"].start()
        result = self.optimum(project, run_id)
        assert project.events("coordinator", "run resumed", run=run_id)
        # It went on where it was: area 1 was asked nothing twice.
        asked = [e.round for e in project.ledger("area-1", run_id) if e.kind == "request"]
        assert asked == [*range(1, result.rounds + 1)]
        assert finished == {each: project.client.result(each) for each in finished}

    def test_a_run_outlasts_a_partition_that_heals(self, project):
        with self.healed_afterwards(project) as cut_off:
            with self.run_held(project) as run_id:
                cut_off()
            self.wait_for_a_lost_call(project, run_id)
        self.optimum(project, run_id)

    def test_a_partition_that_lasts_ends_the_run_and_names_the_area(self, project):
        patience_s = PATIENCE_S / 3
        set_setting(project.folder / "coordinator" / SETTINGS_FILE, "patience_s", patience_s)
        project.compose("up", "--detach", "--force-recreate", "setup", "coordinator")
        with self.healed_afterwards(project) as cut_off:
            with self.run_held(project) as run_id:
                cut_off()
            result = project.client.wait(run_id)
        assert (result.status, result.cost, result.ties) == ("failed", None, ())
        assert f"area 1 at area-1:7101 could not be reached for {patience_s:g} s" in result.reason
        self.optimum(project, project.client.submit(RunSpec(robust=True)))


def test_compose_starts_a_study_with_odd_names(engine, image, odd_study, tmp_path):
    split_study(odd_study, tmp_path, image=image)
    with containers.Project(engine, tmp_path, TIELINE_PORT=str(free_port())) as project:
        project.compose("up", "--detach")
        assert re.search(r"Status +optimal", printed_by_client(project))


def test_a_pods_commands_work_in_the_image(engine, image, odd_split, tmp_path):
    """No cluster: the pod's volumes are laid out by hand, and its containers run on Docker."""
    manifests = read_manifests(odd_split[0])[f"area-{area_label('North East')}"]
    pod = pod_of(manifests)["spec"]
    for volume in pod["volumes"]:
        (tmp_path / volume["name"]).mkdir()
        for name, data in mounted_files(manifests, volume).items():
            (tmp_path / volume["name"] / name).write_bytes(data)
            (tmp_path / volume["name"] / name).chmod(0o444)
    (unpack,), (server,) = pod["initContainers"], pod["containers"]

    with contextlib.ExitStack() as stack:
        claim = engine.volumes.create(containers.unique_name())
        stack.callback(claim.remove)

        def options(container):
            sources = {volume["name"]: tmp_path / volume["name"] for volume in pod["volumes"]}
            sources["data"] = claim.id
            volumes = [f"{sources[m['name']]}:{m['mountPath']}" for m in container["volumeMounts"]]
            user = str(pod["securityContext"]["runAsUser"])
            return {"volumes": volumes, "user": user, "read_only": True, "cap_drop": ["ALL"]}

        # Twice, since a pod that restarts finds its earlier files.
        for _ in range(2):
            containers.run_once(engine, image, unpack["command"], **options(unpack))
        agent = engine.containers.create(
            image, server["args"], network_mode="none", **options(server)
        )
        stack.callback(agent.remove, force=True)
        agent.start()
        wait_until(lambda: agent.logs())
        status, output = agent.exec_run(server["readinessProbe"]["exec"]["command"])
        assert status == 0, (output, agent.logs())
