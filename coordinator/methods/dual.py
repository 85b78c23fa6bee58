"""The two iterations. Each yields once a round, and never ends by itself."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from coordinator.methods.baselines.consensus import Agreement, Consensus
from coordinator.methods.baselines.penalty import Penalty
from coordinator.methods.baselines.proposals import Proposals
from shared.arrays import Vector

# Each multiplier joins two parties, so steps below half the damping converge.
DUAL_STEP = 0.49
# Its prices swing more slowly than ADMM's, and a penalty that follows the swings runs away.
DUAL_PATIENCE = 3

Ask = Callable[[Vector, Vector, Vector], Proposals]


@dataclass(frozen=True)
class Iterate:
    """`tie_prices` are those at which the ties' own best choice is `agreement`."""

    proposals: Proposals
    agreement: Agreement
    tie_prices: Vector


def admm(ask: Ask, consensus: Consensus, agreed: Vector, penalty: Penalty) -> Iterator[Iterate]:
    """Areas are drawn to the agreed states, which then move as near to theirs as the ties allow."""
    prices = np.zeros(len(agreed))
    while True:
        weights = penalty.weights
        proposals = ask(prices, agreed, weights)
        agreement = consensus.agree(prices, proposals.states, weights)
        agreed = agreement.states
        prices = prices + weights * (agreed - proposals.states)
        yield Iterate(proposals, agreement, prices)
        penalty.adapt(prices, agreed)


def dual(ask: Ask, consensus: Consensus, agreed: Vector, penalty: Penalty) -> Iterator[Iterate]:
    """Every party answers the same prices alone, and the prices rise with the mismatch.

    With linear costs, answers to prices alone jump between extremes and never meet. So each
    party is damped towards its own last answer, and is quoted the prices of one step ahead.
    """
    prices = quoted = np.zeros(len(agreed))
    proposed = agreed
    for done in count(1):
        weights = penalty.weights / DUAL_STEP
        proposals = ask(quoted, proposed, weights)
        agreement = consensus.agree(quoted, agreed, weights)
        yield Iterate(proposals, agreement, quoted + weights * (agreement.states - agreed))
        proposed, agreed = proposals.states, agreement.states
        step = penalty.weights * (agreed - proposed)
        prices, quoted = prices + step, prices + 2 * step
        if done % DUAL_PATIENCE == 0:
            penalty.adapt(prices, agreed)


METHODS = {"admm": admm, "dual": dual}
