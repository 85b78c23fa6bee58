"""`interior`: one primal-dual interior-point method, with each area factorising its own part."""

from coordinator.boundary import BoundaryProblem
from coordinator.methods.interior.descent import Descent
from coordinator.methods.interior.path import JointPath
from coordinator.methods.interior.shortfall import rule_out_shortfall
from coordinator.methods.search.master import penalties_above
from coordinator.methods.shape import STOPS, Breakdown, Found, Task
from shared.errors import InputError
from shared.messages.area import Objective
from shared.messages.interior import fits_a_message
from shared.numerics.linear_program import SolverError


def minimise(task: Task) -> Found:
    """An interior point gains nothing from an earlier optimum, so every run starts cold."""

    def report() -> None:
        task.on_bounds(descent.lower_bound, descent.incumbent.value if descent.incumbent else None)

    _check_size(task.problem)
    path = JointPath(task.problem, task.areas, Objective.COST, {})
    descent, reason = Descent(path, task.gap, report), ""
    doubted = False
    try:
        try:
            while not descent.assess():
                descent.step()
                if descent.seems_infeasible and not doubted:
                    doubted = True
                    rule_out_shortfall(task, descent.lower_bound)
        except (Breakdown, SolverError):
            if not (doubted or descent.incumbent):
                rule_out_shortfall(task, descent.lower_bound)
            raise
    except STOPS as stop:
        reason = "" if descent.is_proven else str(stop)
    best, proof = descent.incumbent, descent.proof
    if best is None or proof is None:
        nearest = path.point if path.iteration else None
        return Found(lower_bound=descent.lower_bound, stop_reason=reason, nearest=nearest)
    if not reason:
        task.problem.check_well_inside(best.point)
    penalties = penalties_above(task.problem, best.proof.cuts)
    return Found(best.point, best.value, descent.lower_bound, reason, proof, penalties)


def _check_size(problem: BoundaryProblem) -> None:
    """Only the area knows whether ramps or storage link its intervals, which takes more room."""
    for area, view in problem.views.items():
        if not fits_a_message(view.boundary.size, problem.intervals):
            raise InputError(
                f"area {area} has {len(view.boundary.buses)} boundary buses in each of"
                f" {problem.intervals} intervals, so the curvature that the method interior needs"
                " is larger than a message may be. Use fewer intervals, or the method explore"
            )
