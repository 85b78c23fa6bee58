"""The clock: one step of the rolling schedule for each interval, whatever happens.

A run's id is made from its interval's time, and each step is stored before the next one starts.
So a restarted coordinator takes up a run that it had begun, and never submits it again.
"""

import threading
import time
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import get_args

from coordinator.results.schedule import Schedule
from coordinator.results.simulation import StepStatus
from coordinator.runs.rolling import PlanInForce, take_step
from coordinator.service import payloads
from coordinator.service.outages import read_outages
from coordinator.service.queue import RunQueue
from coordinator.service.status import ClockStatus
from coordinator.service.store import Store
from coordinator.service.timetable import ClockSettings, Timetable, seconds_of
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.model.ties import Interconnection
from shared.transport.logs import log, log_error, log_warning

# After a longer stop, such as between a replay and real time, older intervals get no step.
MOST_MISSED = 10_000
RETRY_S = 1.0


class Clock:
    def __init__(
        self,
        folder: Path,
        public: Interconnection,
        settings: ClockSettings,
        store: Store,
        queue: RunQueue,
    ) -> None:
        self._folder, self._public, self._settings = folder, public, settings
        self._store, self._queue = store, queue
        self.step_counts = dict.fromkeys(get_args(StepStatus), 0)
        self._outages = read_outages(folder, public)
        self._outages_problem = self._problem = self._last_problem = ""
        self._stopping = threading.Event()
        store.prepare_for_clock()
        self._position = _stored_position(store)
        self._timetable = self._find_timetable()
        self._next = self._first_interval()

    def start(self) -> None:
        log("clock started", next=self._timetable.horizon(self._next).at, **vars(self._settings))
        threading.Thread(target=self._keep_time, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def status(self, steps: int) -> ClockStatus:
        return ClockStatus(
            self._settings.minutes,
            self._settings.intervals,
            self._settings.run_s,
            self._timetable.horizon(self._next).at,
            self._outages.without_ties,
            self._outages.tie_limits,
            self._problem or self._outages_problem,
            tuple(self._store.latest_steps(steps)),
        )

    def _find_timetable(self) -> Timetable:
        """A replay goes on while the coordinator is down, as real time would."""
        settings, last = self._settings, self._position.step
        if settings.start is None:
            return Timetable(settings)
        key = f"{settings.first_time} {settings.minutes} {settings.speed}"
        if (began_at := self._store.replay_began_at(key)) is None:
            if last and Timetable(settings).first_after(last.time):
                raise InputError(
                    f"--clock-start: this coordinator has already scheduled {last.time}, and no"
                    " interval is run twice. Start later, or use another coordinator's folder"
                )
            self._store.add_replay(key, began_at := time.time() + settings.lead_s)
        return Timetable(settings, began_at)

    def _first_interval(self) -> int:
        timetable, last = self._timetable, self._position.step
        in_good_time = timetable.first_from(time.time() + self._settings.run_s)
        if last:
            return max(timetable.first_after(last.time), in_good_time - MOST_MISSED)
        if self._settings.start:
            return max(in_good_time - MOST_MISSED, 0)
        # The very first run may have been cut off, before any step was stored.
        begun = (n for n in range(in_good_time - 2, in_good_time) if self._has_run(n))
        return next(begun, in_good_time)

    def _has_run(self, interval: int) -> bool:
        return self._store.has(self._run_id(self._timetable.horizon(interval).at, 1))

    def _keep_time(self) -> None:
        while not self._stopping.is_set():
            # Short waits, so that a change of the system's time is noticed.
            wait_s = self._timetable.begins_at(self._next) - self._settings.lead_s - time.time()
            if wait_s > 0:
                self._stopping.wait(min(wait_s, RETRY_S))
                continue
            try:
                self._step()
                self._problem = ""
            except Exception as error:
                self._complain(error)
                self._stopping.wait(RETRY_S)

    def _complain(self, error: Exception) -> None:
        known = isinstance(error, TielineError)
        problem = str(error) if known else "the clock broke down; the coordinator's log says why"
        if problem != self._problem and not self._stopping.is_set():
            log_error("clock held up", error)
        self._problem = self._last_problem = problem

    def _step(self) -> None:
        horizon, begins_at = (
            self._timetable.horizon(self._next),
            self._timetable.begins_at(self._next),
        )
        self._reread_outages()
        asked = self._outages.applied_to(RunSpec(self._settings.method, horizon=horizon))
        carry_out = partial(self._carry_out, horizon.at, begins_at)
        position = take_step(self._public, asked, self._position, carry_out)
        assert position.step
        notices = [*position.step.notices, *filter(None, [self._outages_problem])]
        if not position.step.fallback and (late_s := time.time() - begins_at) > 0:
            notices.append(f"This schedule was stored {late_s:.1f} s after its interval began.")
        step = replace(position.step, notices=tuple(notices))
        self._store.add_step(seconds_of(step.time), step)
        self._position, self._next = replace(position, step=step), self._next + 1
        report = log if step.status == "optimal" else log_warning
        outcome = {"status": step.status, "plan": step.plan_run_id, "reason": step.reason}
        report("interval scheduled", interval=step.time, **outcome)
        self.step_counts[step.status] += 1

    def _carry_out(self, at: str, begins_at: float, number: int, spec: RunSpec) -> Schedule:
        run_id = self._run_id(at, number)
        if not self._store.has(run_id):
            left_s = round(begins_at - time.time(), 3)
            if left_s <= 0:
                cause = self._last_problem or "the coordinator was down, or still busy"
                reason = f"the interval began before its run could start: {cause}"
                return Schedule("failed", reason=reason)
            spec = replace(spec, deadline_s=min(self._settings.run_s, left_s))
            self._queue.submit(run_id, payloads.spec_to_json(spec), by_clock=True)
            self._last_problem = ""
        return self._queue.result(run_id)

    def _reread_outages(self) -> None:
        try:
            outages, problem = read_outages(self._folder, self._public), ""
        except InputError as error:
            outages, problem = self._outages, f"{error}. The outages from before stay in force."
        if problem and problem != self._outages_problem:
            log_warning("outages not read", cause=problem)
        if outages != self._outages:
            log("outages changed", **vars(outages))
        self._outages, self._outages_problem = outages, problem

    def _run_id(self, at: str, number: int) -> str:
        """Each replay has ids of its own: an agent answers a known id from that run's old data."""
        name = f"clock-{datetime.fromtimestamp(seconds_of(at), UTC):%Y%m%dT%H%M}"
        if self._settings.start:
            name += f"-r{round(1000 * self._timetable.began_at) % 16**8:08x}"
        return name + (f"-{number}" if number > 1 else "")


def _stored_position(store: Store) -> PlanInForce:
    last = next(iter(store.latest_steps(1)), None)
    if last is None or not store.has(last.plan_run_id):
        return PlanInForce(last)
    reply = store.result(last.plan_run_id)
    return PlanInForce(last, payloads.result_from_reply(reply) if reply else None)
