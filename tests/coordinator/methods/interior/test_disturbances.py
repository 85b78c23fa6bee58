"""The method `interior` through restarts, cancellation, policies and wrong answers."""

import threading
from dataclasses import replace

import pytest

from coordinator.links.remote_area import remote_areas
from coordinator.methods.interior import descent
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.messages.area import Piece
from shared.messages.interior import AssessReply, FactoriseReply
from shared.transport import wire
from so_agent.service.agent import Agent
from so_agent.service.opening import AreaData
from so_agent.service.policy import ALLOW_ALL, DEFAULT_POLICY
from tests.support.random_grids import random_study
from tieline.central.dispatch import solve_central

STUDY = random_study(3, areas=2, buses=(3, 4), plain=True, quadratic=True)


class Killed(BaseException):
    pass


class DirectLink:
    """Stands in for a Link. `strike` is called once, on the first request of round `at`."""

    def __init__(self, area, at=None, strike=None, policy=ALLOW_ALL, distort=lambda reply: reply):
        self.area, self.address, self.closed = area, "home", threading.Event()
        self.answered = []
        self._at, self._strike, self._policy, self._distort = at, strike, policy, distort
        self.restart()

    def restart(self):
        self._agent = Agent(
            AreaData(self.area, STUDY.public, STUDY.grids[self.area]), policy=self._policy
        )

    def send(self, rpc, data, timeout_s, is_aborted):
        header, request = wire.decode_request(rpc, data)
        if header.round == self._at:
            self._at = None
            self._strike(self)
        reply = self._distort(self._agent.handle(header, request))
        self.answered.append(header.round)
        return wire.encode_reply(rpc, reply)


def links_to(**options):
    return {area: DirectLink(area, **options) for area in STUDY.public.areas}


def run(links, folder, cancelled=None):
    areas, spec = remote_areas(links, folder, "run"), RunSpec("interior")
    return execute(STUDY.public, spec, areas, run_id="run", parallel=False, cancelled=cancelled)


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    result = run(links_to(), tmp_path_factory.mktemp("calm"))
    assert result.status == "optimal"
    return result


@pytest.mark.slow
def test_agents_may_restart_at_any_round(tmp_path, calm):
    for at in range(2, calm.rounds + 1):
        result = run(links_to(at=at, strike=DirectLink.restart), tmp_path / str(at))
        assert (result.status, result.history) == ("optimal", calm.history)
        assert result.messages > calm.messages


def test_a_restarted_coordinator_asks_nothing_twice(tmp_path, calm):
    def kill(link):
        if link.area == STUDY.public.areas[-1]:
            raise Killed

    for at in (2, 7, calm.rounds):
        links = links_to(at=at, strike=kill)
        with pytest.raises(Killed):
            run(links, tmp_path / str(at))
        assert run(links, tmp_path / str(at)).history == calm.history
        assert all(link.answered == [*range(1, calm.rounds + 1)] for link in links.values())


def test_a_cancelled_run_claims_only_what_it_has_reached(tmp_path, calm):
    statuses = set()
    for at in range(2, calm.rounds - 1, 2):
        cancelled = threading.Event()
        links = links_to(at=at, strike=lambda _, event=cancelled: event.set())
        result = run(links, tmp_path / str(at), cancelled)
        statuses.add(result.status)
        assert result.lower_bound <= calm.cost
        assert result.cost is None or result.cost >= calm.lower_bound
        assert result.gap <= 1e-6 if result.status == "optimal" else "cancelled" in result.reason
    assert "failed" in statuses and len(statuses) > 1


def test_careful_steps_alone_reach_the_same_optimum(tmp_path, monkeypatch):
    monkeypatch.setattr(descent, "BOLD_PATIENCE", 0)
    links = links_to(at=9, strike=DirectLink.restart)
    result, optimum = run(links, tmp_path), solve_central(STUDY).cost
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_an_agent_answers_only_if_its_operator_releases_curvature(tmp_path):
    result = run(links_to(policy=DEFAULT_POLICY), tmp_path)
    assert result.status == "failed"
    assert "release_curvature" in result.reason


def test_each_row_of_a_curvature_counts_against_the_cap_on_pieces(tmp_path):
    rows = 2 * len(STUDY.public.boundary_buses[STUDY.public.areas[0]])
    links = links_to(policy=replace(ALLOW_ALL, max_pieces_per_run=rows))
    assert "max_pieces_per_run" in run(links, tmp_path).reason
    assert links[STUDY.public.areas[0]].answered == [1, 3]


@pytest.mark.parametrize("fault", ["loose bound", "bound above the cost", "state not met"])
def test_converged_iterates_are_not_optimal_without_a_proof(tmp_path, fault):
    def distort(reply):
        if not isinstance(reply, FactoriseReply | AssessReply):
            return reply
        piece, rise = reply.standing.piece, {"loose bound": -1.0, "bound above the cost": 1.0}
        piece = Piece(piece.slope, piece.intercept + rise.get(fault, 0.0))
        feasible = reply.standing.feasible and fault in rise
        return replace(reply, standing=replace(reply.standing, piece=piece, feasible=feasible))

    assert run(links_to(distort=distort), tmp_path).status in ("feasible", "failed")


def test_a_curvature_of_the_wrong_size_names_its_area(tmp_path):
    def distort(reply):
        is_large = isinstance(reply, FactoriseReply)
        return replace(reply, curvature=reply.curvature[1:]) if is_large else reply

    assert (
        "area 1 sent a reply that does not fit" in run(links_to(distort=distort), tmp_path).reason
    )
