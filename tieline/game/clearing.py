"""Clearing of transport offers x(p) = B − θ/p against a spread, (2.2) to (2.6)."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from tieline.game.rule import Rule
from tieline.game.spread import Spread, SpreadSegment


class GameClearing(NamedTuple):
    price: float
    schedule_mw: float
    allocation_mw: tuple[float, ...]


def clear(
    spread: Spread, liquidity_mw: Sequence[float], theta: Sequence[float], rule: Rule
) -> GameClearing:
    """Solve (2.3). At a price of zero, those who bid zero share Q_TO by liquidity, (2.6).

    Where several prices clear, as when offers end just on a step of the spread, take the highest.
    """
    offers = dict(enumerate(zip(liquidity_mw, theta, strict=True)))
    price, schedule_mw = spread.alpha, 0.0
    if rule is Rule.BOUNDED:
        offers = _offers_below(price, offers)
    while offers:
        total_mw = sum(mw for mw, _ in offers.values())
        price, schedule_mw = _crossing(spread, total_mw, sum(bid for _, bid in offers.values()))
        if rule is Rule.SIGNED:
            break
        # Dropping a negative allocation lowers the price, so a dropped offer never returns.
        accepted = _offers_below(price, offers)
        if len(accepted) == len(offers):
            break
        offers = accepted
    if len(offers) < len(theta):
        rejected = (at for at in range(len(theta)) if at not in offers)
        price = min(price, *(theta[at] / liquidity_mw[at] for at in rejected))
    allocation_mw = [0.0] * len(theta)
    for bidder, (mw, bid) in offers.items():
        allocation_mw[bidder] = mw - bid / price if price > 0 else mw * schedule_mw / total_mw
    return GameClearing(price, schedule_mw if offers else 0.0, tuple(allocation_mw))


def _offers_below(
    price: float, offers: dict[int, tuple[float, float]]
) -> dict[int, tuple[float, float]]:
    return {
        bidder: (mw, bid) for bidder, (mw, bid) in offers.items() if not bid or bid < price * mw
    }


def _crossing(spread: Spread, total_mw: float, total_theta: float) -> tuple[float, float]:
    """The price and flow at which the spread meets the summed offer 1ᵀB − 1ᵀθ/p, (2.5)."""
    if total_theta == 0 and total_mw > spread.optimal_mw:
        return 0.0, spread.optimal_mw

    def is_oversupplied(segment: SpreadSegment) -> bool:
        return total_mw - total_theta / segment.high_price > segment.flow_mw(segment.high_price)

    segments = spread.segments
    segment = segments[bisect_left(segments, True, hi=len(segments) - 1, key=is_oversupplied)]
    surplus_mw = total_mw - segment.intercept_mw
    root = math.sqrt(surplus_mw**2 + 4 * segment.mw_per_dollar * total_theta)
    # Two forms of one quadratic's root, each free of cancellation on its own side.
    if surplus_mw > 0:
        price = 2 * total_theta / (root + surplus_mw)
    else:
        price = (root - surplus_mw) / (2 * segment.mw_per_dollar)
    if price < segment.low_price:
        return segment.low_price, total_mw - total_theta / segment.low_price
    return price, segment.flow_mw(price)
