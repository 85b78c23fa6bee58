"""The prices in a grid's costs, and the same grid with other prices in their place."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import islice, pairwise

from shared.model.branches import Cost
from shared.model.costs import UNLIMITED_MW, upper_envelope
from so_agent.grid import Grid
from so_agent.model.part import Pricing
from so_agent.model.parts import PARTS

# Prices lie on a fixed grid of this many ticks to the $/MWh.
TICKS = 10_000
# A curve's corners are computed from its true prices, and their last digits would show those.
CORNERS_PER_MW = 1000
# About a half. No decimal lies on this threshold, where rounding errors would decide.
_ROUND_UP_FROM = Fraction(498, 997)


@dataclass(frozen=True)
class Offer:
    """One price in $/MWh: of a step of a unit's or HVDC link's curve, of shedding, or of spilling.

    `row` is that in the case; loads and wind farms are counted at their bus instead.
    """

    kind: str
    bus: int
    row: int
    max_mw: float
    step: int
    price: float


def to_ticks(price: float) -> int:
    return _rounded(price, TICKS)


def offers_of(grid: Grid) -> list[Offer]:
    """Every price that a dispatch depends on, zeros too, rounded to the grid of prices."""
    listing = _Listing()
    _repriced(grid, listing)
    return listing.offers


def with_prices(grid: Grid, prices: Iterable[float], offers: Iterable[Offer] | None = None) -> Grid:
    """The grid with these prices for its `offers`, by default all that `offers_of` lists.

    Of each true cost, only the quadratic coefficient and the MW of the corners remain.
    """
    by_kind: dict[str, list[float]] = defaultdict(list)
    for offer, price in zip(offers_of(grid) if offers is None else offers, prices, strict=True):
        by_kind[offer.kind].append(price)
    return _repriced(grid, _Replacing(by_kind))


def _repriced(grid: Grid, pricing: Pricing) -> Grid:
    return reduce(lambda grid, part: part.repriced(grid, pricing), PARTS, grid)


class _Listing:
    def __init__(self) -> None:
        self.offers: list[Offer] = []
        self._seen: Counter[tuple[str, int]] = Counter()

    def curve(self, kind: str, bus: int, row: int, max_mw: float, cost: Cost) -> Cost:
        for step, ticks in enumerate(_steps(cost), start=1):
            self.offers.append(Offer(kind, bus, row, max_mw, step, ticks / TICKS))
        return cost

    def flat(self, kind: str, bus: int, price: float) -> float:
        self._seen[kind, bus] += 1
        self.offers.append(Offer(kind, bus, self._seen[kind, bus], 0.0, 1, to_ticks(price) / TICKS))
        return price


class _Replacing:
    def __init__(self, by_kind: Mapping[str, list[float]]) -> None:
        self._waiting = {kind: iter(prices) for kind, prices in by_kind.items()}

    def curve(self, kind: str, bus: int, row: int, max_mw: float, cost: Cost) -> Cost:
        return _curve(cost, self._waiting[kind])

    def flat(self, kind: str, bus: int, price: float) -> float:
        # A series may add farms after the grid's own. Those make no offer, and spill for free.
        return max(next(self._waiting.get(kind, iter(())), 0.0), 0.0)


@lru_cache(maxsize=4096)
def _steps(cost: Cost) -> dict[int, float]:
    """Each price of the curve in ticks, in rising order, with the MW from which it holds."""
    if len(cost.lines) == 1:
        return {to_ticks(cost.lines[0][0]): -UNLIMITED_MW}
    steps: dict[int, float] = {}
    for segment in upper_envelope(cost.lines, -UNLIMITED_MW, UNLIMITED_MW):
        corner = _rounded(segment.start, CORNERS_PER_MW) / CORNERS_PER_MW
        steps.setdefault(to_ticks(segment.slope), corner)
    return steps


def _curve(true: Cost, prices: Iterator[float]) -> Cost:
    """Sorting keeps the curve convex. It passes through the origin, whatever the true height."""
    corners = list(_steps(true).values())
    slopes = sorted(islice(prices, len(corners)))
    levels = [0.0]
    for (before, after), mw in zip(pairwise(slopes), corners[1:], strict=True):
        levels.append(levels[-1] - (after - before) * mw)
    at_zero = max(levels)
    lines = dict.fromkeys(zip(slopes, (level - at_zero for level in levels), strict=True))
    return Cost(tuple(lines), true.quadratic)


def _rounded(value: float, parts: int) -> int:
    return math.floor(Fraction(value) * parts + 1 - _ROUND_UP_FROM)
