"""An area over gRPC, as one run sees it: recorded, retried, and rejoined after a restart."""

import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from coordinator.links.channel import CallLost, Link
from coordinator.links.recording import Recording
from shared.errors import InputError, TielineError
from shared.messages.area import FinishRequest, Outcome
from shared.messages.common import RUN_ID, AreaFault, Fault, Header, Reply, Request
from shared.transport import wire
from shared.transport.ledger import Direction, Entry, Kind, append_entry, ledger_path, read_ledger
from shared.transport.logs import log, log_warning

MOST_TRIES = 12
FIRST_PAUSE_S = 0.05
LONGEST_PAUSE_S = 1.0
HEALTH_TIMEOUT_S = 1.0
# An agent drops an idle run by itself, so telling it to is not worth a long wait.
ABANDON_TIMEOUT_S = 3.0

_OUT_OF_STEP = (Fault.UNKNOWN_RUN, Fault.OUTDATED)


@dataclass(frozen=True)
class _Call:
    header: Header
    request: Request[Any]


@dataclass(frozen=True)
class _Limits:
    """When one call must end: at `deadline` on the monotonic clock, or at any of the `stops`."""

    timeout_s: float
    deadline: float
    stops: tuple[threading.Event, ...]

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_aborted(self) -> bool:
        return any(stop.is_set() for stop in self.stops)


