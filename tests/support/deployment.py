"""A split study's parties as real processes on loopback, which a test may kill and restart."""

import json
import os
import re
import sys
import threading
import time

from coordinator.service.client import Client
from coordinator.service.folder import SETTINGS_FILE
from shared.transport import tls
from shared.transport.addresses import Address
from so_agent.service.policy import ALLOW_ALL
from tests.support import warm
from tests.support.relay import ANY_PORT, Relay
from tieline.parties.split import split_study

TIELINE = [sys.executable, "-m", "tieline"]
WAIT_S = 120


def wait_until(condition, what="the condition", pause_s=0.01):
    """The condition's first true value."""
    ends = time.monotonic() + WAIT_S
    while not (value := condition()):
        assert time.monotonic() < ends, f"waited {WAIT_S} s for {what}"
        time.sleep(pause_s)
    return value


def set_setting(path, key, value):
    """Edit a line of a party's TOML file, as its owner would."""
    text, count = re.subn(rf"(?m)^(# )?{key} = .*$", f"{key} = {value}", path.read_text())
    assert count == 1
    path.write_text(text)


class Party:
    """A server's process. It takes a free port at first, and the same one after a restart."""

    def __init__(self, command, log):
        self.address = ANY_PORT
        self.process = None
        self._command = command
        self._log = log

    def start(self):
        with self._log.open("w") as log:
            self.process = warm.start(
                [*map(str, self._command), "--listen", str(self.address)],
                stderr=log,
                env={**os.environ, "TMPDIR": str(self._log.parent)},
            )
        return self

    def ready(self):
        def listening():
            assert self.process.poll() is None, self._log.read_text()
            return self.events("listening")

        self.address = Address.parse(wait_until(listening)[0]["address"], "the log")
        return self

    def events(self, name):
        """What the latest process has logged under this name."""
        lines = self._log.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{")]
        return [event for event in events if event["event"] == name]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.kill()
        self.start().ready()


class Deployment:
    """The coordinator reaches each `relayed` area through a Relay. `settings` are its own.

    So are the command's `options`, and the `program` that stands for `tieline`.
    """

    def __init__(self, study, folder, *, relayed=(), options=(), program=TIELINE, **settings):
        self.folder = folder / "split"
        self.folders = split_study(study, self.folder, policy=ALLOW_ALL)
        for key, value in settings.items():
            set_setting(self.folders.coordinator / SETTINGS_FILE, key, value)
        self._relayed = relayed
        self.relays = {}
        self.agents = {
            area: Party([*TIELINE, "agent", path], folder / f"{path.name}.log")
            for area, path in self.folders.areas.items()
        }
        self._command = [*program, "coordinator", self.folders.coordinator, *options]
        self.coordinator = Party(self._command, folder / "coordinator.log")

    def __enter__(self):
        try:
            for agent in self.agents.values():
                agent.start()
            for area, agent in self.agents.items():
                address = agent.ready().address
                if area in self._relayed:
                    self.relays[area] = Relay(area, address, self.folders)
                    address = self.relays[area].address
                self._command += ["--agent", f"{area}={address}"]
            self.coordinator.start().ready()
        except BaseException:
            self.__exit__()
            raise
        credentials = tls.read_credentials(self.folder / "client", tls.CLIENT)
        self.client = Client(self.coordinator.address, credentials)
        return self

    def __exit__(self, *_):
        for party in (self.coordinator, *self.agents.values()):
            if party.process:
                party.kill()
        for relay in self.relays.values():
            relay.stop(0)


class Gate:
    """Holds back a relay's requests that `matches` picks, until the `with` ends."""

    def __init__(self, relay, matches):
        self.held = []
        self._relay = relay
        self._matches = matches
        self._open = threading.Event()

    def __enter__(self):
        self._relay.carry = self._carry
        return self

    def __exit__(self, *_):
        self._open.set()

    def wait(self, count=1):
        wait_until(lambda: len(self.held) >= count, "requests at the gate")

    def _carry(self, call):
        if not self._open.is_set() and self._matches(call):
            self.held.append(call)
            self._open.wait(WAIT_S)
        return call.forward()
