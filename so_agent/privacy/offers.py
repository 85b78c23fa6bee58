"""The prices in a grid's costs, and the same grid with other prices in their place."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import islice, pairwise

from shared.model.branches import Cost, DcLink
from shared.model.costs import UNLIMITED_MW, upper_envelope
from so_agent.grid import Grid, Line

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
    curves = [("unit", unit.bus, unit.row, unit.max_mw, unit.cost) for unit in grid.generators]
    curves += [
        ("link", line.from_bus, line.row, line.branch.max_mw, line.branch.cost)
        for line in grid.lines
        if isinstance(line.branch, DcLink)
    ]
    offers = [
        Offer(kind, bus, row, max_mw, step, ticks / TICKS)
        for kind, bus, row, max_mw, cost in curves
        for step, ticks in enumerate(_steps(cost), start=1)
    ]
    flat = [("shedding", load.bus, load.shed_cost) for load in grid.loads]
    flat += [("spill", wind.bus, wind.spill_cost) for wind in grid.winds]
    seen: Counter[tuple[str, int]] = Counter()
    for kind, bus, price in flat:
        if price is not None:
            seen[kind, bus] += 1
            offers.append(Offer(kind, bus, seen[kind, bus], 0.0, 1, to_ticks(price) / TICKS))
    return offers


def with_prices(grid: Grid, prices: Iterable[float]) -> Grid:
    """The grid with these prices for those of `offers_of`, in that order.

    Of each true cost, only the quadratic coefficient and the MW of the corners remain.
    """
    waiting = iter(prices)

    def repriced(line: Line) -> Line:
        if not isinstance(line.branch, DcLink):
            return line
        return replace(line, branch=replace(line.branch, cost=_curve(line.branch.cost, waiting)))

    generators = tuple(replace(unit, cost=_curve(unit.cost, waiting)) for unit in grid.generators)
    lines = tuple(map(repriced, grid.lines))
    loads = tuple(
        load if load.shed_cost is None else replace(load, shed_cost=max(next(waiting), 0.0))
        for load in grid.loads
    )
    # A series may add farms after the grid's own. Those make no offer, and spill for free.
    winds = tuple(replace(wind, spill_cost=max(next(waiting, 0.0), 0.0)) for wind in grid.winds)
    return replace(grid, generators=generators, lines=lines, loads=loads, winds=winds)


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
