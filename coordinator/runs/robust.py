"""Algorithm 2: the schedule whose worst-case cost over all areas' private ranges is least.

The least cost over the scenarios that the areas hold is a lower bound. The areas' proven worst
cases at a schedule are an upper bound. Scenarios only raise the areas' costs, so cuts are kept.
"""

from dataclasses import replace
from enum import Enum
from typing import NoReturn, cast

import numpy as np

from coordinator.links.rounds import Stopped
from coordinator.methods.search.checks import InvalidReply
from coordinator.methods.search.master import TrialPoint, coarse
from coordinator.methods.search.optimiser import Optimiser
from coordinator.methods.shape import STOPS, Found, Infeasible
from coordinator.results.schedule import Schedule, relative_gap
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.endings import ending_of, infeasible_ending
from coordinator.runs.passes import Finding, Passes
from coordinator.tie_model import TieModel
from shared.errors import TielineError
from shared.messages.robust import WorstCaseReply, WorstCaseRequest

# Shares of the run's gap: for the search among schedules, and for all worst cases together.
SEARCH_SHARE = 0.4
WORST_CASE_SHARE = 0.5
# An area must reply before its call times out, and a solver overruns its limit a little.
TIME_SHARE = 0.8
LONGEST_PROOF_S = 300.0
# The search pauses when the time left has shrunk to this share, and a proof gets as much of that.
PAUSE_SHARE = 1 / 3
# The areas take an early look once the search's gap is this share of the rise since their last one.
EARLY_SHARE = 0.3
# With several scenarios, the regions of larger boundaries cost `explore` time and save no rounds.
MOST_BUSES_FOR_REGIONS = 3


class _Look(Enum):
    """The shares of the time left for each try at the worst cases. A share of 0 is a quick look."""

    # A proof is wasted if a quick look moves the schedule.
    AT_OPTIMUM = 0.0, TIME_SHARE
    # A closer search would be wasted if a quick look finds another scenario here.
    NEARLY_BEST = (0.0,)
    # A schedule can be reported only once its worst case is bounded.
    DEADLINE_NEAR = (PAUSE_SHARE,)


def run(context: RunContext) -> Ending:
    ties = context.tie_model()
    search = None
    try:
        search = _RobustRun(context, ties)
        ending = search.ending()
    except Infeasible as infeasible:
        ending = _naming_areas(infeasible_ending(ties.problem(), infeasible))
    iterations = search.passes.count if search else 0
    return replace(ending, result=replace(ending.result, outer_iterations=iterations))


