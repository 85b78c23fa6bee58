"""Running a method until its best feasible point is proven optimal, or none can exist."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from coordinator.methods.search.box import SearchBox, first_point
from coordinator.methods.search.exploration import Exploration
from coordinator.methods.search.master import (
    PENALTY_FACTOR,
    SLACK_IN_USE_SHARE,
    MasterProblem,
    NowhereFeasible,
    TrialPoint,
)
from coordinator.methods.search.start import Start, start_of
from coordinator.methods.shape import STOPS, Breakdown, Found, Infeasible, Task, WarmStart
from coordinator.results.schedule import relative_gap
from shared.arrays import Vector
from shared.messages.area import Objective
from shared.tolerances import BOUND_ROUNDING, LEAST_SHORTFALL_MW, NO_SHORTFALL_MW, SHORTFALL_GAP

HIGHEST_PENALTY = 1e8
# Raise the penalty once the gap is this small and a slack is still in use,
SETTLED_GAP = 1e-4
# or once the gap has been closed for so many rounds at an infeasible point.
PATIENT_ROUNDS = 4
STALLED_ROUNDS = 150
# Below FINE_GAP, the solvers' rounding can keep the bounds apart. The search ends if its gap has
# not halved in FINE_ROUNDS, and at that pace would not close in SOON_ROUNDS more.
FINE_GAP = 1e-6
FINE_ROUNDS = 10
SOON_ROUNDS = 25


class StepRule(Protocol):
    """How a method chooses its trial points."""

    narrows_steadily: bool

    def step(self) -> None:
        """One round."""

    def revisit(self, point: Vector) -> None: ...


# Sets up a search for an objective, from a box and a start.
Search = Callable[[Task, Objective, SearchBox, Start], tuple[MasterProblem, StepRule]]


def exploring(
    task: Task, objective: Objective, box: SearchBox, start: Start
) -> tuple[MasterProblem, StepRule]:
    master = MasterProblem(task.problem, task.areas, objective, chained=True)
    regions = task.wants_regions and not task.withholding_regions
    return master, Exploration(master, box, task.gap, start, regions=regions)


class Optimiser:
    """Minimises a boundary problem. It can be asked again after the areas' costs have risen."""

    def __init__(
        self, task: Task, search: Search = exploring, objective: Objective = Objective.COST
    ) -> None:
        self._areas, self._gap, self._on_bounds = task.areas, task.gap, task.on_bounds
        start = start_of(task)
        self._first_point = point = first_point(task.problem, start.states)
        box = SearchBox.around(task.problem, point, warm=bool(start.states))
        self.master, self._step_rule = search(task, objective, box, start)
        self.master.price = min(start.price, HIGHEST_PENALTY)
        self._known_feasible = objective is Objective.SHORTFALL
        self._fine_gaps: list[float] = []

    @property
    def lower_bound(self) -> float | None:
        proof, best = self.master.proof, self.master.incumbent
        if proof is None:
            return None
        bound = min(proof.lower_bound, best.value) if best else proof.lower_bound
        return bound - BOUND_ROUNDING * abs(bound)

    def run(self) -> Found:
        """The optimum, or the best that was reached before the search had to stop."""
        try:
            self.minimise()
        except STOPS as stop:
            return self.found(self.master.incumbent, str(stop))
        return self.found(self.master.incumbent)

    def found(self, best: TrialPoint | None, stop_reason: str = "") -> Found:
        point, cost = (best.point, best.value) if best else (None, None)
        proof, penalties = self.master.proof, self.master.penalties()
        leader = self.master.leader
        nearest = leader.point if leader and not best else None
        return Found(point, cost, self.lower_bound, stop_reason, proof, penalties, nearest=nearest)

    def minimise(self) -> TrialPoint:
        """The proven optimum. Raises Infeasible, Breakdown, or what `Areas.ask` raises.

        After any of them, `master.incumbent` and `lower_bound` hold what was reached.
        """
        master = self.master
        closed_rounds, idle_rounds, narrowest = 0, 0, np.inf
        self._fine_gaps = []
        while True:
            self._step()
            leader, best, bound = master.leader, master.incumbent, self.lower_bound
            assert leader and bound is not None
            self._on_bounds(bound, best.value if best else None)
            if best and relative_gap(bound, best.value) <= self._gap:
                self.master.problem.check_well_inside(best.point)
                if not self._slack_hides_cost(best):
                    return best
                master.forget_values()
                self.raise_penalty(best.point, suspect=False)
                closed_rounds, narrowest = 0, np.inf
                continue
            gap = relative_gap(bound, leader.value)
            closed_rounds = closed_rounds + 1 if gap <= self._gap else 0
            uses_slack = gap <= max(SETTLED_GAP, self._gap) and self._slack_in_use()
            if not leader.feasible and (uses_slack or closed_rounds > PATIENT_ROUNDS):
                self.raise_penalty(leader.point, suspect=uses_slack)
                closed_rounds, narrowest = 0, np.inf
            width = leader.value - bound
            idle_rounds = 0 if width < 0.999 * narrowest else idle_rounds + 1
            narrowest = width if idle_rounds == 0 else narrowest
            if idle_rounds >= STALLED_ROUNDS:
                raise Breakdown(f"the method broke down: no progress in {STALLED_ROUNDS} rounds")
            if best and self._step_rule.narrows_steadily:
                self._stop_if_rounding_limits(relative_gap(bound, best.value))

    def costs_have_risen(self, point: Vector) -> None:
        """Keep the cuts, forget the best points, and go on from this one."""
        self.master.forget_values()
        self._step_rule.revisit(point)
        self._known_feasible = self.master.objective is Objective.SHORTFALL

    def raise_penalty(self, point: Vector, *, suspect: bool) -> None:
        """Make slacks dearer. If the study is `suspect`, first see whether it is feasible."""
        if suspect and not (self._known_feasible or self.master.incumbent):
            self._rule_out_shortfall()
        if self.master.price >= HIGHEST_PENALTY:
            raise Breakdown(
                "no boundary state was feasible for all areas, even with a penalty of"
                f" {HIGHEST_PENALTY:g} $/MWh on deviations"
            )
        self.master.raise_penalty()
        self._step_rule.revisit(point)

    def _stop_if_rounding_limits(self, gap: float) -> None:
        self._fine_gaps = [*self._fine_gaps, gap] if gap <= FINE_GAP else []
        if len(self._fine_gaps) <= FINE_ROUNDS:
            return
        left = gap / self._fine_gaps[-1 - FINE_ROUNDS]
        if left > 0.5 and gap * left ** (SOON_ROUNDS / FINE_ROUNDS) > self._gap:
            raise Breakdown(
                f"the gap stopped narrowing at {gap:.1e}, where the solvers' rounding sets in,"
                f" so the gap of {self._gap:g} that was asked for cannot be proven"
            )

    def _step(self) -> None:
        try:
            self._step_rule.step()
        except NowhereFeasible as error:
            if self.master.objective is Objective.COST:
                self._rule_out_shortfall()
            raise Infeasible(str(error)) from None

    def _slack_in_use(self) -> bool:
        assert self.master.proof
        cuts, penalties = self.master.proof.cuts, self.master.penalties()
        return any(
            (np.abs(cuts[area].slope) >= SLACK_IN_USE_SHARE * penalties[area]).any()
            for area in cuts
        )

    def _slack_hides_cost(self, best: TrialPoint) -> bool:
        """A tiny slack counts as feasible, which understates the cost if prices exceed the penalty.

        The proof's prices are then at the penalty, and one round at a higher one tells.
        """
        master = self.master
        priced = master.objective is Objective.COST and master.price < HIGHEST_PENALTY
        if not (priced and self._slack_in_use()):
            return False
        dearer = MasterProblem(master.problem, self._areas, Objective.COST)
        dearer.price = PENALTY_FACTOR * master.price
        allowance = self._gap * max(abs(best.value), 1.0)
        (again,) = dearer.evaluate([best.point], allowance / 2)
        if again.value <= best.value + allowance:
            return False
        return self._rule_out_shortfall() <= NO_SHORTFALL_MW

    def _rule_out_shortfall(self) -> float:
        # Far from where the search has been, nearly every line is overloaded, and solves are slow.
        near = self.master.leader.point if self.master.leader else self._first_point
        task = Task(self.master.problem, self._areas, self._gap, self._on_bounds)
        least = least_violation(shortfall_task(task, self.lower_bound), near)
        self._known_feasible = True
        return least


