"""One operator's agent: it keeps its runs apart, answers each request once, and obeys a policy."""

import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from shared.files.folders import RUNS_FOLDER
from shared.messages.area import (
    FinishReply,
    FinishRequest,
    OpenReply,
    OpenRequest,
    Outcome,
    Region,
    RunKind,
)
from shared.messages.common import (
    PROTOCOL_VERSION,
    RUN_ID,
    AreaFault,
    Fault,
    Header,
    Reply,
    Request,
)
from shared.messages.protocol import RPCS, describe_tie
from shared.model.ties import Interconnection
from so_agent.grid import Grid
from so_agent.regions.export_limits import export_reach
from so_agent.run import Run
from so_agent.service.disclosure import PieceMeter, count_instances, metered_pieces, without_regions
from so_agent.service.handlers import area, baseline, market, robust
from so_agent.service.policy import ALLOW_ALL, Policy

HANDLERS: dict[type, Callable[[Run, Any], Any]] = {
    request: handler
    for topic in (area, robust, market, baseline)
    for request, handler in topic.HANDLERS.items()
}
_RPC_OF = {rpc.request: rpc for rpc in RPCS}
_FINISHED_REMEMBERED = 1000


@dataclass
class _OpenRun:
    """`answered` holds, by round, the latest request and those that built state, with outcomes."""

    run: Run
    attempt: int
    used_at: float = field(default_factory=time.monotonic)
    lock: threading.Lock = field(default_factory=threading.Lock)
    answered: dict[int, tuple[Request[Any], Any]] = field(default_factory=dict)
    latest_round: int = -1
    built_to_round: int = 0


class Agent:
    """`public` needs to hold only this area's ties. Results go under `folder`, if there is one."""

    def __init__(
        self,
        name: str,
        grid: Grid,
        public: Interconnection,
        folder: Path | None = None,
        policy: Policy = ALLOW_ALL,
    ) -> None:
        self.name = name
        self._grid = grid
        self._public = public
        self._folder = folder
        self._policy = policy
        self._meter = PieceMeter(policy, folder)
        self._lock = threading.Lock()
        self._runs: dict[str, _OpenRun] = {}
        self._finished_attempts: dict[str, int] = {}

    @property
    def open_runs(self) -> int:
        return len(self._runs)

    def handle(self, header: Header, request: Request[Reply]) -> Reply:
        if not RUN_ID.fullmatch(header.run_id):
            raise AreaFault(Fault.BAD_REQUEST)
        self._policy.check_rpc(_RPC_OF[type(request)])
        if isinstance(request, OpenRequest):
            return cast(Reply, self._open(header, request))
        if isinstance(request, FinishRequest):
            return cast(Reply, self._finish(header, request))
        return self._answer_once(header, request)

    def drop_idle_runs(self) -> list[str]:
        """Their coordinator can still go on with them, as after a restart."""
        oldest = time.monotonic() - self._policy.idle_run_s
        with self._lock:
            idle = [
                run_id
                for run_id, held in self._runs.items()
                if held.used_at < oldest and not held.lock.locked()
            ]
            for run_id in idle:
                del self._runs[run_id]
        return idle

    def _open(self, header: Header, request: OpenRequest) -> OpenReply:
        self._policy.check_kind(request.kind)
        self.drop_idle_runs()
        with self._lock:
            held = self._runs.get(header.run_id)
            if held and held.run.kind is not request.kind:
                raise AreaFault(Fault.BAD_REQUEST)
            if not self._is_finished(header) and (not held or held.attempt < header.attempt):
                if not held and len(self._runs) >= self._policy.max_open_runs:
                    raise AreaFault(Fault.POLICY_OPEN_RUNS)
                run = self._new_run(header.run_id, request.kind)
                self._runs[header.run_id] = _OpenRun(
                    run, header.attempt, built_to_round=header.round
                )
        ties = tuple(map(describe_tie, self._public.ties_of(self.name)))
        return OpenReply(PROTOCOL_VERSION, self.name, ties, self._policy.release_regions)

    def _new_run(self, run_id: str, kind: RunKind) -> Run:
        folder = self._folder / RUNS_FOLDER / run_id if self._folder else None
        reach = export_reach(self._public, self.name)
        run = Run(kind, self._grid, self._public.boundary_buses[self.name], folder, reach)
        if kind is RunKind.ROBUST:
            robust.prepare(run)
        return run

    def _finish(self, header: Header, request: FinishRequest) -> FinishReply:
        if self._is_finished(header):
            return FinishReply()
        # Abandoning needs no state, so it does not wait for a solve that is under way.
        if request.outcome is not Outcome.ABANDONED:
            self._answer_once(header, request)
        with self._lock:
            held = self._runs.get(header.run_id)
            if held and held.attempt <= header.attempt:
                del self._runs[header.run_id]
            if not self._is_finished(header):
                self._finished_attempts[header.run_id] = header.attempt
            if len(self._finished_attempts) > _FINISHED_REMEMBERED:
                del self._finished_attempts[next(iter(self._finished_attempts))]
        return FinishReply()

    def _is_finished(self, header: Header) -> bool:
        return self._finished_attempts.get(header.run_id, -1) >= header.attempt

    def _answer_once(self, header: Header, request: Request[Reply]) -> Reply:
        held = self._runs.get(header.run_id)
        if self._is_finished(header) or (held and header.attempt < held.attempt):
            raise AreaFault(Fault.OUTDATED)
        if not held or header.attempt > held.attempt:
            raise AreaFault(Fault.UNKNOWN_RUN)
        with held.lock:
            try:
                if header.round not in held.answered:
                    self._advance(held, header, request)
            finally:
                held.used_at = time.monotonic()
            first_request, outcome = held.answered[header.round]
        # Requests hold arrays, which == does not compare as a whole.
        if first_request is not request and pickle.dumps(first_request) != pickle.dumps(request):
            raise AreaFault(Fault.BAD_REQUEST)
        if isinstance(outcome, Fault):
            raise AreaFault(outcome)
        return outcome

    def _advance(self, held: _OpenRun, header: Header, request: Request[Any]) -> None:
        if header.round < held.latest_round:
            raise AreaFault(Fault.OUTDATED)
        if header.builds_on > held.built_to_round:
            raise AreaFault(Fault.UNKNOWN_RUN)
        latest = held.answered.get(held.latest_round)
        if latest and not _RPC_OF[type(latest[0])].builds_state:
            del held.answered[held.latest_round]
        held.latest_round = header.round
        try:
            held.answered[header.round] = request, self._reply(held.run, header.run_id, request)
        except AreaFault as error:
            held.answered[header.round] = request, error.fault
            raise
        if _RPC_OF[type(request)].builds_state:
            held.built_to_round = header.round

    def _reply(self, run: Run, run_id: str, request: Request[Reply]) -> Reply:
        handler = HANDLERS[type(request)]
        if self._policy.release_regions:
            reply = handler(run, request)
        else:
            reply = without_regions(handler(run, without_regions(request)))
            if count_instances(Region, reply):
                raise AreaFault(Fault.POLICY_REGIONS)
        self._meter.release(run_id, metered_pieces(reply))
        return reply
