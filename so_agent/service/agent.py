"""One operator's agent: it keeps its runs apart, answers each request once, and obeys a policy."""

import pickle
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from shared.messages.area import (
    FinishReply,
    FinishRequest,
    OpenReply,
    OpenRequest,
    Outcome,
    Region,
)
from shared.messages.common import (
    RUN_ID,
    AreaFault,
    Fault,
    Header,
    Reply,
    Request,
)
from shared.messages.market import DispatchRequest
from shared.transport.logs import log_warning
from shared.transport.wire import RPC_OF_REQUEST
from so_agent.run import Run
from so_agent.service.data.serving import ServedData
from so_agent.service.disclosure import CutMeter, count_instances, metered_cuts, without_regions
from so_agent.service.handlers.table import HANDLERS
from so_agent.service.history.journal import RunJournal
from so_agent.service.opening import AreaData, open_reply, open_run
from so_agent.service.policy import ALLOW_ALL, Policy

_FINISHED_REMEMBERED = 1000
# The coordinator recovers from these by itself.
OUT_OF_STEP = (Fault.UNKNOWN_RUN, Fault.OUTDATED)


@dataclass
class _OpenRun:
    """`answered` holds, by round, the latest request and those that built state, with outcomes."""

    run: Run
    data: AreaData
    attempt: int
    used_at: float = field(default_factory=time.monotonic)
    lock: threading.Lock = field(default_factory=threading.Lock)
    answered: dict[int, tuple[Request[Any], Any]] = field(default_factory=dict)
    latest_round: int = -1
    built_to_round: int = 0
    abandoned_by: Header | None = None


class Agent:
    """Results go under `folder`, if there is one.

    With ServedData, each run gets its own version of the folder's data.
    If `durable`, results are on the disk before they are acknowledged.
    """

    def __init__(
        self,
        data: AreaData | ServedData,
        folder: Path | None = None,
        policy: Policy = ALLOW_ALL,
        *,
        durable: bool = False,
    ) -> None:
        self.journal = RunJournal(folder, durable=durable)
        self._data = data
        self._folder = folder
        self._policy = policy
        self._meter = CutMeter(policy, folder)
        self._lock = threading.Lock()
        self._runs: dict[str, _OpenRun] = {}
        self._finished_attempts: dict[str, int] = {}

    @property
    def open_run_ids(self) -> list[str]:
        return list(self._runs)

    def run_of(self, run_id: str) -> Run:
        """An open run, for a caller in the agent's own process."""
        return self._runs[run_id].run

    def handle(self, header: Header, request: Request[Reply]) -> Reply:
        if not RUN_ID.fullmatch(header.run_id):
            raise AreaFault(Fault.BAD_REQUEST)
        try:
            self._policy.check_rpc(RPC_OF_REQUEST[type(request)])
            if isinstance(request, OpenRequest):
                return cast(Reply, self._open(header, request))
            if isinstance(request, FinishRequest):
                return cast(Reply, self._finish(header, request))
            return self._answer_once(header, request)
        except Exception as error:
            self.note_failure(header, request, error)
            raise

    def note_failure(self, header: Header, request: object, error: Exception) -> None:
        """Put the whole reason, of which the coordinator gets a fixed text, in the run's folder."""
        if isinstance(error, AreaFault):
            if error.fault in OUT_OF_STEP:
                return
            told = error.fault.value
            reason = f"{told.partition(';')[0]}: {error.__cause__}" if error.__cause__ else told
        else:
            what = Fault.CANNOT_WRITE if isinstance(error, OSError) else Fault.SOLVER_FAILED
            reason = f"{what.value.partition(';')[0]}: {error}"
        self.journal.refused(header, request, f"this area's agent refused: {reason}")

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
                log_warning("idle run dropped", run=run_id)
                self.journal.dropped(run_id)
        return idle

    def give_up_on(self, run_id: str) -> None:
        """A run that an earlier process left unfinished has not been taken up again."""
        with self._lock:
            if run_id not in self._runs:
                self.journal.dropped(run_id)

    def _open(self, header: Header, request: OpenRequest) -> OpenReply:
        self._policy.check_kind(request.kind)
        self.drop_idle_runs()
        with self._lock:
            held = self._runs.get(header.run_id)
            if held and held.run.kind is not request.kind:
                raise AreaFault(Fault.BAD_REQUEST)
            is_new = not self._is_finished(header) and (not held or held.attempt < header.attempt)
            if is_new and not held and len(self._runs) >= self._policy.max_open_runs:
                raise AreaFault(Fault.POLICY_OPEN_RUNS)
            data = held.data if held else self._data_for(header.run_id)
            if is_new:
                self.journal.opened(header, request)
                run = open_run(data, self._policy, self._folder, header.run_id, request)
                self._runs[header.run_id] = _OpenRun(
                    run, data, header.attempt, built_to_round=header.round
                )
        return open_reply(data, self._policy, request)

    def _data_for(self, run_id: str) -> AreaData:
        if isinstance(self._data, AreaData):
            return self._data
        return self._data.for_run(run_id, self._policy.max_data_age_s)

    def _note_settlement(self, run_id: str, clearing: str) -> None:
        self.journal.settles(run_id, clearing)
        if isinstance(self._data, ServedData):
            self._data.share(clearing, run_id)

    def _finish(self, header: Header, request: FinishRequest) -> FinishReply:
        held = self._runs.get(header.run_id)
        if request.outcome is Outcome.ABANDONED:
            # This needs no state, so it does not wait for a solve that is under way.
            if held and held.attempt <= header.attempt:
                held.abandoned_by = header
            self.journal.abandoned(header)
        elif self._is_finished(header):
            return FinishReply()
        else:
            self._answer_once(header, request)
            self.journal.finished(header.run_id)
            if held and held.abandoned_by:
                # The coordinator gave up while the results were being written.
                self.journal.abandoned(held.abandoned_by)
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
        if latest and not RPC_OF_REQUEST[type(latest[0])].builds_state:
            del held.answered[held.latest_round]
        held.latest_round = header.round
        try:
            held.answered[header.round] = request, self._reply(held.run, header.run_id, request)
        except AreaFault as error:
            held.answered[header.round] = request, error.fault
            raise
        if RPC_OF_REQUEST[type(request)].builds_state:
            held.built_to_round = header.round

    def _reply(self, run: Run, run_id: str, request: Request[Reply]) -> Reply:
        handler = HANDLERS[type(request)]
        if self._policy.release_regions:
            reply = handler(run, request)
        else:
            reply = without_regions(handler(run, without_regions(request)))
            if count_instances(Region, reply):
                raise AreaFault(Fault.POLICY_REGIONS)
        if isinstance(request, DispatchRequest):
            self._note_settlement(run_id, request.clearing_run_id)
        self._meter.release(run_id, metered_cuts(reply))
        return reply
