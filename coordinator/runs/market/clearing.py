"""A market run: fetch the equivalents, explore, break ties, and price the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from coordinator.boundary import BoundaryProblem
from coordinator.methods.search.optimiser import Optimiser
from coordinator.methods.shape import STOPS, Infeasible
from coordinator.results.market import Clearing
from coordinator.results.schedule import Schedule, relative_gap
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.endings import ending_without_schedule, infeasible_ending
from coordinator.runs.market.book import Book, check_book, check_none_held_back
from coordinator.runs.market.gcts import GctsModel
from coordinator.runs.market.network import Equivalents, ask_equivalents
from coordinator.runs.market.proxy import Pictures, ProxyModel, SeparateModel
from coordinator.runs.market.tie_break import Choice, least_at, least_optimal
from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.messages.area import FinishRequest, Outcome

# The search goes beyond the run's gap, so that the pieces also rank the points around its optimum.
GAP_SHARE = 0.1
TOO_THIN = "the book is too thin to support any feasible boundary state"


class _Ended(Exception):
    """A search has ended the run without a schedule."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending


@dataclass(frozen=True)
class _Found:
    optimiser: Optimiser
    choice: Choice
    stop_reason: str


def run(context: RunContext) -> Ending:
    spec, public = context.spec, context.public
    check_book(spec.bids, public)
    if not spec.bids and spec.mechanism != "to":
        reason = "the book is empty, so no bid supports a boundary state"
        return Ending(Schedule("infeasible", reason=reason))
    equivalents = ask_equivalents(public, context.areas)
    try:
        model = _model(context, equivalents)
        found = _search(context, model.problem, model.books)
    except _Ended as ended:
        return _with_cause(context, equivalents, ended.ending)
    choice, master, bound = found.choice, found.optimiser.master, found.optimiser.lower_bound
    states, penalties = model.problem.states(choice.point), master.penalties()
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
    finish = {
        area: FinishRequest(Outcome.SCHEDULED, state, penalty=penalties[area])
        for area, state in states.items()
    }
    if not found.stop_reason:
        pieces = choice.proof.pieces
        finish = {area: replace(finish[area], multipliers=pieces[area].slope) for area in finish}
    return Ending(
        replace(result, generation_cost=choice.cost - bid_cost, bid_cost=bid_cost), finish
    )


def _model(context: RunContext, equivalents: Equivalents) -> GctsModel | ProxyModel:
    mechanism, bids = context.spec.mechanism, context.spec.bids
    if mechanism == "gcts":
        return GctsModel(context.public, equivalents, bids)
    fixed_mw = _cleared_separately(context, equivalents) if mechanism == "separate" else None
    pictures = Pictures(context.public, equivalents)
    return ProxyModel(pictures, bids, book=mechanism != "to", fixed_mw=fixed_mw)


def _cleared_separately(context: RunContext, equivalents: Equivalents) -> Vector:
    """A bid that does not split its price does so evenly about Tie Optimization's."""
    bids, middles = context.spec.bids, {}
    if any(bid.buy_price is None for bid in bids):
        free = ProxyModel(Pictures(context.public, equivalents), (), book=False)
        choice = _search(context, free.problem, free.books, final=False).choice
        for pair, each in free.interfaces(choice.point, choice.proof).items():
            middles[frozenset(pair)] = (each.from_price + each.to_price) / 2
    buy_prices = [
        middles.get(frozenset((bid.buy.area, bid.sell.area)), 0.0) - bid.price / 2
        if bid.buy_price is None
        else bid.buy_price
        for bid in bids
    ]
    model = SeparateModel(Pictures(context.public, equivalents), bids, buy_prices)
    found = _search(context, model.problem, model.books, final=False)
    return model.cleared_in_both(found.choice.point)


def _search(
    context: RunContext, problem: BoundaryProblem, books: Sequence[Book], *, final: bool = True
) -> _Found:
    """Only a `final` search bounds the run's cost, and only its best point is worth keeping."""
    reason, choice, gap = "", None, context.spec.gap
    try:
        on_bounds = context.report if final else lambda *_: context.report(None, None)
        share = GAP_SHARE if gap >= 1e-7 else 1.0
        optimiser = context.optimiser(problem, on_bounds=on_bounds, gap=share * gap)
        try:
            optimiser.minimise()
            choice = least_optimal(optimiser.master, books, gap)
        except STOPS as stop:
            reason = str(stop)
    except Infeasible as infeasible:
        raise _Ended(infeasible_ending(problem, infeasible)) from None
    best, proof = optimiser.master.incumbent, optimiser.master.proof
    if best and proof and relative_gap(proof.lower_bound, best.value) <= gap:
        # The run's own gap is met, so only the tie-break was cut short, which the result says.
        optimiser.master.problem.check_well_inside(best.point)
        reason = ""
    if best is None or proof is None or (reason and not final):
        ending = ending_without_schedule(optimiser.lower_bound, reason)
        raise _Ended(ending if final else Ending(replace(ending.result, lower_bound=None)))
    choice = choice or least_at(problem, books, best, proof)
    check_none_held_back(books, context.spec.bids, choice.point)
    return _Found(optimiser, choice, reason)


def _with_cause(context: RunContext, equivalents: Equivalents, ending: Ending) -> Ending:
    """Tell a book that is too thin from a grid that no book could help."""
    result, mechanism = ending.result, context.spec.mechanism
    if result.status != "infeasible":
        return ending
    if mechanism == "gcts":
        unbooked = TieModel(context.public).problem()
        cause = "no book could clear, since the grid itself has no feasible schedule"
    else:
        unbooked = ProxyModel(Pictures(context.public, equivalents), (), book=False).problem
        cause = "no book could clear, since no interchange is feasible in the proxy-bus model"
    if mechanism != "to":
        try:
            context.optimiser(unbooked, on_bounds=lambda *_: None).minimise()
            cause = TOO_THIN
            if mechanism == "separate":
                cause = "the bids that clear in both areas support no feasible boundary state"
        except Infeasible:
            pass
        except STOPS:
            cause = "this book supports no feasible boundary state"
    return replace(ending, result=replace(result, reason=f"{cause}: {result.reason}"))
