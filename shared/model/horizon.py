"""The intervals that a run schedules. The times are public; what happens at them is not."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

DEFAULT_MINUTES = 15
MOST_INTERVALS = 288
MOST_MINUTES = 24 * 60


@dataclass(frozen=True)
class Horizon:
    """`intervals` of `minutes` each, from the ISO time `at`, which may have an offset from UTC."""

    at: str
    intervals: int = 1
    minutes: int = DEFAULT_MINUTES

    def __post_init__(self) -> None:
        if not 1 <= self.intervals <= MOST_INTERVALS:
            raise ValueError(
                f"a run has from 1 to {MOST_INTERVALS} intervals, not {self.intervals};"
                " `tieline simulate` covers a longer time in steps"
            )
        if not 1 <= self.minutes <= MOST_MINUTES:
            raise ValueError(f"an interval lasts 1 to {MOST_MINUTES} minutes, not {self.minutes}")
        try:
            self.start_of(self.intervals + 1)
        except (ValueError, OverflowError):
            raise ValueError(f"{self.at[:60]!r} is not a time such as 2020-07-15T16:00") from None

    @property
    def hours(self) -> float:
        """The length of one interval."""
        return self.minutes / 60

    @property
    def times(self) -> tuple[str, ...]:
        """When each interval starts."""
        return tuple(time_text(self.start_of(index)) for index in range(self.intervals))

    def start_of(self, interval: int) -> datetime:
        return datetime.fromisoformat(self.at) + interval * timedelta(minutes=self.minutes)

    def intervals_before(self, later: "Horizon") -> int | None:
        """How many of these intervals pass before `later` starts; None if it is out of step."""
        ours, theirs = self.start_of(0), later.start_of(0)
        if (ours.tzinfo is None) != (theirs.tzinfo is None):
            return None
        count, rest = divmod(theirs - ours, timedelta(minutes=self.minutes))
        return None if rest or count < 0 else count


def time_text(time: datetime) -> str:
    return time.isoformat(timespec="seconds" if time.second else "minutes")


def utc_text(seconds: float | None) -> str | None:
    """From seconds since 1970."""
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
