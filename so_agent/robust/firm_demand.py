"""Choosing the responses that bound the relaxation where demand is firm (see `responses`)."""

from collections.abc import Iterator

import numpy as np

from shared.arrays import Vector
from so_agent.robust.relaxation import Node, Point, Relaxation
from so_agent.robust.responses import CheapestMoves, Responses

MOST_ROUNDS = 80
# Rounds go on while this many of them leave no more than this share of the gap.
PATIENCE = 6
SLOW_ROUNDS = 0.9
VIOLATED = 1e-4


class FirmDemand:
    """Each round adds rows that cut off the relaxation's maximum, and yields that point.

    Prices are boxed in at `reach` only so that there is such a point. The rows hold without it.
    """

    def __init__(self, relaxation: Relaxation, node: Node, reach: float, enough: float) -> None:
        self._relaxation, self._node, self._enough = relaxation, node, enough
        self._boxed = node.copy()
        self._boxed.least, self._boxed.most = np.clip([node.least, node.most], -reach, reach)
        self._reach = reach

    def limit_together(self) -> Iterator[Point]:
        """One row a round for all demands. It is cheap, and it counts the budget."""
        relaxation = self._relaxation
        responses = Responses(relaxation.primal, relaxation.columns, relaxation.uncertainty)
        relaxation.load(self._boxed)
        gaps: list[float] = []
        while len(gaps) < MOST_ROUNDS and not _is_slow(gaps) and (row := responses.row()):
            relaxation.limit_firm_products(*row)
            if (point := self._open_point(gaps)) is None:
                return
            yield point
            responses.avoid(point.reduced_costs)

    def limit_each(self) -> Iterator[Point]:
        """A row for each demand. A schedule at the edge of what the area can meet needs these."""
        relaxation = self._relaxation
        cheapest = CheapestMoves(relaxation.primal, relaxation.columns)
        values: list[int] = []
        moves: list[Vector] = []
        gaps: list[float] = []
        leaning = np.zeros(len(relaxation.primal.cost))
        while (point := self._open_point(gaps)) is not None:
            yield point
            if len(gaps) > MOST_ROUNDS or self._is_bounded(point):
                break
            # Moves that also spare what earlier points leant on settle sooner.
            leaning = (leaning + point.reduced_costs / (point.reduced_costs.max() or 1.0)) / 2
            new = self._cuts(cheapest, point, leaning)
            new = new or self._cuts(cheapest, point, point.reduced_costs)
            if not new:
                break
            relaxation.limit_products(list(new), list(new.values()))
            values += new
            moves += new.values()
        self._blend(np.array(values), np.array(moves))

    def _open_point(self, gaps: list[float]) -> Point | None:
        bound, point = self._relaxation.maximum()
        gaps.append(bound - self._enough)
        return point if gaps[-1] > 0 or (point and not self._is_bounded(point)) else None

    def _is_bounded(self, point: Point) -> bool:
        """Whether the relaxation has a maximum without the box."""
        if max(np.abs(point.prices).max(), point.products.max()) > self._reach / 2:
            return False
        self._relaxation.load(self._node)
        bound, _ = self._relaxation.maximum()
        self._relaxation.load(self._boxed)
        return bound < np.inf

    def _cuts(self, cheapest: CheapestMoves, point: Point, weights: Vector) -> dict[int, Vector]:
        cheapest.weigh(weights)
        cost, allowed = self._relaxation.primal.cost, (1 - VIOLATED) * point.products
        inflated = self._relaxation.uncertainty.is_firm & (allowed > np.abs(point.prices))
        moves = ((value, cheapest.of(value)) for value in np.flatnonzero(inflated).tolist())
        return {
            value: move
            for value, move in moves
            if move is not None
            and np.abs(move) @ point.reduced_costs + abs(cost @ move) < allowed[value]
        }

    def _blend(self, values: Vector, moves: Vector) -> None:
        """Keep one row for each demand: the mean of its moves, as the maximum weighs them."""
        relaxation = self._relaxation
        if not len(values):
            return
        for node in (self._node, self._boxed):
            relaxation.load(node)
            if relaxation.maximum()[1]:
                weights = relaxation.drop_last_limits(len(values))
                kept = np.unique(values[weights > 0]).tolist()
                means = [np.average(moves, 0, weights * (values == value)) for value in kept]
                relaxation.limit_products(kept, means)
                return


def _is_slow(gaps: list[float]) -> bool:
    return len(gaps) > PATIENCE and gaps[-1] > SLOW_ROUNDS * gaps[-1 - PATIENCE]
