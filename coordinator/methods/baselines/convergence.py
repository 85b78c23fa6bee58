"""Running a baseline's iteration: when it stops, and what it may then claim."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from coordinator.methods.baselines.bound import DualBound
from coordinator.methods.baselines.consensus import Agreement, Consensus
from coordinator.methods.baselines.penalty import Penalty
from coordinator.methods.baselines.proposals import NoDispatch, Proposals, ask_for_proposals
from coordinator.methods.search.box import first_point
from coordinator.methods.shape import STOPS, Found, Infeasible, Task
from coordinator.proof import prove
from shared.arrays import Vector

MISMATCH_MW = 0.01
MOST_ROUNDS = 10_000
# In $/MWh. Prices grow without end if no schedule suits all areas.
HIGHEST_PRICE = 1e8
# Prices agree once they differ by this share of the run's gap, relative to the highest price.
PRICE_GAP_SHARE = 0.01
# The bound takes a linear program, so a long run waits this share of its rounds between two.
BOUND_WAIT_SHARE = 0.01
# In $/MWh: the penalty on slacks when an area writes its dispatch, unless prices are higher.
LEAST_FINAL_PRICE = 1000.0

# One record for each round, with its `Residuals` as the attribute `residuals`.
TRACE = logging.getLogger("tieline.baselines")


@dataclass(frozen=True)
class Residuals:
    """`price_mismatch` is the largest between an area and the ties, in $/MWh like `top_price`."""

    round: int
    cost: float
    mismatch_mw: float
    price_mismatch: float
    top_price: float


@dataclass(frozen=True)
class BaselineRound:
    """`tie_prices` are those at which the ties' own best choice is `agreement`."""

    proposals: Proposals
    agreement: Agreement
    tie_prices: Vector


Ask = Callable[[Vector, Vector, Vector], Proposals]
# Yields once a round, and never ends by itself.
Iteration = Callable[[Ask, Consensus, Vector, Penalty], Iterator[BaselineRound]]


def converge(task: Task, iteration: Iteration) -> Found:
    return _Baseline(task).run(iteration)


class _Baseline:
    def __init__(self, task: Task) -> None:
        self._task, self._problem = task, task.problem
        self._consensus = Consensus(self._problem)
        self._bound = DualBound(self._problem)
        self._latest: Residuals | None = None
        self._matched: tuple[BaselineRound, Residuals] | None = None

    def run(self, iteration: Iteration) -> Found:
        problem, start = self._problem, self._task.start
        point = first_point(problem, start.states if start else {})
        try:
            reason = self._iterate(iteration, np.concatenate(list(problem.states(point).values())))
        except NoDispatch as error:
            raise Infeasible(str(error)) from None
        except STOPS as stop:
            reason = str(stop)
        if self._matched:
            return self._found(*self._matched, reason)
        if self._latest:
            reason += f"; the ties still mismatch by {self._latest.mismatch_mw:.3g} MW"
        return Found(stop_reason=reason)

    def _iterate(self, iteration: Iteration, start: Vector) -> str:
        """Why the iteration ended; nothing if its gap is proven."""
        task, consensus = self._task, self._consensus
        ask = partial(ask_for_proposals, task.areas, consensus)
        next_bound = 0.0
        for iterate in iteration(ask, consensus, start, Penalty(consensus, start)):
            self._bound.learn(iterate.proposals)
            self._latest = now = self._residuals(iterate)
            TRACE.debug("baseline round", extra={"residuals": now})
            matched = now.mismatch_mw <= MISMATCH_MW
            allowance = PRICE_GAP_SHARE * task.gap * max(now.top_price, 1.0)
            settled = now.price_mismatch <= allowance
            if matched:
                self._matched = iterate, now
                if settled or now.round >= next_bound:
                    self._bound.tighten(iterate.agreement.point)
                    next_bound = now.round * (1 + BOUND_WAIT_SHARE)
            task.on_bounds(self._lower_bound(), self._matched[1].cost if self._matched else None)
            if matched and self._is_proven(now.cost):
                self._problem.check_well_inside(iterate.agreement.point)
                return ""
            if matched and settled and now.mismatch_mw <= PRICE_GAP_SHARE * MISMATCH_MW:
                return "flows and prices have converged, but the lower bound does not prove the gap"
            if now.top_price > HIGHEST_PRICE:
                return (
                    f"prices passed {HIGHEST_PRICE:g} $/MWh, a sign of an infeasible study,"
                    " which the method explore can prove"
                )
            if now.round >= MOST_ROUNDS:
                break
        return f"the method did not converge in {MOST_ROUNDS:,} rounds"

    def _residuals(self, iterate: BaselineRound) -> Residuals:
        proposals, agreement, weights = (
            iterate.proposals,
            iterate.agreement,
            self._consensus.weights,
        )

        def largest(values: np.ndarray) -> float:
            return float(np.abs(values).max(initial=0.0))

        return Residuals(
            round=self._task.areas.rounds,
            cost=proposals.cost_at(agreement.states) + self._problem.public_cost(agreement.point),
            # A tie's two ends may lie on opposite sides of the schedule.
            mismatch_mw=2 * largest(weights * (proposals.states - agreement.states)),
            price_mismatch=largest((proposals.slopes - iterate.tie_prices) / weights),
            top_price=largest(proposals.slopes / weights),
        )

    def _is_proven(self, cost: float) -> bool:
        """A cost well below the bound is no better: it owes too much to the mismatch."""
        bound = self._bound.value
        return bound is not None and abs(cost - bound) <= self._task.gap * max(abs(cost), 1)

    def _lower_bound(self) -> float | None:
        """A cost below the bound is wrong by at least that much, so the gap must show it too."""
        if self._bound.value is None or self._matched is None:
            return None
        cost = self._matched[1].cost
        return min(self._bound.value, 2 * cost - self._bound.value)

    def _found(self, iterate: BaselineRound, residuals: Residuals, reason: str) -> Found:
        """Each area dispatches at its own proposal, which it can meet exactly."""
        proposals, views = iterate.proposals.by_area, self._problem.views
        if reason and (bound := self._bound.value) is not None and bound > residuals.cost:
            reason += (
                "; the cost is below the proven lower bound, because the ties still mismatch by"
                f" {residuals.mismatch_mw:.2g} MW"
            )
        price = max(LEAST_FINAL_PRICE, 10 * residuals.top_price)
        return Found(
            iterate.agreement.point,
            residuals.cost,
            self._lower_bound(),
            reason,
            prove(self._problem, {area: own.piece for area, own in proposals.items()}),
            {area: price * view.weights for area, view in views.items()},
            {area: own.state for area, own in proposals.items()},
        )
