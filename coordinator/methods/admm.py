"""`admm`, a baseline: the alternating direction method of multipliers, in consensus form."""

from collections.abc import Iterator

import numpy as np

from coordinator.methods.baselines.consensus import Consensus
from coordinator.methods.baselines.convergence import Ask, BaselineRound, converge
from coordinator.methods.baselines.penalty import Penalty
from coordinator.methods.shape import Found, Task
from shared.arrays import Vector


def minimise(task: Task) -> Found:
    return converge(task, iterates)


def iterates(
    ask: Ask, consensus: Consensus, agreed: Vector, penalty: Penalty
) -> Iterator[BaselineRound]:
    """Areas are drawn to the agreed states, which then move as near to theirs as the ties allow."""
    prices = np.zeros(len(agreed))
    while True:
        weights = penalty.weights
        proposals = ask(prices, agreed, weights)
        agreement = consensus.agree(prices, proposals.states, weights)
        agreed = agreement.states
        prices = prices + weights * (agreed - proposals.states)
        yield BaselineRound(proposals, agreement, prices)
        penalty.adapt(prices, agreed)
