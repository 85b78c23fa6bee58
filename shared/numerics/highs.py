"""HiGHS, with every change checked, and fit to share a process with a user's own HiGHS."""

from collections.abc import Callable
from typing import Any

import highspy

from shared.errors import TielineError

# HiGHS reports a refusal only by these calls' return value, and goes on with the old problem.
_CHANGES = (
    *("addCols", "addRows", "addVars", "deleteRows", "passModel", "setOptionValue"),
    *("changeCoeff", "changeColBounds", "changeColCost", "changeColsBounds", "changeColsCost"),
    *("changeColsIntegrality", "changeObjectiveOffset", "changeRowBounds", "changeRowsBounds"),
)


class SolverError(TielineError):
    """The solver gave no usable answer, even from a cold start."""


class Highs(highspy.Highs):
    """Silent, and on one thread."""

    def __init__(self) -> None:
        super().__init__()
        self.setOptionValue("output_flag", False)
        self.setOptionValue("threads", 1)

    def run(self) -> Any:
        """HiGHS keeps one pool of workers for each calling thread, and refuses to solve with
        another number of them. So the caller's pool must not meet ours, before or after."""
        self.resetGlobalScheduler(True)
        try:
            return super().run()
        finally:
            self.resetGlobalScheduler(True)


def _checked(name: str) -> Callable[..., Any]:
    call = getattr(highspy.Highs, name)

    def checked(self: Highs, *arguments: Any) -> Any:
        status = call(self, *arguments)
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused {name}: a value is too large, or not a number")
        return status

    return checked


for _name in _CHANGES:
    setattr(Highs, _name, _checked(_name))
