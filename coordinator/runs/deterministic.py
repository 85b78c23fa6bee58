"""The deterministic run, and the endings that it shares with other kinds of run."""

import numpy as np

from coordinator.boundary import BoundaryProblem, TieModel
from coordinator.links.rounds import Stopped
from coordinator.methods.search.optimiser import Infeasible, Optimiser
from coordinator.methods.search.region_walk import Breakdown
from coordinator.results.schedule import Schedule, Shortfall
from coordinator.runs.context import Ending, RunContext
from shared.arrays import Vector
from shared.messages.area import FinishRequest, Outcome
from shared.numerics.linear_program import SolverError

# After these, what the areas said still stands, and so does the best schedule found.
STOPS = (Stopped, Breakdown, SolverError)


def schedule(context: RunContext) -> Ending:
    ties = TieModel(context.public)
    problem = ties.problem()
    reason = ""
    try:
        optimiser = context.optimiser(problem)
        try:
            optimiser.minimise()
        except STOPS as stop:
            reason = str(stop)
    except Infeasible as infeasible:
        return infeasible_ending(problem, infeasible)
    best = optimiser.prober.incumbent
    if best is None:
        return ending_without_schedule(optimiser, reason)
    return scheduled_ending(ties, optimiser, best.point, best.value, reason)


def scheduled_ending(
    ties: TieModel, optimiser: Optimiser, point: Vector, cost: float, stop_reason: str = ""
) -> Ending:
    """All areas can meet `point`. It is optimal unless there is a reason for having stopped."""
    prober = optimiser.prober
    states, penalties = prober.problem.states(point), prober.penalties()
    result = Schedule(
        "feasible" if stop_reason else "optimal",
        cost,
        optimiser.lower_bound,
        ties.tie_flows(point),
        stop_reason,
        boundary_states={area: tuple(state.tolist()) for area, state in states.items()},
    )
    pieces = prober.proof.pieces if prober.proof and not stop_reason else {}
    finish = {
        area: FinishRequest(
            Outcome.SCHEDULED, state, pieces[area].slope if pieces else np.empty(0), penalties[area]
        )
        for area, state in states.items()
    }
    return Ending(result, finish)


def ending_without_schedule(optimiser: Optimiser, stop_reason: str) -> Ending:
    reason = f"{stop_reason}; no schedule that is feasible for all areas had been found"
    return Ending(Schedule("failed", lower_bound=optimiser.lower_bound, reason=reason))


def infeasible_ending(problem: BoundaryProblem, infeasible: Infeasible) -> Ending:
    least = infeasible.least
    if least is None:
        return Ending(Schedule("infeasible", reason=str(infeasible)))
    shortfalls = tuple(
        Shortfall(area, round(max(answer.value, 0.0), 6)) for area, answer in least.answers.items()
    )
    finish = {
        area: FinishRequest(Outcome.INFEASIBLE, state, penalty=infeasible.penalties[area])
        for area, state in problem.states(least.point).items()
    }
    return Ending(Schedule("infeasible", reason=str(infeasible), shortfalls=shortfalls), finish)
