"""Whether any schedule is feasible: the least total violation, by the same method."""

from contextlib import suppress

from coordinator.methods.interior.descent import Descent
from coordinator.methods.interior.path import JointPath
from coordinator.methods.search.box import first_point
from coordinator.methods.search.master import MasterProblem, NowhereFeasible
from coordinator.methods.search.optimiser import (
    least_violation,
    shortfall_task,
    violation_reason,
)
from coordinator.methods.shape import STOPS, Breakdown, Infeasible, Task
from shared.arrays import Vector
from shared.messages.area import MET_WITHIN_MW, Objective
from shared.numerics.linear_program import SolverError
from shared.tolerances import LEAST_SHORTFALL_MW

# Many dispatches violate almost equally little, and the iterates may creep among them for long.
# So once it is this near, as a share of the violation, the descent gets only so many careful steps.
NEAR, LAST_ITERATIONS = 1e-2, 15


def rule_out_shortfall(task: Task, cost_bound: float | None) -> None:
    """Raise Infeasible if the least total violation is proven to be above zero."""
    task = shortfall_task(task, cost_bound)
    problem = task.problem
    allowed, master = (
        first_point(problem, {}),
        MasterProblem(problem, task.areas, Objective.SHORTFALL),
    )
    path = JointPath(problem, task.areas, Objective.SHORTFALL, master.penalties())
    descent = Descent(path, task.gap, lambda: task.on_bounds(None, None))
    stop: Exception | None = None
    try:
        with suppress(Breakdown, SolverError):
            _descend(descent)
        if not descent.is_proven:
            allowed = first_point(problem, problem.states(descent.nearest))
            # Each area's violation there is exact, even if its iterate is not yet feasible.
            master.evaluate([allowed], 0.0)
    except NowhereFeasible as error:
        raise Infeasible(str(error)) from None
    except STOPS as error:
        stop = error
    found = _shortfalls(descent, master)
    least = sum(found[1].values()) if found else None
    bound = descent.lower_bound or 0.0
    if bound > LEAST_SHORTFALL_MW:
        reason = violation_reason(bound, least, stop)
        raise Infeasible(reason, *found, master.penalties()) if found else Infeasible(reason)
    if stop:
        raise stop
    if least is None or least > MET_WITHIN_MW:
        least_violation(task, allowed)


def _descend(descent: Descent) -> None:
    """A weak bound is sharpened on the way too, since rounding may spoil it near the optimum."""
    path, left = descent.path, LAST_ITERATIONS
    while not (descent.assess() or descent.is_proven or descent.seems_infeasible):
        is_weak = (descent.lower_bound or 0.0) < path.estimate / 2
        if is_weak and path.estimate / 10 < path.complementarity < 2 * path.estimate:
            descent.sharpen()
        if path.complementarity <= NEAR * max(path.estimate, 1.0):
            left, descent.bold = left - 1, False
        if left < 0:
            descent.sharpen()
            return
        descent.step()


def _shortfalls(descent: Descent, master: MasterProblem) -> tuple[Vector, dict[str, float]] | None:
    """The point of least violation that is known, with each area's part of that."""
    assessed, tried = descent.incumbent, master.incumbent
    if tried and not (assessed and assessed.value <= tried.value):
        return tried.point, {area: answer.value for area, answer in tried.answers.items()}
    if assessed is None:
        return None
    return assessed.point, {area: each.value for area, each in assessed.standings.items()}
