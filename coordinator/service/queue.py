"""The coordinator's runs from submission to result: a bounded number at once, the rest in turn."""

import contextlib
import re
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from coordinator.links.channel import Link
from coordinator.links.remote_area import RemoteArea, check_run_id, remote_areas
from coordinator.results.market import Clearing
from coordinator.results.schedule import Bounds, Schedule
from coordinator.runs.changed_ties import ties_for
from coordinator.runs.execution import execute
from coordinator.service import payloads
from coordinator.service.folder import CoordinatorSettings
from coordinator.service.store import Store, StoredRun, UnknownRun
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.messages.coordinator import RunState, RunSummary, WatchReply
from shared.model.ties import Interconnection
from shared.transport.ledger import ledger_path
from shared.transport.logs import log, log_error, log_warning

# A run that brings the coordinator down, say by its size, must not do so for ever.
MOST_STARTS = 10
WATCH_S = 1.0
# A client hears whom its run waits for once a reply has been outstanding for this long.
LONG_WAIT_S = 3.0

CLOCK_RUN_ID = re.compile(r"clock-\d{8}T\d{4}(-r[0-9a-f]{8})?(-\d)?", re.IGNORECASE)

_OVERDUE = "the deadline was reached before the run had its turn, so it has no schedule"


class QueueFull(TielineError):
    pass


@dataclass
class _Pending:
    """`due` is the run's deadline in seconds since 1970, while it has yet to start.

    An `urgent` run is the clock's, which does not wait for its turn.
    """

    due: float | None = None
    urgent: bool = False
    areas: Mapping[str, RemoteArea] = field(default_factory=dict)
    cancelled: threading.Event = field(default_factory=threading.Event)