class _RobustRun:
    """`_best` is the schedule with the least proven worst case, which is `_cost`."""

    def __init__(self, context: RunContext, ties: TieModel) -> None:
        self._context, self._ties = context, ties
        self._best: TrialPoint | None = None
        self._cost: float | None = None
        self._look = _Look.AT_OPTIMUM
        self._pause_at_s = PAUSE_SHARE * context.areas.seconds_left
        self._bound_at_last_look: float | None = None
        buses = max(map(len, context.public.boundary_buses.values()))
        task = context.task(
            ties.problem(),
            on_bounds=self._after_round,
            gap=SEARCH_SHARE * context.spec.gap,
            wants_regions=buses <= MOST_BUSES_FOR_REGIONS,
        )
        self.passes = Passes(context.method, task)
        # Only the methods that keep cuts serve a robust run.
        self._optimiser = cast(Optimiser, self.passes.search)

    def ending(self) -> Ending:
        reason = ""
        try:
            self.passes.run(self._check)
        except STOPS as stop:
            reason = str(stop)
        if self._best is None or self._cost is None:
            reason += "; no schedule had been proven feasible for all values in the areas' ranges"
            bound = self._optimiser.lower_bound
            return Ending(Schedule("failed", lower_bound=bound, reason=reason))
        # An area writes its dispatch at mid-range, which the worst case's multipliers don't price.
        found = replace(self._optimiser.found(self._best, reason), cost=self._cost, proof=None)
        return ending_of(self._context, self._ties, self._optimiser.master.problem, found)

    def _check(self, found: Found) -> Finding:
        """An area that finds a worse scenario than those it holds adds it."""
        trial = self._optimiser.master.incumbent
        assert trial
        look, self._look = self._look, _Look.AT_OPTIMUM
        for time_share in look.value:
            replies = self._ask_worst_cases(trial, time_share)
            if self._is_proven():
                return Finding.NOTHING_VIOLATED
            if any(reply.exceeded for reply in replies.values()):
                return Finding.ADDED
        if look is _Look.AT_OPTIMUM:
            raise Stopped(found.stop_reason or self._out_of_time(trial, replies))
        return Finding.TOO_EARLY

    def _interrupt_for(self, look: _Look) -> NoReturn:
        self._look = look
        raise Stopped("the search paused for a look at the worst cases")

    def _after_round(self, lower_bound: float | None, held_cost: float | None) -> None:
        self._context.report(lower_bound, self._cost)
        left_s = self._context.areas.seconds_left
        if held_cost is not None and left_s < self._pause_at_s:
            self._pause_at_s = PAUSE_SHARE * left_s
            self._interrupt_for(_Look.DEADLINE_NEAR)
        earlier = self._bound_at_last_look
        if earlier is None or lower_bound is None or held_cost is None:
            return
        is_open = relative_gap(lower_bound, held_cost) > self._context.spec.gap
        if is_open and held_cost - lower_bound < EARLY_SHARE * (held_cost - earlier):
            self._interrupt_for(_Look.NEARLY_BEST)

    def _ask_worst_cases(self, trial: TrialPoint, time_share: float) -> dict[str, WorstCaseReply]:
        context, master = self._context, self._optimiser.master
        seconds = time_share * max(min(context.areas.seconds_left, LONGEST_PROOF_S), 0.0)
        self._bound_at_last_look = self._optimiser.lower_bound
        penalties, accuracy = master.penalties(), self._accuracy(trial)
        replies = context.areas.ask(
            {
                area: WorstCaseRequest(
                    state, penalties[area], trial.answers[area].value, accuracy, seconds
                )
                for area, state in master.problem.states(trial.point).items()
            }
        )
        if not any(reply.has_ranges for reply in replies.values()):
            raise TielineError("no area has ranges: a robust run needs some, and there are none")
        cost = master.problem.public_cost(trial.point)
        for area, reply in replies.items():
            if reply.bound is not None and reply.bound < trial.answers[area].value - accuracy:
                raise InvalidReply(area, "a worst case below its own value")
            cost += np.inf if reply.bound is None else reply.bound
        if cost < (np.inf if self._cost is None else self._cost):
            self._best, self._cost = trial, cost
        context.report(self._optimiser.lower_bound, self._cost)
        return replies

    def _accuracy(self, trial: TrialPoint) -> float:
        share = WORST_CASE_SHARE / len(trial.answers)
        return coarse(share * self._context.spec.gap * max(abs(trial.value), 1.0))

    def _is_proven(self) -> bool:
        bound, cost = self._optimiser.lower_bound, self._cost
        if bound is None or cost is None:
            return False
        return relative_gap(bound, cost) <= self._context.spec.gap

    def _out_of_time(self, trial: TrialPoint, replies: dict[str, WorstCaseReply]) -> str:
        late = [
            area
            for area, reply in replies.items()
            if reply.bound is None
            or reply.bound > trial.answers[area].value + self._accuracy(trial)
        ]
        return f"the worst case of {_listed(late)} was not settled in the time allowed"


def _naming_areas(ending: Ending) -> Ending:
    result = ending.result
    short = [each.area for each in result.shortfalls if each.shortfall_mw > 0]
    if not short:
        return ending
    reason = f"{_listed(short)} cannot cover every value in the ranges: {result.reason}"
    return replace(ending, result=replace(result, reason=reason))


def _listed(areas: list[str]) -> str:
    *first, last = [f"area {area}" for area in areas] or ["some area"]
    return f"{', '.join(first)} and {last}" if first else last
