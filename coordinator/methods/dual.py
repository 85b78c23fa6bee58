"""`dual`, a baseline: dual decomposition, in which only prices coordinate the areas."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from coordinator.methods.baselines.consensus import Consensus
from coordinator.methods.baselines.convergence import Ask, BaselineRound, converge
from coordinator.methods.baselines.penalty import Penalty
from coordinator.methods.shape import Found, Task
from shared.arrays import Vector

# Each multiplier joins two parties, so steps below half the damping converge.
DUAL_STEP = 0.49
# Its prices swing more slowly than ADMM's, and a penalty that follows the swings runs away.
DUAL_PATIENCE = 3


def minimise(task: Task) -> Found:
    return converge(task, iterates)


def iterates(
    ask: Ask, consensus: Consensus, agreed: Vector, penalty: Penalty
) -> Iterator[BaselineRound]:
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
        yield BaselineRound(proposals, agreement, quoted + weights * (agreement.states - agreed))
        proposed, agreed = proposals.states, agreement.states
        step = penalty.weights * (agreed - proposed)
        prices, quoted = prices + step, prices + 2 * step
        if done % DUAL_PATIENCE == 0:
            penalty.adapt(prices, agreed)
