"""Images and Compose projects that a test makes, and removes again by their ids."""

import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess

import docker.errors

from shared.transport.ledger import read_ledger
from tests.support.images import run


def unique_name():
    return f"tieline-test-{secrets.token_hex(6)}"


def compose_command():
    """None if there is no Compose."""
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]):
            asked = subprocess.run([*command, "version"], capture_output=True, check=False)
            if asked.returncode == 0:
                return command
    return None


def problem_pulling(engine, name):
    """None once the engine has the image."""
    try:
        if not engine.images.list(name):
            engine.images.pull(name)
    except (docker.errors.DockerException, OSError) as error:
        return str(getattr(error, "explanation", None) or error)[:120]
    return None


@contextlib.contextmanager
def image_tag(engine):
    """A new tag, whose image goes at the end unless it has other tags too."""
    tag = f"{unique_name()}:1"
    try:
        yield tag
    finally:
        with contextlib.suppress(docker.errors.ImageNotFound):
            image = engine.images.get(tag)
            engine.images.remove(image.id if image.tags == [tag] else tag)


def build(engine, clone, tag, base):
    """Build without a network. A build that fails leaves no layer behind."""
    try:
        engine.images.build(
            path=str(clone),
            dockerfile="deploy/Dockerfile",
            tag=tag,
            buildargs={"BASE_IMAGE": base},
            network_mode="none",
            forcerm=True,
            rm=True,
        )
    except docker.errors.BuildError as error:
        log = "".join(line.get("stream", "") for line in error.build_log)
        # The first is the base. Removing the last layer removes those beneath it.
        _, *made = re.findall(r"(?<!Using cache)\n ---> (\w{12})\n", log) or [None]
        if made:
            engine.images.remove(made[-1])
        raise AssertionError(f"{error}\n{log}") from None


def run_once(engine, image, command, **options):
    """What the command prints in a container without a network."""
    container = engine.containers.create(image, entrypoint=command, network_mode="none", **options)
    try:
        container.start()
        assert container.wait()["StatusCode"] == 0, container.logs().decode()
        return container.logs().decode()
    finally:
        container.remove(force=True)


class Project:
    """The Compose file in `folder`, under a name of its own. Index it by service."""

    def __init__(self, engine, folder, **environment):
        self.folder = folder
        self._engine = engine
        self._name = unique_name()
        self._own = {"label": f"com.docker.compose.project={self._name}"}
        self._environment = os.environ | environment

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for container in self._containers():
            container.remove(force=True)
        for network in self._engine.networks.list(filters=self._own):
            network.remove()
        for volume in self._engine.volumes.list(filters=self._own):
            volume.remove()

    def __getitem__(self, service):
        (found,) = self._containers(f"com.docker.compose.service={service}")
        return found

    def compose(self, *arguments):
        command = *compose_command(), "--project-name", self._name, *arguments
        return run(*command, cwd=self.folder, env=self._environment)

    def border(self, service):
        """An operator's only network, and its address there."""
        (link,) = self[service].attrs["NetworkSettings"]["Networks"].values()
        return self._engine.networks.get(link["NetworkID"]), link["IPAddress"]

    def execute(self, service, *command):
        status, output = self[service].exec_run(command)
        assert status == 0, output.decode()
        return output.decode()

    def events(self, service, name, **details):
        """What the service has logged under this name, over all of its starts."""
        lines = self[service].logs().decode().split("\n")[:-1]
        events = (json.loads(line) for line in lines if line.startswith("{"))
        return [event for event in events if (details | {"event": name}).items() <= event.items()]

    def ledger(self, service, run_id):
        """The party's own record of the run so far."""
        status, content = self[service].exec_run(["cat", f"runs/{run_id}/ledger.jsonl"])
        copy = self.folder / "ledger.jsonl"
        copy.write_bytes(content if status == 0 else b"")
        return list(read_ledger(copy))

    def _containers(self, *labels):
        filters = {"label": [self._own["label"], *labels]}
        return self._engine.containers.list(all=True, filters=filters)