class RunQueue:
    """`problem` says why a result or a start could not be stored, for as long as that lasts."""

    def __init__(
        self,
        folder: Path,
        public: Interconnection,
        settings: CoordinatorSettings,
        store: Store,
        links: Mapping[str, Link],
        on_ended: Callable[[Schedule], None],
    ) -> None:
        self._folder = folder
        self._public = public
        self._settings = settings
        self._store = store
        self._links = links
        self._on_ended = on_ended
        self._news = threading.Condition()
        self._waiting: dict[str, _Pending] = {}
        self._running: dict[str, _Pending] = {}
        self._unstored: list[Schedule] = []
        self._stopping = False
        self.problem: str | None = None

    @property
    def counts(self) -> tuple[int, int]:
        """How many runs are under way, and how many wait for their turn."""
        return len(self._running), len(self._waiting)

    def resume(self) -> None:
        """Take up the runs that an earlier coordinator left unfinished."""
        with self._news:
            for run_id in self._store.requeue_unfinished():
                log("run resumed", run=run_id)
                self._waiting[run_id] = _Pending(urgent=bool(CLOCK_RUN_ID.fullmatch(run_id)))
                if self._store.summary(run_id).cancelled:
                    self._waiting[run_id].cancelled.set()
            self.advance()

    def stop(self) -> None:
        """Runs under way stay unfinished in the store, for the next coordinator."""
        with self._news:
            self._stopping = True
            self._news.notify_all()
        for link in self._links.values():
            link.close()

    def submit(self, run_id: str, spec_json: str, *, by_clock: bool = False) -> RunSummary:
        check_run_id(run_id)
        if CLOCK_RUN_ID.fullmatch(run_id) and not by_clock:
            raise InputError(f"ids such as {run_id} are kept for the coordinator's clock")
        spec = self._with_cleared_ties(payloads.spec_from_json(spec_json))
        spec.require_private_method()
        ties_for(self._public, spec)
        spec_json = payloads.spec_to_json(spec)
        with self._news:
            try:
                known = self._store.find(run_id)
            except UnknownRun:
                self._add(run_id, spec, spec_json, by_clock)
                return self._store.summary(run_id)
        if (known.summary.run_id, known.spec_json) != (run_id, spec_json):
            raise InputError(f"another run already has the id {known.summary.run_id}")
        return known.summary

    def _with_cleared_ties(self, spec: RunSpec) -> RunSpec:
        """A settlement has its clearing's outages, which an older client does not pass on."""
        if spec.settles is None:
            return spec
        cleared: RunSpec | Clearing = spec.settles
        with contextlib.suppress(UnknownRun):
            cleared = payloads.spec_from_json(self._store.find(spec.settles.run_id).spec_json)
        return replace(spec, without_ties=cleared.without_ties, tie_limits=cleared.tie_limits)

    def cancel(self, run_id: str) -> RunSummary:
        with self._news:
            run_id = self._store.summary(run_id).run_id
            self._store.mark_cancelled(run_id)
            if pending := self._running.get(run_id) or self._waiting.get(run_id):
                log("run cancelled", run=run_id)
                pending.cancelled.set()
                self.advance()
            return self._store.summary(run_id)

    def watch(self, run_id: str, after_round: int) -> WatchReply:
        ends = time.monotonic() + WATCH_S
        with self._news:
            while True:
                run = self._store.summary(run_id)
                bounds = self._store.progress(run.run_id, after_round)
                left = ends - time.monotonic()
                if bounds or run.state is RunState.ENDED or left <= 0 or self._stopping:
                    return WatchReply(run, bounds, self._waiting_for(run.run_id))
                self._news.wait(left)

    def result(self, run_id: str) -> Schedule:
        """Wait for the run to end."""
        with self._news:
            while not self._stopping:
                if reply := self._store.result(run_id):
                    return payloads.result_from_reply(reply)
                self._news.wait()
        raise TielineError("the coordinator is stopping")

    def _waiting_for(self, run_id: str) -> tuple[str, ...]:
        if pending := self._running.get(run_id):
            awaited = (area.awaited(LONG_WAIT_S) for area in pending.areas.values())
            return tuple(filter(None, awaited))
        if self.problem:
            return (f"the coordinator's store: {self.problem}",)
        return ("its turn, behind other runs",) if run_id in self._waiting else ()

    def advance(self) -> None:
        """Store results, and start the runs that have room. After a full disk, call it again."""
        with self._news:
            if self._stopping:
                return
            try:
                while self._unstored:
                    self._end(self._unstored[0])
                    del self._unstored[0]
                for run_id, pending in list(self._waiting.items()):
                    self._admit(run_id, pending)
                self.problem = None
            except TielineError as error:
                if str(error) != self.problem:
                    log_error("store not written", cause=error)
                self.problem = str(error)

    def _admit(self, run_id: str, pending: _Pending) -> None:
        if pending.cancelled.is_set():
            self._end(_failure(run_id, "the run was cancelled"))
        elif pending.urgent or len(self._running) < self._settings.max_concurrent_runs:
            self._store.mark_started(run_id)
            self._running[run_id] = pending
            threading.Thread(target=self._run, args=(run_id,), daemon=True).start()
        elif pending.due is not None and pending.due < time.time():
            self._end(_failure(run_id, _OVERDUE))
        else:
            return
        del self._waiting[run_id]

    def _add(self, run_id: str, spec: RunSpec, spec_json: str, urgent: bool) -> None:
        running, waiting = self.counts
        room = self._settings.max_concurrent_runs + self._settings.max_waiting_runs
        if running + waiting >= room and not urgent:
            raise QueueFull(
                f"the coordinator is full: {running} running and {waiting} waiting"
                " (max_concurrent_runs, max_waiting_runs); try again later"
            )
        if ledger_path(self._folder, run_id).exists():
            raise InputError(f"another run already has the id {run_id}")
        self._store.add(run_id, spec.kind, spec_json)
        log("run submitted", run=run_id, kind=spec.kind)
        due = None if spec.deadline_s is None else time.time() + spec.deadline_s
        self._waiting[run_id] = _Pending(due, urgent)
        self.advance()

    def _run(self, run_id: str) -> None:
        pending = self._running[run_id]
        try:
            result = self._execute(self._store.find(run_id), pending)
        except TielineError as error:
            result = _failure(run_id, str(error))
        except Exception as error:
            log_error("run broke down", error, run=run_id)
            result = _failure(run_id, "the coordinator broke down; its log says why")
        # This ends any call that still waits for another area.
        pending.cancelled.set()
        with self._news:
            del self._running[run_id]
            self._unstored.append(result)
            self.advance()

    def _execute(self, run: StoredRun, pending: _Pending) -> Schedule:
        run_id, started = run.summary.run_id, time.monotonic()
        if run.starts > MOST_STARTS:
            raise TielineError(f"the run was interrupted {MOST_STARTS} times")
        log("run started", run=run_id)

        def on_progress(bounds: Bounds) -> None:
            text, seconds = payloads.to_text(bounds), time.monotonic() - started
            with self._news:
                self._store.add_progress(run_id, bounds.round, text, seconds)
                self._news.notify_all()

        pending.areas = remote_areas(
            self._links, self._folder, run_id, pending.cancelled, durable=True
        )
        return execute(
            self._public,
            _with_time_left(run),
            pending.areas,
            run_id=run_id,
            on_progress=on_progress,
            cancelled=pending.cancelled,
            earlier_runs=self._folder,
        )

    def _end(self, result: Schedule) -> None:
        run_id = result.run_id
        try:
            reply = payloads.result_to_reply(result)
        except (ValueError, TypeError) as error:
            log_error("run broke down", error, run=run_id)
            result = _failure(run_id, "its result could not be stored; the log says why")
            reply = payloads.result_to_reply(result)
        self._store.mark_ended(run_id, result.status, result.cost, reply)
        outcome = {key: getattr(result, key) for key in ("status", "reason", "rounds", "seconds")}
        (log if result.status == "optimal" else log_warning)("run ended", run=run_id, **outcome)
        self._on_ended(result)
        self._news.notify_all()


def _with_time_left(run: StoredRun) -> RunSpec:
    """The deadline counts from submission. A resumed run has at least the time to replay."""
    spec = payloads.spec_from_json(run.spec_json)
    if spec.deadline_s is None:
        return spec
    waited_s = max(int(10 * (time.time() - run.summary.submitted_at)) / 10, 0.0)
    left_s = max(spec.deadline_s - waited_s, run.seconds)
    if left_s <= 0 < spec.deadline_s:
        raise TielineError(_OVERDUE)
    return replace(spec, deadline_s=left_s)


def _failure(run_id: str, reason: str) -> Schedule:
    return Schedule("failed", reason=reason, run_id=run_id)
