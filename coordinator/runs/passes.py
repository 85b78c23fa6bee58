"""Solve, ask the areas what is violated, add it, and solve again.

What an area adds, such as a worse scenario or a broken limit, can only raise its cost. So earlier
cuts stay valid, and a method that keeps them goes on from there. Any other starts again.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Protocol

from coordinator.links.rounds import Stopped
from coordinator.methods.shape import Found, Task, WarmStart
from coordinator.runs.context import Minimiser
from shared.arrays import Vector


class Finding(Enum):
    """What a check of a schedule came to."""

    NOTHING_VIOLATED = auto()
    ADDED = auto()
    # The check had interrupted the search for an early look, and the search goes on.
    TOO_EARLY = auto()


class Resumable(Protocol):
    def run(self) -> Found: ...

    def costs_have_risen(self, point: Vector) -> None: ...


class Passes:
    """`count` is one more than the number of checks at which something was added."""

    def __init__(self, method: Minimiser, task: Task) -> None:
        self.search: Resumable = (
            method.optimiser(task) if hasattr(method, "optimiser") else _Restarting(method, task)
        )
        self.count = 1

    def run(self, check: Callable[[Found], Finding]) -> Found:
        """The first schedule that passes the `check`, which asks the areas and has them add.

        Raises Infeasible, or one of STOPS. It never returns a schedule that was not checked.
        """
        while True:
            found = self.search.run()
            if found.point is None:
                raise Stopped(found.stop_reason)
            finding = check(found)
            if finding is Finding.NOTHING_VIOLATED:
                return found
            if finding is Finding.ADDED:
                self.count += 1
                self.search.costs_have_risen(found.point)


class _Restarting:
    """A method that keeps no cuts, started from the last pass's schedule."""

    def __init__(self, method: Minimiser, task: Task) -> None:
        self._method, self._task = method, task

    def run(self) -> Found:
        return self._method.minimise(self._task)

    def costs_have_risen(self, point: Vector) -> None:
        self._task = replace(self._task, start=WarmStart(self._task.problem.states(point)))
