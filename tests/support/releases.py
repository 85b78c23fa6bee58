"""An earlier release's own code, taken from the history, serving beside today's."""

import io
import json
import subprocess
import sys
import tarfile
from contextlib import ExitStack

import pytest

from tests.support.commands import command
from tests.support.deployment import TIELINE, Party
from tests.support.manual import ROOT

PACKAGES = "coordinator", "shared", "so_agent", "tieline"
# It checks where each package comes from, so that today's code cannot pass for the release's.
_PROGRAM = """
import sys
sys.path.insert(0, {folder!r})
for package in {packages}:
    assert __import__(package).__file__.startswith({folder!r})
import tieline.cli
tieline.cli.main()
"""


def released_tieline(commit, folder):
    """The command that runs that commit's `tieline`."""
    try:
        archive = subprocess.run(
            ["git", "archive", commit, *PACKAGES], cwd=ROOT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"there is no git history with the release, commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return [sys.executable, "-c", _PROGRAM.format(folder=str(folder), packages=PACKAGES)]


class Mixed(ExitStack):
    """A study that the release has split. Area 1's agent is today's, and area 2's the release's."""

    def __init__(self, released, study, folder):
        super().__init__()
        self.released, self.folder = released, folder
        self.old("split", study, "--out", folder)
        self.homes = {area: folder / f"area-{area}" for area in "12"}
        self._agents, self.coordinator = {}, None

    def start_agents(self):
        for area, tieline in (("1", TIELINE), ("2", self.released)):
            self._agents[area] = self._start([*tieline, "agent", self.homes[area]], f"agent-{area}")

    def coordinate(self, tieline):
        """Put this program's coordinator in place of the one that runs, on the same folder."""
        if self.coordinator:
            self.coordinator.kill()
        agents = (f"--agent={area}={agent.ready().address}" for area, agent in self._agents.items())
        words = [*tieline, "coordinator", self.folder / "coordinator", *agents]
        self.coordinator = self._start(words, "coordinator").ready()

    @property
    def remote(self):
        at = "--coordinator", self.coordinator.address
        return *at, "--credentials", self.folder / "client", "--json"

    def new(self, *words, status=0):
        return json.loads(command(*words, *self.remote, status=status).out)

    def old(self, *words):
        line = [*self.released, *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def _start(self, words, name):
        party = Party(words, self.folder / f"{name}.log").start()
        self.callback(party.kill)
        return party
