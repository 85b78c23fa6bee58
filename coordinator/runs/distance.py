"""How far from feasible a run was, when it had to stop before it found a schedule."""

import math
from dataclasses import replace

from coordinator.boundary import BoundaryProblem
from coordinator.results.schedule import Shortfall
from coordinator.runs.context import Ending, RunContext
from shared.arrays import Vector
from shared.errors import TielineError
from shared.messages.area import MET_WITHIN_MW, EvaluateRequest, Objective, Probe


def with_distance(
    context: RunContext, problem: BoundaryProblem, nearest: Vector | None, ending: Ending
) -> Ending:
    """Add the MW by which each area falls short at `nearest`, the best trial point.

    It takes one round, for which a step of a rolling schedule has no time.
    """
    if nearest is None or context.spec.rolling:
        return ending
    requests = {
        area: EvaluateRequest(Objective.SHORTFALL, (Probe(view.state(nearest)),), view.weights)
        for area, view in problem.views.items()
    }
    try:
        replies = context.areas.ask(requests, closing=True)
        short_mw = {area: max(reply.answers[0].value, 0.0) for area, reply in replies.items()}
    except (TielineError, IndexError):
        return ending
    if math.fsum(short_mw.values()) <= MET_WITHIN_MW:
        reason = (
            f"{ending.result.reason}. The last trial point is feasible, but the method had not yet"
            " confirmed and costed it"
        )
        if context.areas.seconds_left <= 0:
            reason += ", so a little more time should do"
        return replace(ending, result=replace(ending.result, reason=reason))
    over = f" over {problem.intervals} intervals" if problem.intervals > 1 else ""
    reason = (
        f"{ending.result.reason}. At the best trial point, the areas were"
        f" {math.fsum(short_mw.values()):.6g} MW from feasible in all{over}"
    )
    shortfalls = tuple(Shortfall(area, round(mw, 6)) for area, mw in short_mw.items())
    return replace(ending, result=replace(ending.result, reason=reason, shortfalls=shortfalls))
