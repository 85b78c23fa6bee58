"""From what a method found to a run's result, and to each area's schedule and prices."""

from collections.abc import Mapping

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.methods.shape import Found, Infeasible
from coordinator.proof import Proof
from coordinator.results.schedule import Interval, Schedule, Shortfall
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.distance import with_distance
from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.messages.area import FinishRequest, Outcome


def ending_of(
    context: RunContext, ties: TieModel, problem: BoundaryProblem, found: Found
) -> Ending:
    point, horizon = found.point, context.spec.horizon
    if point is None:
        ending = ending_without_schedule(context.mean(found.lower_bound), found.stop_reason)
        return with_distance(context, problem, found.nearest, ending)
    reduced_costs = found.proof.reduced_costs if found.proof and not found.stop_reason else None
    intervals = tuple(
        Interval(
            time,
            ties.tie_flows(point, reduced_costs, at),
            ties.corridor_flows(point, reduced_costs, at),
        )
        for at, time in enumerate(horizon.times if horizon else ("",))
    )
    states = problem.states(point)
    result = Schedule(
        "feasible" if found.stop_reason else "optimal",
        context.mean(found.cost),
        context.mean(found.lower_bound),
        intervals[0].ties,
        found.stop_reason,
        boundary_states={area: tuple(state.tolist()) for area, state in states.items()},
        corridors=intervals[0].corridors,
        intervals=intervals if horizon else (),
    )
    return Ending(result, schedules_for_areas(states, found, found.proof))


def schedules_for_areas(
    states: Mapping[str, Vector], found: Found, proof: Proof | None
) -> dict[str, FinishRequest]:
    """Only an optimum's multipliers are prices."""
    return {
        area: FinishRequest(
            Outcome.SCHEDULED,
            found.states.get(area, state),
            proof.cuts[area].slope if proof and not found.stop_reason else np.empty(0),
            found.penalties[area],
        )
        for area, state in states.items()
    }


def ending_without_schedule(lower_bound: float | None, stop_reason: str) -> Ending:
    reason = f"{stop_reason}; no schedule that is feasible for all areas had been found"
    return Ending(Schedule("failed", lower_bound=lower_bound, reason=reason))


def infeasible_ending(problem: BoundaryProblem, infeasible: Infeasible) -> Ending:
    if infeasible.point is None:
        return Ending(Schedule("infeasible", reason=str(infeasible)))
    shortfalls = tuple(
        Shortfall(area, round(max(mw, 0.0), 6)) for area, mw in infeasible.shortfalls_mw.items()
    )
    finish = {
        area: FinishRequest(Outcome.INFEASIBLE, state, penalty=infeasible.penalties[area])
        for area, state in problem.states(infeasible.point).items()
    }
    return Ending(Schedule("infeasible", reason=str(infeasible), shortfalls=shortfalls), finish)
