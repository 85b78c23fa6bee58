"""Step 7 of Algorithm 2: find a vertex that beats a known cost, or prove that there is none.

A local search comes first. The proof then tightens the bounds on prices, among the dual values
that could beat that cost, until the relaxation closes. If that stalls, the dispatch's responses
limit each product. What stays open goes to the MILP with the bounds on prices as its M.
Branching, which needs no M, takes over from a long MILP and for a price with no usable bound.
A vertex that cannot meet the schedule has an unbounded dual, so a finite bound rules one out.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from shared.arrays import Indices, Vector
from shared.tolerances import PRICE_BOUND_ROUNDING, WORST_CASE_ROUNDING
from so_agent.robust.relaxation import Node, Point, Relaxation
from so_agent.robust.response_limits import ResponseLimits
from so_agent.robust.vertices import Vertex, VertexCosts

# In $/MWh. Beyond this, an M times the solver's tolerances is no longer negligible.
LARGEST_M = 1e5
# Tightening goes on while a pass leaves no more than this share of the gap.
SLOW_PASS = 0.8
# Local searches from random vertices: in a quick look, and once a proof stalls.
QUICK_STARTS = 20
STALLED_STARTS = 100
# Responses are dense, and each solve is slow, in an area with more uncertain values than this.
MANY_VALUES = 300


@dataclass(frozen=True)
class WorstCase:
    """`worse` holds vertices that beat the known cost. No vertex costs more than `bound`."""

    worse: tuple[Vertex, ...]
    bound: float


class _Interrupted(Exception):
    """A worse vertex was found, or time ran out."""


class WorstCaseSearch:
    """`value` is confirmed if no vertex costs more than `accuracy` above it."""

    def __init__(self, costs: VertexCosts, value: float, accuracy: float, seconds: float) -> None:
        self._costs, self._set = costs, costs.uncertainty
        self._accuracy, self._enough = accuracy, value + accuracy
        self._level = value + min(accuracy / 2, WORST_CASE_ROUNDING * max(abs(value), 1.0))
        self._ends_at = time.monotonic() + seconds
        self._is_quick, self._is_large = seconds == 0, len(self._set) > MANY_VALUES
        # Seeded by the request, so that an agent which is sent it again finds the same.
        self._random = np.random.default_rng([abs(hash(value)), self._is_quick])
        self._worse: dict[bytes, Vertex] = {}
        self._is_outdated = self._has_responses = self._has_stalled = False

    def run(self, held: Iterable[Vector]) -> WorstCase:
        """`held` are the vertices whose greatest cost is the known value."""
        high = np.where(self._set.is_wind, -1.0, 1.0)
        corners = [self._set.steepest_vertex(slopes) for slopes in (high, -high, 0 * high)]
        for z in {z.tobytes(): z for z in (*held, *corners)}.values():
            self._costs.anchor(self._climb(z).z)
        if self._is_quick and not self._is_large:
            for _ in range(QUICK_STARTS):
                self._climb_from_anywhere()
        is_unmet = any(vertex.cost == np.inf for vertex in self._worse.values())
        if is_unmet or (self._is_quick and self._is_large):
            return WorstCase(tuple(self._worse.values()), np.inf)
        nodes, closed = [Node.whole(len(self._set))], self._level
        try:
            self._build(nodes[0])
            while nodes:
                children = self._settle(nodes[-1])
                node = nodes.pop()
                nodes += children
                closed = closed if children else max(closed, node.bound)
        except _Interrupted:
            pass
        return WorstCase(tuple(self._worse.values()), max([closed, *(n.bound for n in nodes)]))

    def _climb(self, z: Vector) -> Vertex:
        vertex = self._costs.climb(z)
        if vertex.cost > self._enough - self._accuracy / 4:
            self._worse[vertex.z.tobytes()] = vertex
        return vertex

    def _climb_from_anywhere(self) -> None:
        rises = self._random.normal(self._random.normal(scale=0.5), size=len(self._set))
        self._climb(self._set.steepest_vertex(rises / self._set.half_widths))

    def _consider(self, point: Point | None) -> None:
        """Try the vertex that these dual values point to, if they promise a higher cost."""
        if point and point.cost > self._enough:
            self._climb(point.z)
            self._is_outdated |= self._costs.anchor(point.z)
        if self._worse or self._seconds_left() <= 0:
            raise _Interrupted

    def _seconds_left(self) -> float:
        return self._ends_at - time.monotonic()

    def _build(self, node: Node) -> None:
        self._relaxation = Relaxation(*self._costs.ceiling(), self._set)
        self._is_outdated = self._has_responses = False
        if self._set.is_firm.any():
            firm = ResponseLimits(self._relaxation, node, LARGEST_M, self._enough)
            for _ in firm.limit_together():
                if self._is_large and self._seconds_left() <= 0:
                    break
            # Whatever cuts this short, the rows so far may give a bound.
            with suppress(_Interrupted):
                for point in () if self._is_quick else firm.limit_each_firm():
                    self._consider(point)
        self._relaxation.set_level(self._level)

    def _settle(self, node: Node) -> list[Node]:
        """Close the node, or split it."""
        gap, unknown = np.inf, np.inf
        while True:
            if self._is_outdated:
                self._build(node)
                gap = unknown = np.inf
            self._relaxation.load(node)
            bound, point = self._relaxation.maximum()
            if self._closes(node, bound, point):
                return []
            if self._is_outdated:
                continue
            if not np.isnan(node.chosen).any():
                # One vertex is left, and the relaxation cannot price it, so its own program does.
                node.bound = min(node.bound, self._climb(node.chosen).cost)
                self._consider(None)
                return []
            was_gap, was_unknown = gap, unknown
            gap, unknown = node.bound - self._level, self._unknown_bounds(node).sum()
            if gap < SLOW_PASS * was_gap or unknown < was_unknown:
                if not self._tighten(node, point):
                    node.bound = -np.inf
                    return []
                continue
            if self._after_stall(node):
                gap = np.inf
                continue
            if not unknown:
                seconds = max(self._seconds_left(), 0.0)
                if self._closes(node, *self._relaxation.whole_maximum(seconds, self._accuracy / 4)):
                    return []
            if not self._is_outdated:
                return self._split(node, point)

    def _after_stall(self, node: Node) -> bool:
        """Try what is too costly for a proof that closes at once. False if nothing has changed."""
        if not self._has_stalled:
            self._has_stalled = True
            for _ in range(STALLED_STARTS):
                if self._seconds_left() > 0:
                    self._climb_from_anywhere()
            self._consider(None)
        if self._has_responses or np.isnan(node.chosen).sum() > MANY_VALUES:
            return False
        self._has_responses = True
        limits = ResponseLimits(self._relaxation, node, LARGEST_M, self._enough)
        for point in limits.limit_each_open():
            self._consider(point)
        return True

    def _closes(self, node: Node, bound: float, point: Point | None) -> bool:
        node.bound = min(node.bound, bound)
        if node.bound <= self._enough and not self._worse:
            return True
        self._consider(point)
        return False

    def _unknown_bounds(self, node: Node) -> Indices:
        """For each open value, how many of its two bounds cannot serve as an M."""
        usable = np.abs(self._relaxation.slope_bounds(node)) <= LARGEST_M
        return (~usable).sum(axis=0) * np.isnan(node.chosen)

    def _tighten(self, node: Node, point: Point | None) -> bool:
        """One pass over the open values. False if no dual values reach the level."""
        relaxation, size = self._relaxation, len(self._set)
        # A bound that some point of this pass has reached is not worth a program.
        seen = np.array([point.prices, -point.prices]) if point else np.full((2, size), np.inf)
        for value in np.argsort(-self._set.half_widths, kind="stable"):
            for side, (sign, bounds) in enumerate(((1.0, node.least), (-1.0, node.most))):
                reached = self._set.slopes(sign * seen[side], relaxation.caps)[value]
                limit = relaxation.slope_bounds(node)[side][value]
                near = np.isfinite(limit) and sign * (reached - limit) <= 0.02 * abs(limit)
                if near or not np.isnan(node.chosen[value]):
                    continue
                least, point = relaxation.extreme_price(value, sign)
                if least == np.inf:
                    return False
                self._consider(point)
                if point is None:
                    continue
                seen = np.minimum(seen, [point.prices, -point.prices])
                least -= PRICE_BOUND_ROUNDING * (1 + abs(least))
                if least > max(sign * bounds[value], -LARGEST_M):
                    bounds[value] = sign * min(least, LARGEST_M / 2)
                    relaxation.load(node, np.array([value]))
        return True

    def _split(self, node: Node, point: Point | None) -> list[Node]:
        """Some worst vertex has each z on the side of its slope, so a choice bounds a price too."""
        lows, highs = self._relaxation.slope_bounds(node)
        unknown = self._unknown_bounds(node)
        urgency = self._set.half_widths * (unknown if unknown.any() else 1.0)
        value = int(np.argmax(np.where(np.isnan(node.chosen), urgency, -1.0)))
        budget, lo, hi = self._set.budget, lows[value], highs[value]
        choices = [] if budget is None else [0.0]
        if budget is None or np.nansum(np.abs(node.chosen)) < budget:
            choices += [1.0] * int(hi > 0) + [-1.0] * int(lo < 0)
        children = []
        for z in choices:
            child = node.copy()
            child.chosen[value] = z
            if z and lo < 0 < hi:
                (child.least if z > 0 else child.most)[value] = 0.0
            if budget is not None and np.nansum(np.abs(child.chosen)) == budget:
                child.chosen = np.nan_to_num(child.chosen)
            children.append(child)
        return children
