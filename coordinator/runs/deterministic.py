"""The deterministic run: the least-cost schedule at the areas' forecasts."""

from coordinator.methods.shape import Infeasible
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.endings import ending_of, infeasible_ending


def run(context: RunContext) -> Ending:
    ties = context.tie_model()
    problem = ties.problem()
    try:
        found = context.method.minimise(context.task(problem))
    except Infeasible as infeasible:
        return infeasible_ending(problem, infeasible)
    return ending_of(context, ties, problem, found)
