"""`explore`, the default: Benders decomposition, with trial points from the central path."""

from coordinator.methods.search.optimiser import Optimiser
from coordinator.methods.shape import Found, Task


def optimiser(task: Task) -> Optimiser:
    """For the kinds of run that go on searching after the first optimum."""
    return Optimiser(task)


def minimise(task: Task) -> Found:
    return optimiser(task).run()
