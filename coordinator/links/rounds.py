"""Asking all areas at once: the coordinator's only way to learn anything."""

import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from shared.errors import TielineError
from shared.messages.common import Area, AreaFault, Header, Reply, Request, Traffic

CALL_TIMEOUT_S = 300.0
CLOSING_GRACE_S = 5.0


class Stopped(TielineError):
    """The run reached its deadline or was cancelled."""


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
            self._stop_if_due()
        self.rounds += 1
        header = Header(self.run_id, self.rounds)
        left_s = 0.0 if self._cancelled.is_set() else self.seconds_left
        timeout_s = min(CALL_TIMEOUT_S, max(left_s, CLOSING_GRACE_S if closing else 0.0))
        awaited: set[str] = set()

        def call(name: str) -> Reply:
            awaited.add(name)
            try:
                reply = self._areas[name].call(header, requests[name], timeout_s)
            except AreaFault as error:
                raise TielineError(f"area {name} did not answer: {error}") from error
            awaited.remove(name)
            return reply

        try:
            replies = self._pool.map(call, requests) if self._pool else map(call, requests)
            return dict(zip(requests, replies, strict=True))
        except TielineError:
            if not closing:
                self._stop_if_due([name for name in requests if name in awaited])
            raise

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def _stop_if_due(self, awaited: Sequence[str] = ()) -> None:
        if self._cancelled.is_set():
            raise Stopped("the run was cancelled")
        if self.seconds_left <= 0:
            reason = f"the deadline of {self._deadline_s:g} s was reached"
            if awaited:
                reason += " while waiting for " + ", ".join(f"area {name}" for name in awaited)
            raise Stopped(reason)
