"""When the clock's intervals begin, and when each one's run starts."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from coordinator.runs.rolling import DEFAULT_LOOK_AHEAD
from coordinator.spec import Method, RunSpec, horizon_of
from shared.errors import InputError
from shared.model.horizon import MOST_MINUTES, Horizon, time_text

# After its deadline, a run may need this long to tell the areas how it ended.
CLOSING_S = 15.0


@dataclass(frozen=True)
class ClockSettings:
    """A look-ahead of `intervals` every `minutes`.

    With `start`, the clock replays the time from then on, `speed` times as fast as real time.
    `deadline_s` is in real seconds, and by default half of an interval.
    """

    minutes: int
    intervals: int = DEFAULT_LOOK_AHEAD
    method: Method = "explore"
    deadline_s: float | None = None
    start: str | None = None
    speed: float = 1.0

    def __post_init__(self) -> None:
        horizon = horizon_of(self.start or "2020-01-01", self.intervals, self.minutes)
        RunSpec(self.method, deadline_s=self.deadline_s, horizon=horizon).require_private_method()
        if self.start is None and MOST_MINUTES % self.minutes:
            raise InputError(f"--every: a day is not a whole number of {self.minutes} minutes")
        if not 0 < self.speed < math.inf:
            raise InputError(f"--clock-speed must be above 0, not {self.speed:g}")
        if self.start is None and self.speed != 1:
            raise InputError("--clock-speed needs --clock-start TIME, the time to replay from")
        if self.run_s > self.period_s:
            raise InputError(
                f"--deadline: {self.run_s:g} s is longer than an interval, which lasts"
                f" {self.period_s:g} s. Each run must end before the next one starts"
            )

    @property
    def period_s(self) -> float:
        return 60 * self.minutes / self.speed

    @property
    def run_s(self) -> float:
        return self.deadline_s or self.period_s / 2

    @property
    def lead_s(self) -> float:
        """How long before its interval a run starts."""
        return min(self.run_s + CLOSING_S, self.period_s)

    @property
    def first_time(self) -> datetime:
        """When interval 0 begins. In real time, intervals count from midnight UTC."""
        horizon = horizon_of(self.start)
        return horizon.start_of(0) if horizon else datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Timetable:
    """Interval 0 begins at the real time `began_at`. Real times are seconds since 1970."""

    settings: ClockSettings
    began_at: float = 0.0

    def horizon(self, interval: int) -> Horizon:
        settings = self.settings
        time = settings.first_time + timedelta(minutes=interval * settings.minutes)
        return Horizon(time_text(time), settings.intervals, settings.minutes)

    def begins_at(self, interval: int) -> float:
        return self.began_at + interval * self.settings.period_s

    def first_from(self, real_time: float) -> int:
        return max(math.ceil((real_time - self.began_at) / self.settings.period_s), 0)

    def first_after(self, time: str) -> int:
        passed_s = seconds_of(time) - seconds_of(time_text(self.settings.first_time))
        return max(passed_s // (60 * self.settings.minutes) + 1, 0)


def seconds_of(time: str) -> int:
    """Since 1970. As in a series, a time without an offset counts as UTC."""
    moment = datetime.fromisoformat(time)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
