"""What `tieline status` shows. Field names are the JSON keys, and times are ISO 8601."""

from dataclasses import dataclass

from coordinator.results.simulation import Step


@dataclass(frozen=True)
class AreaStatus:
    """An agent that is `reachable` may still have a `problem`, such as a full disk."""

    area: str
    address: str
    reachable: bool
    problem: str = ""
    certificate_expires: str | None = None


@dataclass(frozen=True)
class LastRun:
    run_id: str
    kind: str
    submitted_at: str | None
    status: str
    reason: str = ""
    cost: float | None = None


@dataclass(frozen=True)
class ClockStatus:
    """`next_time` is the first interval that has no step yet. `steps` are oldest first."""

    minutes: int
    intervals: int
    deadline_s: float
    next_time: str
    without_ties: tuple[str, ...] = ()
    tie_limits: dict[str, float] | None = None
    problem: str = ""
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class CoordinatorStatus:
    """`problem` says why the coordinator itself is not healthy. Without TLS, nothing expires."""

    areas: tuple[AreaStatus, ...]
    problem: str = ""
    certificate_expires: str | None = None
    authority_expires: str | None = None
    running: int = 0
    waiting: int = 0
    last_run: LastRun | None = None
    clock: ClockStatus | None = None

    @property
    def healthy(self) -> bool:
        clock_problem = self.clock and self.clock.problem
        return not (self.problem or clock_problem) and not any(area.problem for area in self.areas)
