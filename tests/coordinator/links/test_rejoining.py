"""Restarts of the agents, or of the coordinator, at one round of a robust run after another.

Bytes go straight to agents in this process, which makes so many runs affordable.
"""

import threading

import pytest

from coordinator.links.remote_area import remote_areas
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.transport import wire
from so_agent.service.agent import Agent
from so_agent.service.opening import AreaData
from tests.support.random_grids import random_study

STUDY = random_study(1, areas=2, buses=(3, 4), uncertain=3, plain=True, shedding=True)


class Killed(BaseException):
    pass


class DirectLink:
    """Stands in for a Link. `strike` is called once, on the first request of round `at`."""

    def __init__(self, area, at=None, strike=None):
        self.area, self.address, self.closed = area, "home", threading.Event()
        self.answered = []
        self._at, self._strike = at, strike
        self.restart()

    def restart(self):
        self._agent = Agent(AreaData(self.area, STUDY.public, STUDY.grids[self.area]))

    def send(self, rpc, data, timeout_s, is_aborted):
        header, request = wire.decode_request(rpc, data)
        if header.round == self._at:
            self._at = None
            self._strike(self)
        reply = wire.encode_reply(rpc, self._agent.handle(header, request))
        self.answered.append(header.round)
        return reply


def run(links, folder):
    areas = remote_areas(links, folder, "run")
    return execute(STUDY.public, RunSpec(robust=True), areas, run_id="run", parallel=False)


def links_to(at=None, strike=None):
    return {area: DirectLink(area, at, strike) for area in STUDY.public.areas}


def kill_coordinator(link):
    if link.area == STUDY.public.areas[-1]:
        raise Killed


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    result = run(links_to(), tmp_path_factory.mktemp("calm"))
    assert result.outer_iterations > 1
    return result


@pytest.mark.slow
def test_agents_may_restart_at_any_round(tmp_path, calm):
    for at in range(2, calm.rounds + 1):
        result = run(links_to(at, DirectLink.restart), tmp_path / str(at))
        assert (result.status, result.cost) == ("optimal", pytest.approx(calm.cost, rel=2e-6))
        assert result.messages > 2 * len(STUDY.grids) * result.rounds


def test_a_restarted_coordinator_asks_nothing_twice(tmp_path, calm):
    for at in (1, calm.rounds // 2, calm.rounds):
        links = links_to(at, kill_coordinator)
        with pytest.raises(Killed):
            run(links, tmp_path / str(at))
        assert run(links, tmp_path / str(at)).history == calm.history
        for link in links.values():
            assert link.answered == [*range(1, calm.rounds + 1)]
