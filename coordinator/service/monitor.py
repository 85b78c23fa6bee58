"""How the coordinator and its areas are doing, for `tieline status` and for Prometheus.

The metrics are served without TLS, so they hold counts and times, and no cost, flow or price.
"""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

from coordinator.links.channel import Link
from coordinator.results import schedule
from coordinator.service import payloads
from coordinator.service.clock import Clock
from coordinator.service.queue import RunQueue
from coordinator.service.status import AreaStatus, ClockStatus, CoordinatorStatus, LastRun
from coordinator.service.store import Store
from shared.model.horizon import utc_text
from shared.transport.channels import Health
from shared.transport.upkeep.metrics import Metric

HEALTH_TIMEOUT_S = 3.0


class Monitor:
    """Its counts begin when the process does."""

    def __init__(self, links: Mapping[str, Link], store: Store, queue: RunQueue) -> None:
        self._links, self._store, self._queue = links, store, queue
        self._runs = dict.fromkeys(get_args(schedule.Status), 0)
        self._effort = dict.fromkeys(("rounds", "messages", "bytes", "seconds"), 0.0)
        self._last_optimal_at = 0.0

    def count_run(self, result: schedule.Schedule) -> None:
        self._runs[result.status] += 1
        for key in self._effort:
            self._effort[key] += getattr(result, key)
        if result.status == "optimal":
            self._last_optimal_at = time.time()

    def status(
        self, problem: str | None, expiries: Mapping[str, float], clock: ClockStatus | None
    ) -> CoordinatorStatus:
        areas = tuple(
            AreaStatus(
                area,
                str(self._links[area].address),
                health.reachable,
                health.problem or "",
                utc_text(health.certificate_expires),
            )
            for area, health in self._check_areas().items()
        )
        expires = utc_text(expiries.get("certificate")), utc_text(expiries.get("authority"))
        return CoordinatorStatus(
            areas, problem or "", *expires, *self._queue.counts, self._last_run(), clock
        )

    def metrics(self, clock: Clock | None) -> Iterator[Metric]:
        checks = self._check_areas()
        yield Metric(
            "tieline_area_up",
            "1 if the area's agent passes its health check.",
            {area: health.problem is None for area, health in checks.items()},
            "area",
        )
        yield Metric(
            "tieline_area_certificate_expiry_timestamp_seconds",
            "When the certificate of the area's agent expires.",
            {area: ends for area, each in checks.items() if (ends := each.certificate_expires)},
            "area",
        )
        yield Metric("tieline_runs_total", "Runs that have ended.", self._runs, "status")
        for key, total in self._effort.items():
            yield Metric(f"tieline_run_{key}_total", f"The {key} of all ended runs.", total)
        unfinished = dict(zip(("running", "waiting"), self._queue.counts, strict=True))
        yield Metric("tieline_unfinished_runs", "Runs that have not ended.", unfinished, "state")
        yield Metric(
            "tieline_last_optimal_run_timestamp_seconds",
            "When the latest optimal run ended; 0 if none has since the start.",
            self._last_optimal_at,
        )
        if clock:
            yield Metric(
                "tieline_clock_steps_total", "The clock's intervals.", clock.step_counts, "status"
            )
            yield Metric(
                "tieline_clock_problem",
                "1 if the clock is held up, or cannot read outages.toml.",
                bool(clock.status(0).problem),
            )

    def _check_areas(self) -> dict[str, Health]:
        with ThreadPoolExecutor(max(len(self._links), 1)) as pool:
            checks = pool.map(lambda link: link.health(HEALTH_TIMEOUT_S), self._links.values())
            return dict(zip(self._links, checks, strict=True))

    def _last_run(self) -> LastRun | None:
        run_id = self._store.last_ended()
        if run_id is None or (reply := self._store.result(run_id)) is None:
            return None
        run, reason = self._store.summary(run_id), payloads.result_from_reply(reply).reason
        return LastRun(run_id, run.kind, utc_text(run.submitted_at), run.status, reason, run.cost)
