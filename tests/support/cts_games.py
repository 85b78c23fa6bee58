"""The report's games, random ones, and a brute-force search that shares no code with the solver."""

import numpy as np

from tieline.game.model import CtsGame
from tieline.game.spread import Spread

ALPHA, BETA = 40.06, 0.026833
SPREAD = Spread.affine(ALPHA, BETA)
INTERMEDIATE = (298, 223, 194, 149, 893)
HIGH = (596, 522, 640, 373, 893)
SHAPES = ("affine", "concave", "uneven", "steps")


def random_spread(random, shape):
    alpha, reach_mw = random.uniform(5, 80), random.uniform(50, 2000)
    if shape == "affine":
        return Spread.affine(alpha, alpha / reach_mw)
    if shape == "concave":
        shares = np.linspace(0, 1.2, 15)
        return Spread.table(shares * reach_mw, alpha * (1 - shares ** random.uniform(1, 3)))
    points = random.integers(2, 7)
    flows = reach_mw * np.r_[0, np.sort(random.uniform(0, 1.3, points))]
    prices = alpha * np.r_[1, -np.sort(random.uniform(-1, 0.2, points))]
    if shape == "steps":
        flows, prices = np.repeat(flows, 2)[1:-1], np.repeat(prices[:-1], 2)
    return Spread.table(flows, prices)


def random_game(random, shape="affine", rule="signed", fee=False, ftr=False):
    spread = random_spread(random, shape)
    shares = random.uniform(0.1, 1, random.integers(1, 6))
    liquidity = shares / shares.sum() * spread.optimal_mw * random.uniform(0.2, 3)
    slope = spread.alpha / spread.optimal_mw * random.uniform()
    ftrs = [(1, random.uniform() * spread.optimal_mw, 10, slope)] if ftr else []
    return CtsGame(spread, liquidity, fee * random.uniform(0, 0.4) * spread.alpha, ftrs, rule)


def random_bids(random, game):
    """Some bids are zero, and some too dear to clear."""
    dearest = 1.2 * game.spread.alpha * np.array(game.liquidity_mw)
    return (dearest * random.random(game.bidders) * random.integers(0, 2, game.bidders)).tolist()


def clear_by_bisection(game, bids):
    """The price and allocations for each row of bids."""
    spread, liquidity = game.spread, np.array(game.liquidity_mw)

    def offered(price):
        mw = liquidity - bids / price[:, None]
        return mw.clip(0) if game.rule == "bounded" else mw

    def is_short(price):
        mw = offered(price).sum(axis=1)
        if spread.beta:
            return price < spread.prices[0] - spread.beta * mw
        # A table's first point holds back any less flow, and its last any more.
        mw = mw * (1 - 1e-13)  # On a step, the highest price clears.
        return price < np.interp(mw, spread.flows_mw, spread.prices, left=np.inf, right=-np.inf)

    low, high = np.full(len(bids), 1e-30), np.full(len(bids), 1e30)
    for _ in range(64):
        middle = np.sqrt(low * high)
        short = is_short(middle)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    allocation = offered(high)
    at_zero = high < 1e-29
    free = liquidity * (bids[at_zero] == 0)
    allocation[at_zero] = free / free.sum(axis=1, keepdims=True) * spread.optimal_mw
    return high, allocation


def exact_payoffs(game, bids):
    """(2.8) and (2.15), for each row of bids."""
    price, allocation = clear_by_bisection(game, bids)
    payoffs = (price[:, None] - game.fee) * allocation
    for bidder, mw, alpha, beta in game.ftrs:
        payoffs[:, int(bidder) - 1] += mw * (alpha - beta * allocation.sum(axis=1))
    return payoffs


def approximate_payoffs(game, bids):
    """(2.17)."""
    price = np.sqrt(game.spread.beta * bids.sum(axis=1, keepdims=True))
    liquidity = np.array(game.liquidity_mw)
    return price * liquidity - bids - game.fee * (liquidity - bids / price)


def brute_force_gains(game, theta, payoffs=exact_payoffs):
    """Each bidder's best gain over a wide grid of bids, and then a fine one round the best."""
    gains = []
    for bidder, own in enumerate(theta):
        scale = game.spread.alpha * game.liquidity_mw[bidder]
        grid = scale * np.sort(np.r_[0, np.geomspace(1e-10, 100, 150), np.linspace(0.002, 1, 250)])
        gain = 0.0
        for _ in range(2):
            bids = np.tile(np.array(theta, float), (len(grid) + 1, 1))
            bids[:, bidder] = [own, *grid]
            now, *others = payoffs(game, bids)[:, bidder]
            best = int(np.argmax(others))
            gain = max(gain, others[best] - now)
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 200)
        gains.append(gain)
    return np.array(gains)
