"""Asking all areas at once: the coordinator's only way to learn anything."""

import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from shared.errors import TielineError
from shared.messages.common import Area, AreaFault, Fault, Header, Reply, Request, Traffic

# Without a deadline, an area whose solver never returns would hold its run for ever.
LONGEST_ROUND_S = 3600.0
CLOSING_GRACE_S = 5.0


class Stopped(TielineError):
    """The run reached its deadline or was cancelled."""


class NotAnswered(TielineError):
    """A named area's `fault`."""

    def __init__(self, area: str, fault: Fault) -> None:
        super().__init__(f"area {area} {_account_of(fault)}")
        self.fault = fault


class Areas:
    """The areas of one run. Each `ask` is one round."""

    def __init__(
        self,
        run_id: str,
        areas: Mapping[str, Area],
        *,
        deadline_s: float | None = None,
        cancelled: threading.Event | None = None,
        parallel: bool = True,
    ) -> None:
        self.run_id = run_id
        self.rounds = 0
        self._areas = areas
        self._started = time.monotonic()
        self._deadline_s = deadline_s
        self._cancelled = cancelled or threading.Event()
        self._why_stopped = ""
        self._pool = ThreadPoolExecutor(max(len(areas), 1)) if parallel else None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return float("inf") if self._deadline_s is None else self._deadline_s - self.seconds

    @property
    def traffic(self) -> Traffic:
        counts = [area.traffic for area in self._areas.values()]
        return Traffic(sum(c.messages for c in counts), sum(c.bytes for c in counts))

    def ask(
        self, requests: Mapping[str, Request[Reply]], *, closing: bool = False
    ) -> dict[str, Reply]:
        """Send each named area its request, and wait for all replies.

        A `closing` round goes out even after the deadline, so that areas learn the schedule.
        Raises Stopped, or a TielineError that names the area at fault.
        """
        if not closing:
            self.stop_if_due()
        self.rounds += 1
        header = Header(self.run_id, self.rounds)
        left_s = LONGEST_ROUND_S if self._deadline_s is None else self.seconds_left
        left_s = 0.0 if self._cancelled.is_set() else left_s
        timeout_s, sent_at = max(left_s, CLOSING_GRACE_S if closing else 0.0), self.seconds
        awaited: set[str] = set()

        def call(name: str) -> Reply:
            awaited.add(name)
            try:
                reply = self._areas[name].call(header, requests[name], timeout_s)
            except AreaFault as error:
                raise NotAnswered(name, error.fault) from error
            awaited.remove(name)
            return reply

        try:
            replies = self._pool.map(call, requests) if self._pool else map(call, requests)
            return dict(zip(requests, replies, strict=True))
        except TielineError:
            if not closing:
                self.stop_if_due([n for n in requests if n in awaited], self.seconds - sent_at)
            raise

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def stop_if_due(self, awaited: Sequence[str] = (), round_s: float = 0.0) -> None:
        """Once a run has stopped, it keeps its first reason."""
        self._why_stopped = self._why_stopped or self._reason_to_stop(awaited, round_s)
        if self._why_stopped:
            raise Stopped(self._why_stopped)

    def _reason_to_stop(self, awaited: Sequence[str], round_s: float) -> str:
        if self._cancelled.is_set():
            return "the run was cancelled"
        if self.seconds_left <= 0:
            reason = f"the deadline of {self._deadline_s:g} s was reached"
        elif self._deadline_s is None and round_s >= LONGEST_ROUND_S:
            reason = (
                f"a round's limit of {LONGEST_ROUND_S:g} s, which --deadline lifts, was reached"
            )
        else:
            return ""
        if awaited:
            reason += " while waiting for " + ", ".join(f"area {name}" for name in awaited)
        return reason


def _account_of(fault: Fault) -> str:
    if fault.name.startswith("POLICY_") or fault in (Fault.DATA_TOO_OLD, Fault.WRONG_ROLE):
        return f"refused: {fault.value}"
    # The fault's own text is fixed, because every release must recognise it.
    disk = ", so its disk is full or refuses writes" if fault is Fault.CANNOT_WRITE else ""
    return f"did not answer: {fault.value}{disk}"