def shortfall_task(task: Task, cost_bound: float | None) -> Task:
    """The search for the least total violation, during which the cost's bound stands still."""
    public = task.problem.public
    unpriced = replace(public, cost=np.zeros_like(public.cost), offset=0.0)
    return Task(
        replace(task.problem, public=unpriced),
        task.areas,
        SHORTFALL_GAP,
        lambda *_: task.on_bounds(cost_bound, None),
        wants_regions=False,
    )


def least_violation(task: Task, near: Vector) -> float:
    """In MW, for a `shortfall_task`. Raises Infeasible if it is proven to be above zero."""
    start = WarmStart(task.problem.states(near))
    search, stop = Optimiser(replace(task, start=start), exploring, Objective.SHORTFALL), None
    try:
        search.minimise()
    except STOPS as error:
        stop = error
    least, bound = search.master.incumbent, search.lower_bound or 0.0
    if least and bound > LEAST_SHORTFALL_MW:
        shortfalls = {area: answer.value for area, answer in least.answers.items()}
        reason = violation_reason(bound, least.value, stop)
        raise Infeasible(reason, least.point, shortfalls, search.master.penalties())
    if stop:
        raise stop
    assert least
    return least.value


def violation_reason(bound: float, least: float | None, stop: Exception | None = None) -> str:
    """`stop` is what ended the search early."""
    if least is None:
        size = f"at least {bound:.6g}"
    elif relative_gap(bound, least) <= SHORTFALL_GAP or f"{bound:.6g}" == f"{least:.6g}":
        size, stop = f"{least:.6g}", None
    else:
        size = f"between {bound:.6g} and {least:.6g}"
    ended = f", as far as was known when the search ended: {stop}" if stop else ""
    return f"no schedule is feasible for all areas; the least violation is {size} MW{ended}"
