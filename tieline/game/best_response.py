"""A bidder's best bid against fixed rivals, over all θ ≥ 0.

Choosing θ is choosing a price, and taking the flow that the rivals leave at that price. Between
the spread's corners and the prices at which rivals enter, that flow is A − sp + T/p, and the payoff
is concave in p. So the best of the pieces' maxima is the global one, whatever the spread's shape.
"""

from collections.abc import Sequence

import numpy as np

from shared.arrays import Vector
from tieline.game.model import CtsGame
from tieline.game.rule import Rule

# Prices are searched from P(0) divided by this to P(0) times this.
PRICE_RANGE = 1e14
BISECTIONS = 60


def best_response(game: CtsGame, theta: Sequence[float], bidder: int) -> tuple[float, float]:
    """The best bid for the bidder at this position, and what it gains over the present one."""

    def payoff(bid: float) -> float:
        clearing = game.clear([*theta[:bidder], bid, *theta[bidder + 1 :]])
        return float(game.payoffs(clearing, clearing.price)[bidder])

    priced_out = game.spread.alpha * game.liquidity_mw[bidder]
    bids = [theta[bidder], 0.0, _best_interior_bid(game, theta, bidder), priced_out]
    payoffs = [payoff(bid) for bid in bids]
    best = int(np.argmax(payoffs))
    return bids[best], payoffs[best] - payoffs[0]


def deviation_gains(game: CtsGame, theta: Sequence[float]) -> tuple[float, ...]:
    """The most that each bidder could gain by changing only their own bid, in $/h."""
    return tuple(best_response(game, theta, bidder)[1] for bidder in range(game.bidders))


def is_equilibrium(game: CtsGame, theta: Sequence[float]) -> bool:
    return all(
        best_response(game, theta, bidder)[1] <= game.gain_tolerance
        for bidder in range(game.bidders)
    )


def _best_interior_bid(game: CtsGame, theta: Sequence[float], bidder: int) -> float:
    rival_mw = np.delete(np.array(game.liquidity_mw), bidder)
    rival_theta = np.delete(np.array(theta, dtype=float), bidder)
    bounded = game.rule is Rule.BOUNDED
    entry_prices = rival_theta / rival_mw if bounded else np.zeros_like(rival_mw)

    segments = np.array(game.spread.segments)
    least, most = game.spread.alpha / PRICE_RANGE, game.spread.alpha * PRICE_RANGE
    corners = np.unique(np.clip([*segments[:, 0], *entry_prices, most], least, most))
    low, high = corners[:-1], corners[1:]
    _, _, intercept_mw, slope = segments[np.searchsorted(segments[:, 0], low, "right") - 1].T
    entered = entry_prices <= low[:, None]
    left_mw, rivals_bid = intercept_mw - entered @ rival_mw, entered @ rival_theta
    fee, ftr_loss = game.fee, game.ftr_loss_per_mw[bidder]

    def marginal_payoff(price: Vector) -> Vector:
        return left_mw + slope * (fee + ftr_loss - 2 * price) + fee * rivals_bid / price**2

    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        rising = marginal_payoff(middle) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)

    price = low
    own_mw = left_mw - slope * price + rivals_bid / price
    bids = price * (game.liquidity_mw[bidder] - own_mw)
    payoffs = (price - fee) * own_mw - ftr_loss * (intercept_mw - slope * price)
    # A piece whose maximum is out of reach peaks at θ = 0 or at x = 0, which the caller tries.
    payoffs[(bids < 0) | (bounded & (own_mw < 0))] = -np.inf
    return max(float(bids[np.argmax(payoffs)]), 0.0)
