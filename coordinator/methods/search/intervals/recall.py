"""A warm start over several intervals: each gets the slopes that it had in the last plan."""

from collections.abc import Iterable

import numpy as np

from coordinator.methods.search.intervals.graph import Graph
from coordinator.methods.search.master import FIRST_PENALTY, PRESSING_SHARE, PRICE_FACTOR
from coordinator.methods.search.start import SLOPES_PER_ENTRY, Start
from coordinator.methods.shape import WarmStart
from shared.arrays import Matrix
from shared.messages.area import MOST_PROBES, FinishRequest, Objective, Outcome
from shared.messages.intervals import Chain
from shared.model.states import by_interval, over_intervals
from shared.transport.ledger import Entry


def recall_chains(warm: WarmStart, ledger: Iterable[Entry], intervals: int) -> Start:
    """An area's first slope is the one that proved the earlier optimum, if there was a proof."""
    chains: dict[str, list[Chain]] = {area: [] for area in warm.states}
    about_cost, endings = {}, {}
    for entry in ledger:
        if entry.peer not in chains:
            continue
        if entry.rpc.endswith(".Finish") and entry.kind == "request":
            endings[entry.peer] = entry.message()
        if not entry.rpc.endswith(".EvaluateChains"):
            continue
        if entry.kind == "request":
            about_cost[entry.peer] = entry.message().objective is Objective.COST
        elif entry.kind == "reply" and about_cost.get(entry.peer):
            reply = entry.message()
            chains[entry.peer] += [*(answer.chain for answer in reply.answers), *reply.chains]
    # Intervals beyond the earlier run start from its last one.
    like = np.minimum(warm.shift + np.arange(intervals), warm.intervals - 1)
    slopes, price, cost = {}, FIRST_PENALTY, 0.0
    for area, state in warm.states.items():
        size, ending = len(state) // intervals, endings.get(area)
        if not _fits(chains[area], ending, warm.intervals, size):
            return Start(warm.states)
        assert ending
        graph = Graph.of((), warm.intervals, len(ending.state))
        graph = graph.joined(Graph.of(chains[area], warm.intervals, len(ending.state)))
        cost += graph.highest_to(graph.heights(ending.state[None]))[-1, 0]
        if size:
            ranked = _highest_slopes(graph, ending)
            slopes[area] = np.array([over_intervals(each[like]) for each in ranked])
            # The earlier penalty may have been raised for a time that has passed.
            needed = np.abs(over_intervals(ranked[0]) / ending.penalty).max() * ending.penalty[-1]
            while needed >= PRESSING_SHARE * price and price < ending.penalty[-1]:
                price *= PRICE_FACTOR
    return Start(warm.states, slopes, price, cost * intervals / warm.intervals)


def _fits(chains: list[Chain], ending: FinishRequest | None, intervals: int, size: int) -> bool:
    if not chains or ending is None or ending.outcome is not Outcome.SCHEDULED:
        return False
    shapes = {(len(chain.pieces), len(chain.labels) + 1) for chain in chains}
    sizes = {len(piece.slope) for chain in chains for piece in chain.pieces}
    return (shapes, sizes, len(ending.state)) == (
        {(intervals, intervals)},
        {size},
        intervals * size,
    )


def _highest_slopes(graph: Graph, ending: FinishRequest) -> list[Matrix]:
    """Each interval's best slope at the earlier schedule, then its second best, and so on."""
    depths, ranked = graph.depths(ending.state[None])[:, 0], []
    for span in graph.spans:
        slopes = graph.slopes[span][np.argsort(depths[span], kind="stable")]
        ranked.append(slopes[np.sort(np.unique(slopes.round(6), axis=0, return_index=True)[1])])
    count = min(SLOPES_PER_ENTRY * graph.slopes.shape[1], max(map(len, ranked)), MOST_PROBES)
    found = [np.array([each[rank % len(each)] for each in ranked]) for rank in range(count)]
    if len(ending.multipliers):
        found.insert(0, by_interval(ending.multipliers, graph.intervals))
    return found
