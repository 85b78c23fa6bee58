"""A baseline run: when it stops, and what it may then claim."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np

from coordinator.boundary import TieModel
from coordinator.links.rounds import Stopped
from coordinator.methods.baselines.bound import DualBound
from coordinator.methods.baselines.consensus import Consensus
from coordinator.methods.baselines.penalty import Penalty
from coordinator.methods.baselines.proposals import NoDispatch, ask_for_proposals
from coordinator.methods.dual import METHODS, Iterate
from coordinator.methods.search.box import nearest_allowed
from coordinator.results.schedule import Schedule
from coordinator.runs.context import Ending, RunContext
from shared.messages.area import FinishRequest, Outcome
from shared.numerics.linear_program import SolverError

MISMATCH_MW = 0.01
MOST_ROUNDS = 10_000
# In $/MWh. Prices grow without end if no schedule suits all areas.
HIGHEST_PRICE = 1e8
# Prices agree once they differ by this share of the run's gap, relative to the highest price.
PRICE_GAP_SHARE = 0.01
# The bound takes a linear program, so a long run waits this share of its rounds between two.
BOUND_WAIT_SHARE = 0.01
# In $/MWh: what a miss costs an area when it writes its dispatch, unless prices are higher.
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


def run_baseline(context: RunContext) -> Ending:
    return _Baseline(context).run()


class _Baseline:
    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._ties = TieModel(context.public)
        self._problem = self._ties.problem()
        self._consensus = Consensus(self._problem)
        self._bound = DualBound(self._problem)
        self._latest: Residuals | None = None
        self._matched: tuple[Iterate, Residuals] | None = None

    def run(self) -> Ending:
        views = self._problem.views
        idle = {area: np.zeros(len(view.offset)) for area, view in views.items()}
        point = nearest_allowed(self._problem, self._context.start_states() or idle)
        if point is None:
            reason = "the tie-lines' own limits and phase shifts allow no schedule"
            return Ending(Schedule("infeasible", reason=reason))
        try:
            reason = self._iterate(np.concatenate(list(self._problem.states(point).values())))
        except NoDispatch as error:
            return Ending(Schedule("infeasible", reason=str(error)))
        except (Stopped, SolverError) as stop:
            reason = str(stop)
        if self._matched:
            return self._scheduled(*self._matched, reason)
        if self._latest:
            reason += f"; the ties still mismatch by {self._latest.mismatch_mw:.3g} MW"
        return Ending(Schedule("failed", reason=f"{reason}, so there is no schedule"))

    def _iterate(self, start: np.ndarray) -> str:
        """Why the iteration ended; nothing if its gap is proven."""
        context, consensus = self._context, self._consensus
        ask = partial(ask_for_proposals, context.areas, consensus)
        method = METHODS[context.spec.method]
        next_bound = 0.0
        for iterate in method(ask, consensus, start, Penalty(consensus, start)):
            self._bound.learn(iterate.proposals)
            self._latest = now = self._residuals(iterate)
            TRACE.debug("baseline round", extra={"residuals": now})
            matched = now.mismatch_mw <= MISMATCH_MW
            allowance = PRICE_GAP_SHARE * context.spec.gap * max(now.top_price, 1.0)
            settled = now.price_mismatch <= allowance
            if matched:
                self._matched = iterate, now
                if settled or now.round >= next_bound:
                    self._bound.tighten(iterate.agreement.point)
                    next_bound = now.round * (1 + BOUND_WAIT_SHARE)
            context.report(self._lower_bound(), self._matched[1].cost if self._matched else None)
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

    def _residuals(self, iterate: Iterate) -> Residuals:
        proposals, agreement, weights = (
            iterate.proposals,
            iterate.agreement,
            self._consensus.weights,
        )

        def largest(values: np.ndarray) -> float:
            return float(np.abs(values).max(initial=0.0))

        return Residuals(
            round=self._context.areas.rounds,
            cost=proposals.cost_at(agreement.states) + self._problem.public_cost(agreement.point),
            # A tie's two ends may lie on opposite sides of the schedule.
            mismatch_mw=2 * largest(weights * (proposals.states - agreement.states)),
            price_mismatch=largest((proposals.slopes - iterate.tie_prices) / weights),
            top_price=largest(proposals.slopes / weights),
        )

    def _is_proven(self, cost: float) -> bool:
        """A cost well below the bound is no better: it owes too much to the mismatch."""
        bound = self._bound.value
        return bound is not None and abs(cost - bound) <= self._context.spec.gap * max(abs(cost), 1)

    def _lower_bound(self) -> float | None:
        if self._bound.value is None or self._matched is None:
            return None
        return min(self._bound.value, self._matched[1].cost)

    def _scheduled(self, iterate: Iterate, residuals: Residuals, reason: str) -> Ending:
        """Each area dispatches at its own proposal, which it can meet exactly."""
        point, views = iterate.agreement.point, self._problem.views
        states = self._problem.states(point)
        result = Schedule(
            "feasible" if reason else "optimal",
            residuals.cost,
            self._lower_bound(),
            self._ties.tie_flows(point),
            reason,
            boundary_states={area: tuple(state.tolist()) for area, state in states.items()},
        )
        price = max(LEAST_FINAL_PRICE, 10 * residuals.top_price)
        finish = {
            area: FinishRequest(
                Outcome.SCHEDULED, own.state, own.piece.slope, price * views[area].weights
            )
            for area, own in iterate.proposals.by_area.items()
        }
        return Ending(result, finish)
