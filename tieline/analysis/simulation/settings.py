"""What a simulation is asked for, and how far the study's series let it look."""

from dataclasses import dataclass

from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.model.horizon import Horizon, time_text
from tieline.study import Study, cut_to, intervals_covered

# A leap year in steps of five minutes.
MOST_STEPS = 366 * 288


@dataclass(frozen=True)
class SimulationSettings:
    """A simulation is resumed only with the settings that it began with."""

    at: str
    steps: int
    intervals: int
    minutes: int
    method: str
    gap: float
    deadline: float | None

    @property
    def horizon(self) -> Horizon:
        """The first step's."""
        return Horizon(self.at, self.intervals, self.minutes)

    def spec(self, step: int, covered: int) -> RunSpec:
        """A look-ahead ends with the data, which cover so many intervals from `at`."""
        time = time_text(self.horizon.start_of(step))
        horizon = Horizon(time, min(self.intervals, covered - step), self.minutes)
        return RunSpec(self.method, gap=self.gap, deadline_s=self.deadline, horizon=horizon)


def check_steps(steps: object) -> int:
    if isinstance(steps, bool) or steps not in range(1, MOST_STEPS + 1):
        raise InputError(f"--steps takes a whole number from 1 to {MOST_STEPS:,}, not {steps!r}")
    return int(steps)  # type: ignore[call-overload]


def cut_for(study: Study, settings: SimulationSettings) -> tuple[Study, int]:
    """The study with only the times that the steps look at, and how many intervals those are."""
    available = max(intervals_covered(study, settings.horizon), settings.steps)
    covered = min(available, settings.steps + settings.intervals - 1)
    return cut_to(study, settings.horizon, covered), covered
