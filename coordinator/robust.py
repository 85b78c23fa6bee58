"""Algorithm 2: the schedule whose worst-case cost over all areas' private ranges is least.

The least cost over the scenarios that the areas hold is a lower bound. The areas' proven worst
cases at a schedule are an upper bound. Scenarios only raise the areas' costs, so cuts are kept.
"""

from dataclasses import replace

import numpy as np

from coordinator.areas import CALL_TIMEOUT_S, Stopped
from coordinator.boundary import TieModel
from coordinator.context import Ending, RunContext
from coordinator.result import Schedule, relative_gap
from coordinator.scheduling import STOPS, infeasible_ending, scheduled_ending
from coordinator.search.checks import InvalidReply
from coordinator.search.optimiser import Infeasible
from coordinator.search.prober import Visit, coarse
from shared.errors import TielineError
from shared.messages.robust import WorstCaseReply, WorstCaseRequest

# Shares of the run's gap: for the search among schedules, and for all worst cases together.
SEARCH_SHARE = 0.4
WORST_CASE_SHARE = 0.5
# An area must reply before its call times out, and a solver overruns its limit a little.
TIME_SHARE = 0.8


def schedule_robustly(context: RunContext) -> Ending:
    ties = TieModel(context.public)
    run = None
    try:
        run = _RobustRun(context, ties)
        ending = run.ending()
    except Infeasible as infeasible:
        ending = _naming_areas(infeasible_ending(ties.problem(), infeasible))
    iterations = run.iterations if run else 0
    return replace(ending, result=replace(ending.result, outer_iterations=iterations))


class _RobustRun:
    """`_best` is the schedule with the least proven worst case, which is `_cost`."""

    def __init__(self, context: RunContext, ties: TieModel) -> None:
        self._context, self._ties = context, ties
        self._best: Visit | None = None
        self._cost: float | None = None
        self._optimiser = context.optimiser(
            ties.problem(),
            on_bounds=lambda lower_bound, _: context.report(lower_bound, self._cost),
            gap_share=SEARCH_SHARE,
        )
        self.iterations = 0

    def ending(self) -> Ending:
        reason = ""
        try:
            self._iterate()
        except STOPS as stop:
            reason = str(stop)
        if self._best is None or self._cost is None:
            reason += "; no schedule had been proven feasible for all values in the areas' ranges"
            bound = self._optimiser.lower_bound
            return Ending(Schedule("failed", lower_bound=bound, reason=reason))
        ending = scheduled_ending(self._ties, self._optimiser, self._best.point, self._cost, reason)
        # An area writes its dispatch at mid-range, which the worst case's multipliers don't price.
        finish = {
            area: replace(request, multipliers=np.empty(0))
            for area, request in ending.finish.items()
        }
        return Ending(ending.result, finish)

    def _iterate(self) -> None:
        while True:
            self.iterations += 1
            visit = self._optimiser.minimise()
            # A proof is wasted if any area's quick look moves the schedule.
            for thorough in (False, True):
                replies = self._ask_worst_cases(visit, thorough)
                if self._is_proven():
                    return
                if any(reply.exceeded for reply in replies.values()):
                    break
            else:
                raise Stopped(self._out_of_time(visit, replies))
            self._optimiser.costs_have_risen(visit.point)

    def _ask_worst_cases(self, visit: Visit, thorough: bool) -> dict[str, WorstCaseReply]:
        context, prober = self._context, self._optimiser.prober
        seconds = TIME_SHARE * max(min(context.areas.seconds_left, CALL_TIMEOUT_S), 0.0) * thorough
        penalties, accuracy = prober.penalties(), self._accuracy(visit)
        replies = context.areas.ask(
            {
                area: WorstCaseRequest(
                    state, penalties[area], visit.answers[area].value, accuracy, seconds
                )
                for area, state in prober.problem.states(visit.point).items()
            }
        )
        if not any(reply.has_ranges for reply in replies.values()):
            raise TielineError("no area has ranges: a robust run needs some, and there are none")
        cost = prober.problem.public_cost(visit.point)
        for area, reply in replies.items():
            if reply.bound is not None and reply.bound < visit.answers[area].value - accuracy:
                raise InvalidReply(area, "a worst case below its own value")
            cost += np.inf if reply.bound is None else reply.bound
        if cost < (np.inf if self._cost is None else self._cost):
            self._best, self._cost = visit, cost
        context.report(self._optimiser.lower_bound, self._cost)
        return replies

    def _accuracy(self, visit: Visit) -> float:
        share = WORST_CASE_SHARE / len(visit.answers)
        return coarse(share * self._context.spec.gap * max(abs(visit.value), 1.0))

    def _is_proven(self) -> bool:
        bound, cost = self._optimiser.lower_bound, self._cost
        if bound is None or cost is None:
            return False
        return relative_gap(bound, cost) <= self._context.spec.gap

    def _out_of_time(self, visit: Visit, replies: dict[str, WorstCaseReply]) -> str:
        late = [
            f"area {area}"
            for area, reply in replies.items()
            if reply.bound is None
            or reply.bound > visit.answers[area].value + self._accuracy(visit)
        ]
        return f"the worst case of {' and '.join(late)} was not settled in the time allowed"


def _naming_areas(ending: Ending) -> Ending:
    result = ending.result
    short = [f"area {each.area}" for each in result.shortfalls if each.shortfall_mw > 0]
    if not short:
        return ending
    reason = f"{' and '.join(short)} cannot cover every value in the ranges: {result.reason}"
    return replace(ending, result=replace(result, reason=reason))
