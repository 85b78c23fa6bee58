"""A market run: fetch the equivalents, explore, break ties, and price the result."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol, cast

from coordinator.boundary import BoundaryProblem
from coordinator.methods.search.optimiser import Optimiser
from coordinator.methods.shape import STOPS, Found, Infeasible, Task
from coordinator.results.market import Clearing
from coordinator.results.schedule import Schedule, relative_gap
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.endings import ending_without_schedule, infeasible_ending, schedules_for_areas
from coordinator.runs.market.book import Book, check_book, check_none_held_back
from coordinator.runs.market.gcts import GctsMarket
from coordinator.runs.market.network import Equivalents, ask_equivalents
from coordinator.runs.market.proxy import ProxyMarket, ProxyModels, SeparateMarkets
from coordinator.runs.market.tie_break import Choice, least_at, least_optimal
from coordinator.tie_model import TieModel
from shared.arrays import Vector

# The search goes beyond the run's gap, so that the cuts also rank the points around its optimum.
GAP_SHARE, LEAST_SHARED_GAP = 0.1, 1e-7
TOO_THIN = "the book is too thin to support any feasible boundary state"


class ClearingMethod(Protocol):
    """A method that keeps no cuts can serve a clearing if it breaks ties itself."""

    def clear(self, task: Task, books: Sequence[Book]) -> tuple[Found, Choice | None]: ...


class _NoClearing(Exception):
    """A search has ended the run without a schedule."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


def run(context: RunContext) -> Ending:
    spec, public = context.spec, context.public
    check_book(spec.bids, public)
    if not spec.bids and spec.mechanism != "to":
        reason = "the book is empty, so no bid supports a boundary state"
        return Ending(Schedule("infeasible", reason=reason))
    equivalents = ask_equivalents(public, context.areas)
    try:
        model = _model(context, equivalents)
        found, choice = _search(context, model.problem, model.books)
    except _NoClearing as ended:
        return _with_cause(context, equivalents, ended.ending)
    bound, states = found.lower_bound, model.problem.states(choice.point)
    result = Clearing(
        "feasible" if found.stop_reason else "optimal",
        choice.cost,
        None if bound is None else min(bound, choice.cost),
        reason=found.stop_reason,
        boundary_states={area: tuple(state.tolist()) for area, state in states.items()},
        tie_break=choice.among,
    )
    context.report(result.lower_bound, result.cost)
    result = model.describe(result, choice.point, choice.proof)
    bid_cost = float(sum(bid.price * bid.cleared_mw for bid in result.bids))
    finish = schedules_for_areas(states, found, choice.proof)
    return Ending(
        replace(result, generation_cost=choice.cost - bid_cost, bid_cost=bid_cost), finish
    )


def _model(context: RunContext, equivalents: Equivalents) -> GctsMarket | ProxyMarket:
    mechanism, bids = context.spec.mechanism, context.spec.bids
    if mechanism == "gcts":
        return GctsMarket(context.public, equivalents, bids)
    fixed_mw = _cleared_separately(context, equivalents) if mechanism == "separate" else None
    models = ProxyModels(context.public, equivalents)
    return ProxyMarket(models, bids, book=mechanism != "to", fixed_mw=fixed_mw)


def _cleared_separately(context: RunContext, equivalents: Equivalents) -> Vector:
    """A bid that does not split its price does so evenly about Tie Optimization's."""
    bids, middles = context.spec.bids, {}
    if any(bid.buy_price is None for bid in bids):
        free = ProxyMarket(ProxyModels(context.public, equivalents), (), book=False)
        _, choice = _search(context, free.problem, free.books, final=False)
        for pair, each in free.interfaces(choice.point, choice.proof).items():
            middles[frozenset(pair)] = (each.from_price + each.to_price) / 2
    buy_prices = [
        middles.get(frozenset((bid.buy.area, bid.sell.area)), 0.0) - bid.price / 2
        if bid.buy_price is None
        else bid.buy_price
        for bid in bids
    ]
    model = SeparateMarkets(ProxyModels(context.public, equivalents), bids, buy_prices)
    _, choice = _search(context, model.problem, model.books, final=False)
    return model.cleared_in_both(choice.point)


def _search(
    context: RunContext, problem: BoundaryProblem, books: Sequence[Book], *, final: bool = True
) -> tuple[Found, Choice]:
    """Only a `final` search bounds the run's cost, and only its best point is worth keeping."""
    method, gap = context.method, context.spec.gap
    on_bounds = context.report if final else lambda *_: context.report(None, None)
    task = context.task(problem, on_bounds=on_bounds)
    try:
        if hasattr(method, "optimiser"):
            share = GAP_SHARE if gap >= LEAST_SHARED_GAP else 1.0
            found, choice = _by_cuts(method.optimiser(replace(task, gap=share * gap)), books, gap)
        else:
            found, choice = cast(ClearingMethod, method).clear(task, books)
    except Infeasible as infeasible:
        raise _NoClearing(infeasible_ending(problem, infeasible)) from None
    if choice is None or (found.stop_reason and not final):
        bound = found.lower_bound if final else None
        raise _NoClearing(ending_without_schedule(bound, found.stop_reason))
    check_none_held_back(books, context.spec.bids, choice.point)
    return found, choice


def _by_cuts(
    optimiser: Optimiser, books: Sequence[Book], gap: float
) -> tuple[Found, Choice | None]:
    reason, choice, master = "", None, optimiser.master
    try:
        optimiser.minimise()
        choice = least_optimal(master, books, gap)
    except STOPS as stop:
        reason = str(stop)
    best, proof = master.incumbent, master.proof
    if best and proof:
        if relative_gap(proof.lower_bound, best.value) <= gap:
            # The run's own gap is met, so only the tie-break was cut short, which the result says.
            master.problem.check_well_inside(best.point)
            reason = ""
        choice = choice or least_at(master.problem, books, best, proof)
    return optimiser.found(best, reason), choice


def _with_cause(context: RunContext, equivalents: Equivalents, ending: Ending) -> Ending:
    """Tell a book that is too thin from a grid that no book could help."""
    result, mechanism = ending.result, context.spec.mechanism
    if result.status != "infeasible":
        return ending
    if mechanism == "gcts":
        unbooked = TieModel(context.public).problem()
        cause = "no book could clear, since the grid itself has no feasible schedule"
    else:
        unbooked = ProxyMarket(ProxyModels(context.public, equivalents), (), book=False).problem
        cause = "no book could clear, since no interchange is feasible in the proxy-bus model"
    if mechanism != "to":
        task = context.task(unbooked, on_bounds=lambda *_: None)
        with suppress(Infeasible):
            if context.method.minimise(task).stop_reason:
                cause = "this book supports no feasible boundary state"
            elif mechanism == "separate":
                cause = "the bids that clear in both areas support no feasible boundary state"
            else:
                cause = TOO_THIN
    return replace(ending, result=replace(result, reason=f"{cause}: {result.reason}"))