class RemoteArea:
    """Implements `shared.messages.common.Area`, one call at a time.

    Setting `cancelled` aborts the call in flight and all later ones, except the run's Finish.
    Closing any of the run's `other_links` aborts that too: the coordinator is stopping, and this
    area must not be told to abandon a run that the next one will resume. With `durable`, a request
    is on the disk before it is sent, and so is the reply to a Finish before the run ends.
    """

    def __init__(
        self,
        link: Link,
        ledger: Path,
        *,
        cancelled: threading.Event | None = None,
        recording: Recording | None = None,
        other_links: Iterable[Link] = (),
        durable: bool = False,
    ) -> None:
        self._link = link
        self._closings = [each.closed for each in (*other_links, link)]
        self._ledger = ledger
        self._durable = durable
        self._cancelled = cancelled or threading.Event()
        self._recording = recording or Recording()
        self.traffic = self._recording.traffic
        self._state_calls: list[_Call] = []
        self._given_up: str | None = None
        self._asked_at: float | None = None
        self._trouble = ""
        self._lock = threading.Lock()

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        rpc = wire.RPC_OF_REQUEST[type(request)]
        builds_on = self._state_calls[-1].header.round if self._state_calls else 0
        call = _Call(replace(header, builds_on=builds_on), request)
        data = self._recording.reply_to(call.header, request)
        if data is None:
            self._asked_at = time.monotonic()
            try:
                data = self._deliver(call, self._limits(request, timeout_s))
            finally:
                self._asked_at = None
        try:
            reply = wire.decode_reply(rpc, data)
        except wire.WireError as error:
            raise TielineError(f"area {self._link.area} sent a malformed reply: {error}") from None
        if rpc.builds_state:
            self._state_calls.append(call)
        return reply

    def awaited(self, longer_than_s: float) -> str | None:
        """This area and what keeps it, if its reply has been outstanding for that long."""
        asked_at = self._asked_at
        if asked_at is None or time.monotonic() - asked_at < longer_than_s:
            return None
        state = f"is not serving: {self._trouble}" if self._trouble else "has yet to answer"
        return f"area {self._link.area} at {self._link.address}, which {state}"

    def _limits(self, request: Request[Any], timeout_s: float) -> _Limits:
        stops = list(self._closings)
        if not isinstance(request, FinishRequest):
            stops.append(self._cancelled)
        elif request.outcome is Outcome.ABANDONED:
            timeout_s = min(timeout_s, ABANDON_TIMEOUT_S)
        return _Limits(timeout_s, time.monotonic() + timeout_s, tuple(stops))

    def _deliver(self, call: _Call, limits: _Limits) -> bytes:
        if self._given_up:
            raise TielineError(self._given_up)
        # The state calls still to be sent again. Only a try that gets no further counts.
        to_repeat: list[_Call] = []
        fewest_left, failures, rejoins = len(self._state_calls) + 1, 0, 0
        while failures < MOST_TRIES and rejoins < MOST_TRIES:
            self._stop_if_due(limits)
            try:
                data = self._exchange(to_repeat[0] if to_repeat else call, limits)
                if not to_repeat:
                    return data
                del to_repeat[0]
                if len(to_repeat) < fewest_left:
                    fewest_left, failures = len(to_repeat), 0
            except AreaFault as error:
                if error.fault not in _OUT_OF_STEP or not self._state_calls:
                    raise
                if error.fault is Fault.OUTDATED:
                    # The agent is ahead of us: a power cut has lost the end of our ledger.
                    self._recording.start_afresh()
                log("area rejoins", area=self._link.area, run=call.header.run_id)
                to_repeat, rejoins, cause = list(self._state_calls), rejoins + 1, str(error)
            except CallLost as lost:
                if not lost.passing:
                    raise TielineError(f"area {self._link.area} did not answer: {lost}") from None
                self._stop_if_due(limits)
                log_warning("call lost", area=self._link.area, run=call.header.run_id, cause=lost)
                self._await_health(limits, FIRST_PAUSE_S * 2**failures)
                failures, cause = failures + 1, str(lost)
        raise self._give_up(f"did not answer in {MOST_TRIES} tries: {cause}")

    def _exchange(self, call: _Call, limits: _Limits) -> bytes:
        rpc = wire.RPC_OF_REQUEST[type(call.request)]
        header = replace(call.header, attempt=self._recording.attempt)
        request = wire.encode_request(header, call.request)

        def record(direction: Direction, kind: Kind, content: bytes) -> None:
            area = self._link.area
            entry = Entry(header.run_id, header.round, area, rpc.method, direction, kind, content)
            matters = kind == "request" or isinstance(call.request, FinishRequest)
            try:
                append_entry(self._ledger, entry, durable=self._durable and matters)
            except OSError as error:
                raise TielineError(
                    f"the coordinator cannot write to its disk: {self._ledger}: {error.strerror}"
                ) from None
            with self._lock:
                self.traffic += entry.traffic

        record("sent", "request", request)
        try:
            reply = self._link.send(rpc, request, limits.seconds_left, limits.is_aborted)
        except AreaFault as error:
            record("received", "fault", error.fault.value.encode())
            raise
        except CallLost as lost:
            record("received", "loss", str(lost).encode())
            raise
        record("received", "reply", reply)
        return reply

    def _await_health(self, limits: _Limits, pause_s: float) -> None:
        """Health checks go first, so that the ledger does not fill with requests to nobody."""
        patience_ends = time.monotonic() + self._link.patience_s
        while True:
            pause_s = min(pause_s, LONGEST_PAUSE_S)
            limits.stops[-1].wait(max(min(pause_s, limits.seconds_left), 0))
            self._stop_if_due(limits)
            problem = self._link.health(min(HEALTH_TIMEOUT_S, limits.seconds_left)).problem
            self._trouble = problem or ""
            if problem is None:
                return
            if time.monotonic() >= patience_ends:
                waited = f"{self._link.patience_s:g} s"
                raise self._give_up(f"could not be reached for {waited}: {problem}")
            pause_s *= 2

    def _stop_if_due(self, limits: _Limits) -> None:
        if limits.is_aborted():
            raise TielineError(f"the call to area {self._link.area} was aborted")
        if limits.seconds_left <= 0:
            raise TielineError(
                f"area {self._link.area} at {self._link.address}"
                f" did not answer within {max(limits.timeout_s, 0):.3g} s"
            )

    def _give_up(self, cause: str) -> TielineError:
        """The run's later calls fail at once, so that its closing round does not wait again."""
        self._given_up = f"area {self._link.area} at {self._link.address} {cause}"
        return TielineError(self._given_up)


def check_run_id(run_id: str) -> None:
    if not RUN_ID.fullmatch(run_id):
        raise InputError(f"{run_id[:80]!r} is not a run id: up to 64 letters, digits, - and _")


def remote_areas(
    links: Mapping[str, Link],
    folder: Path,
    run_id: str,
    cancelled: threading.Event | None = None,
    *,
    durable: bool = False,
) -> dict[str, RemoteArea]:
    """The areas of one run, with its ledger in the coordinator's `folder`.

    If that ledger exists, the run was interrupted. Executing it again then gets the recorded
    replies for as long as its requests are the same, and goes on over the wire from there.
    """
    check_run_id(run_id)
    ledger = ledger_path(folder, run_id)
    recordings = {area: Recording() for area in links}
    for entry in read_ledger(ledger) if ledger.exists() else ():
        if entry.peer in recordings:
            recordings[entry.peer].add(entry)
    return {
        area: RemoteArea(
            link,
            ledger,
            cancelled=cancelled,
            recording=recordings[area],
            other_links=links.values(),
            durable=durable,
        )
        for area, link in links.items()
    }
