"""A warm start: what an earlier run on the same ties found out.

When demand changes, an area's cuts keep their slopes, and only their intercepts move. So the slopes
that shaped the earlier optimum are sent back to their own area, which finds the new intercepts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from coordinator.methods.search.cuts import Cuts
from coordinator.methods.search.master import (
    FIRST_PENALTY,
    PENALTY_FACTOR,
    SLACK_IN_USE_SHARE,
    as_chains,
)
from coordinator.methods.shape import Task, WarmStart
from shared.arrays import Matrix, Vector
from shared.errors import TielineError
from shared.messages.area import MOST_PROBES, FinishRequest, Objective, Outcome
from shared.messages.intervals import Chain
from shared.model.boundary import Boundary
from shared.transport.ledger import Entry, read_ledger
from shared.transport.logs import log_warning

SLOPES_PER_ENTRY = 3


@dataclass(frozen=True)
class Start:
    """`price` is the penalty that the earlier optimum needed, and `cost` about what it cost.

    An area's first slope is the one that proved that optimum, or else that of its highest cut.
    """

    states: Mapping[str, Vector]
    slopes: Mapping[str, Matrix] = field(default_factory=dict)
    price: float = FIRST_PENALTY
    cost: float = np.inf


def start_of(task: Task) -> Start:
    warm = task.start
    if warm is None or warm.ledger is None:
        return Start(warm.states if warm else {})
    try:
        return _recall(task, warm, list(read_ledger(warm.ledger)))
    except TielineError as error:
        # The ledger only saves rounds, so its loss must not cost a schedule.
        log_warning("earlier ledger not read", cause=error)
        return Start(warm.states)


def _recall(task: Task, warm: WarmStart, ledger: list[Entry]) -> Start:
    intervals = task.problem.intervals
    # Intervals beyond the earlier run start from its last one.
    like = np.minimum(warm.shift + np.arange(intervals), warm.intervals - 1)
    slopes, price, cost = {}, FIRST_PENALTY, 0.0
    for area, view in task.problem.views.items():
        earlier = view.boundary.over(warm.intervals)
        chains, finish = _exchanged([entry for entry in ledger if entry.peer == area])
        if finish is None or not _fits(chains, finish, earlier):
            return Start(warm.states)
        cuts = Cuts.of(chains, earlier.entries_by_interval)
        cost += cuts.highest(finish.state[None])[0]
        if not earlier.size:
            continue
        ranked = _highest_slopes(cuts, finish)
        slopes[area] = np.array([view.boundary.over_intervals(each[like]) for each in ranked])
        # The earlier penalty may have been raised for a time that has passed.
        earlier_price = earlier.exports(finish.penalty).max()
        needed = np.abs(ranked[0] / earlier.by_interval(finish.penalty)).max() * earlier_price
        while needed >= SLACK_IN_USE_SHARE * price and price < earlier_price:
            price *= PENALTY_FACTOR
    return Start(warm.states, slopes, price, cost * intervals / warm.intervals)


def _exchanged(entries: list[Entry]) -> tuple[list[Chain], FinishRequest | None]:
    """One area's cuts of its cost, and the schedule that it was sent in the end."""
    chains: list[Chain] = []
    finish, about_cost = None, False
    for entry in entries:
        evaluates = entry.rpc.endswith((".Evaluate", ".EvaluateChains"))
        if entry.kind == "request" and entry.rpc.endswith(".Finish"):
            finish = entry.message()
        elif entry.kind == "request" and evaluates:
            about_cost = entry.message().objective is Objective.COST
        elif entry.kind == "reply" and evaluates and about_cost:
            reply = as_chains(entry.message())
            chains += [*(answer.chain for answer in reply.answers), *reply.chains]
    return chains, finish


def _fits(chains: list[Chain], finish: FinishRequest, boundary: Boundary) -> bool:
    intervals, size = boundary.entries_by_interval.shape
    return (
        finish.outcome is Outcome.SCHEDULED
        and len(finish.state) == boundary.size
        and {(len(each.pieces), len(each.labels) + 1) for each in chains} == {(intervals,) * 2}
        and {len(arc.slope) for chain in chains for arc in chain.pieces} == {size}
    )


def _highest_slopes(cuts: Cuts, finish: FinishRequest) -> list[Matrix]:
    """Each interval's highest slope at the earlier schedule, then its second highest, and so on."""
    depths, ranked = cuts.depths(cuts.values(finish.state[None]))[:, 0], []
    for span in cuts.spans:
        slopes = cuts.slopes[span][np.argsort(depths[span], kind="stable")]
        ranked.append(slopes[np.sort(np.unique(slopes.round(6), axis=0, return_index=True)[1])])
    count = min(SLOPES_PER_ENTRY * cuts.slopes.shape[1], max(map(len, ranked)), MOST_PROBES)
    found = [np.array([each[rank % len(each)] for each in ranked]) for rank in range(count)]
    proving = finish.multipliers[cuts.entries] if len(finish.multipliers) else found[0]
    return [proving, *found]
