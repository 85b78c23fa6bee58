"""A deployment whose coordinator is on a clock of 15 minutes, which its caller moves by hand."""

import sys

from coordinator.service.timetable import seconds_of
from shared.transport.upkeep.durable import replace_file
from tests.support import hand_clock
from tests.support.deployment import Deployment, wait_until

# With the default deadline, a run is due 465 s before its interval, and needs 450 s.
JUST_DUE_S = 460


class Ticking(Deployment):
    """The run for the interval from `start` is due at once. `interval` counts from there."""

    def __init__(self, study, folder, start, options=(), **more):
        self.interval, self._start, self._time = -1, seconds_of(start), folder / "time"
        self.move_on()
        program = sys.executable, "-P", hand_clock.__file__, self._time
        super().__init__(study, folder, options=("--every", 15, *options), program=program, **more)

    def move_on(self, intervals=1):
        self.interval += intervals
        now = self._start + 900 * self.interval - JUST_DUE_S
        replace_file(self._time, str(now).encode(), durable=False)

    def steps(self, latest=1000):
        """Waits for the step that is due."""

        def all_due():
            steps = self.client.status(latest).clock.steps
            due = self._start + 900 * self.interval
            return steps and seconds_of(steps[-1].time) == due and steps

        return wait_until(all_due, "a step", pause_s=0.2)

    def tick(self):
        self.steps(1)
        self.move_on()
        return self.steps(1)[-1]
