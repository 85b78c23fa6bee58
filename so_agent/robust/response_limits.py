"""Choosing the responses that bound the relaxation's products (see `responses`)."""

from collections.abc import Callable, Iterator

import numpy as np

from shared.arrays import Vector
from so_agent.robust.relaxation import Node, Point, Relaxation
from so_agent.robust.responses import CheapestMoves, Responses

MOST_ROUNDS = 80
# Rounds go on while this many of them leave no more than this share of the gap.
PATIENCE = 6
SLOW_ROUNDS = 0.9
VIOLATED = 1e-4


class ResponseLimits:
    """Each round adds rows that cut off the relaxation's maximum, and yields that point.

    Prices are boxed in at `reach` only so that there is such a point. The rows hold without it.
    """

    def __init__(self, relaxation: Relaxation, node: Node, reach: float, enough: float) -> None:
        self._relaxation, self._node, self._enough = relaxation, node, enough
        self._boxed = node.copy()
        self._boxed.least, self._boxed.most = np.clip([node.least, node.most], -reach, reach)
        self._reach = reach

    def limit_together(self) -> Iterator[Point]:
        """One row a round for all firm demands. It is cheap, and it counts the budget."""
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

    def limit_each_firm(self) -> Iterator[Point]:
        """Until there is a bound. A schedule at the edge of what the area can meet needs this."""
        firm = self._relaxation.uncertainty.is_firm
        return self._limit_each(firm, lambda point, _: self._is_bounded(point), all_at_first=False)

    def limit_each_open(self) -> Iterator[Point]:
        """For as long as the bound falls. This knows the network, where bounds on prices do not."""
        self._relaxation.load(self._boxed)
        wanted = np.isnan(self._node.chosen) & ~self._relaxation.uncertainty.is_least
        return self._limit_each(wanted, lambda _, gaps: _is_slow(gaps), all_at_first=True)

    def _limit_each(
        self,
        wanted: np.ndarray,
        is_done: Callable[[Point, list[float]], bool],
        *,
        all_at_first: bool,
    ) -> Iterator[Point]:
        relaxation = self._relaxation
        cheapest = CheapestMoves(relaxation.primal, relaxation.columns)
        values: list[int] = []
        moves: list[Vector] = []
        gaps: list[float] = []
        leaning = np.zeros(len(relaxation.primal.cost))
        while (point := self._open_point(gaps)) is not None:
            yield point
            if len(gaps) > MOST_ROUNDS or is_done(point, gaps):
                break
            # Moves that also spare what earlier points leant on settle sooner.
            leaning = (leaning + point.reduced_costs / (point.reduced_costs.max() or 1.0)) / 2
            if all_at_first and not values:
                new = _moves(cheapest, wanted, leaning)
            else:
                new = self._cuts(cheapest, wanted, point, leaning)
                new = new or self._cuts(cheapest, wanted, point, point.reduced_costs)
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

    def _cuts(
        self, cheapest: CheapestMoves, wanted: np.ndarray, point: Point, weights: Vector
    ) -> dict[int, Vector]:
        least = VIOLATED * np.abs(point.products)
        inflated = wanted & (point.inflation > least)
        return {
            value: move
            for value, move in _moves(cheapest, inflated, weights).items()
            if self._relaxation.product_limit(value, move) @ point.columns > least[value]
        }

    def _blend(self, values: Vector, moves: Vector) -> None:
        """Keep one row for each value: the mean of its moves, as the maximum weighs them."""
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


def _moves(cheapest: CheapestMoves, wanted: np.ndarray, weights: Vector) -> dict[int, Vector]:
    cheapest.weigh(weights)
    values = np.flatnonzero(wanted).tolist()
    return {value: move for value in values if (move := cheapest.of(value)) is not None}


def _is_slow(gaps: list[float]) -> bool:
    return len(gaps) > PATIENCE and gaps[-1] > SLOW_ROUNDS * gaps[-1 - PATIENCE]
