"""Equilibria that have no closed form.

Best responses alone crawl when the fee is small, because bidders then care almost only about the
sum of the bids. So the search first walks up the spread to each point at which the MW that bidders
want to withhold add up to the MW that are withheld there, and starts best responses from those.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shared.arrays import Vector
from tieline.game.best_response import BISECTIONS, best_response, deviation_gains, is_equilibrium
from tieline.game.model import CtsGame
from tieline.game.rule import Rule

SAMPLES_PER_EDGE = 9
STARTS = 4
SWEEPS = 25
# Stands for the infinite MW per dollar of a level stretch of the spread.
LEVEL = 1e30


class _SpreadPoint(NamedTuple):
    flow_mw: float
    price: float
    mw_per_dollar: float


def search_equilibria(game: CtsGame) -> list[list[float]]:
    """The equilibria found, lowest price first; failing any, the bids that came closest."""
    starts = list(_stationary_bids(game))
    return [theta for theta in starts if is_equilibrium(game, theta)] or [_improved(game, starts)]


def _improved(game: CtsGame, starts: list[list[float]]) -> list[float]:
    def largest_gain(theta: list[float]) -> float:
        return max(deviation_gains(game, theta))

    starts = sorted(starts, key=largest_gain)
    closest, least_gain = starts[0], largest_gain(starts[0])
    for start in starts[:STARTS]:
        for theta in _best_response_sweeps(game, start):
            gain = largest_gain(theta)
            if gain <= game.gain_tolerance:
                return theta
            if gain < least_gain:
                closest, least_gain = theta, gain
    return closest


def _best_response_sweeps(game: CtsGame, start: list[float]) -> Iterator[list[float]]:
    theta = list(start)
    for _ in range(SWEEPS):
        for bidder in range(game.bidders):
            theta[bidder], _ = best_response(game, theta, bidder)
        yield list(theta)


def _stationary_bids(game: CtsGame) -> Iterator[list[float]]:
    """Bids that meet every bidder's first-order condition, and the two ends: all in, all out."""
    yield [0.0] * game.bidders
    for below, above in pairwise(_points_along_spread(game)):
        if _excess_mw(game, below) >= 0 > _excess_mw(game, above):
            yield _bids_between(game, below, above)
    yield [game.spread.alpha * mw for mw in game.liquidity_mw]


def _points_along_spread(game: CtsGame) -> Iterator[_SpreadPoint]:
    """Points in order of rising price. A corner comes twice, with the slope of each side."""
    last = game.spread.segments[-1]
    # Beyond this price, no bidder's first-order condition asks for any withholding.
    top_price = 2 * (
        last.low_price
        + game.fee
        + max(game.ftr_loss_per_mw.max(), 0.0)
        + sum(game.liquidity_mw) / (last.mw_per_dollar or LEVEL)
    )
    flow_mw = game.spread.optimal_mw
    for segment in game.spread.segments:
        start_mw = segment.flow_mw(segment.low_price)
        if flow_mw - start_mw > 1e-12 * game.spread.optimal_mw:
            yield from (_SpreadPoint(mw, segment.low_price, LEVEL) for mw in (flow_mw, start_mw))
        high_price = min(segment.high_price, top_price)
        for price in np.linspace(segment.low_price, high_price, SAMPLES_PER_EDGE).tolist():
            flow_mw = segment.flow_mw(price)
            yield _SpreadPoint(flow_mw, price, segment.mw_per_dollar)


def _withheld_mw(game: CtsGame, point: _SpreadPoint) -> float:
    return sum(game.liquidity_mw) - point.flow_mw


def _wanted_mw(game: CtsGame, point: _SpreadPoint) -> Vector:
    """The w = θ/p that each bidder wants, where W is withheld in all and the spread's slope is 1/s.

    The first-order condition is c w = p (B − W) + c W + p s (c + Σ β_in f − p).
    """
    _, price, slope = point
    liquidity_mw, withheld_mw = np.array(game.liquidity_mw), _withheld_mw(game, point)
    urge = price * (liquidity_mw - withheld_mw) + game.fee * withheld_mw
    urge += price * slope * (game.fee + game.ftr_loss_per_mw - price)
    most_mw = np.full(game.bidders, max(withheld_mw, 0.0))
    if game.rule is Rule.BOUNDED:
        most_mw = np.minimum(most_mw, liquidity_mw)
    if game.fee == 0:
        return np.where(urge >= 0, most_mw, 0.0)
    return np.where(urge >= game.fee * most_mw, most_mw, np.maximum(urge, 0.0) / game.fee)


def _excess_mw(game: CtsGame, point: _SpreadPoint) -> float:
    return float(_wanted_mw(game, point).sum()) - _withheld_mw(game, point)


def _bids_between(game: CtsGame, below: _SpreadPoint, above: _SpreadPoint) -> list[float]:
    if below.mw_per_dollar == above.mw_per_dollar:
        for _ in range(BISECTIONS):
            middle = _SpreadPoint(
                *((one + other) / 2 for one, other in zip(below, above, strict=True))
            )
            below, above = (middle, above) if _excess_mw(game, middle) >= 0 else (below, middle)
    # Wishes jump at a corner, and with no fee. Any mix of the two sides is stationary there.
    surplus, shortfall = _excess_mw(game, below), -_excess_mw(game, above)
    weight = shortfall / (surplus + shortfall)
    withheld_mw = weight * _wanted_mw(game, below) + (1 - weight) * _wanted_mw(game, above)
    return (below.price * withheld_mw).tolist()
