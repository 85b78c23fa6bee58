"""A warm start: what an earlier run on the same ties found out.

When demand changes, an area's cost keeps its slopes, and only their heights move. So the slopes
that shaped the earlier optimum are sent back to their own area, which says how high they lie now.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from shared.arrays import Matrix, Vector
from shared.messages.area import MOST_PROBES, Objective, Piece
from shared.transport.ledger import Entry

SLOPES_PER_ENTRY = 3


@dataclass(frozen=True)
class Start:
    """`price` is the penalty that the earlier run ended with, and `cost` about what it cost."""

    states: Mapping[str, Vector]
    slopes: Mapping[str, Matrix] = field(default_factory=dict)
    price: float = 0.0
    cost: float = np.inf


def recall(states: Mapping[str, Vector], ledger: Iterable[Entry]) -> Start:
    """`ledger` is the coordinator's own, of the run that ended at these states."""
    pieces: dict[str, list[Piece]] = {area: [] for area in states}
    price, about_cost = 0.0, {}
    for entry in ledger:
        if not entry.rpc.endswith(".Evaluate") or entry.peer not in states:
            continue
        if entry.kind == "request":
            request = entry.message()
            about_cost[entry.peer] = request.objective is Objective.COST
            price = max([price, *request.penalty[-1:]])
        elif entry.kind == "reply" and about_cost.get(entry.peer):
            reply = entry.message()
            pieces[entry.peer] += [*reply.pieces, *(answer.piece for answer in reply.answers)]
    slopes, cost = {}, 0.0
    for area, state in states.items():
        fitting = [piece for piece in pieces[area] if len(piece.slope) == len(state)]
        if not fitting:
            return Start(states)
        fitting.sort(key=lambda piece: -piece.at(state))
        cost += fitting[0].at(state)
        distinct = {piece.slope.round(6).tobytes(): piece.slope for piece in fitting}
        most = min(SLOPES_PER_ENTRY * len(state), MOST_PROBES)
        slopes[area] = np.array(list(distinct.values())[:most]).reshape(-1, len(state) or 1)
    return Start(states, {area: rows for area, rows in slopes.items() if rows.size}, price, cost)
