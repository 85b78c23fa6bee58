"""A check on our ADMM: the same iteration with safeguarded Anderson acceleration.

It shows how much of explore's lead remains against a stronger rival than the usual one.
"""

from collections.abc import Iterator

import numpy as np

from coordinator.methods.baselines.consensus import Consensus
from coordinator.methods.baselines.convergence import Ask, BaselineRound
from coordinator.methods.baselines.penalty import Penalty
from shared.arrays import Vector

MEMORY = 10
REGULARISATION = 1e-8
# A new penalty voids the memory, so it is taken up only once it differs by this factor.
PENALTY_STEP = 2.0


def accelerated_admm(
    ask: Ask, consensus: Consensus, agreed: Vector, penalty: Penalty
) -> Iterator[BaselineRound]:
    """A round of ADMM maps `agreed − prices/weights` to its next value. Extrapolate that map."""
    prices, weights, scale = np.zeros(len(agreed)), penalty.weights, penalty.scale
    images: list[Vector] = []
    steps: list[Vector] = []
    plain: tuple[Vector, Vector] | None = None
    while True:
        before = agreed - prices / weights
        proposals = ask(prices, agreed, weights)
        agreement = consensus.agree(prices, proposals.states, weights)
        agreed = agreement.states
        prices = prices + weights * (agreed - proposals.states)
        yield BaselineRound(proposals, agreement, prices)

        image = agreed - prices / weights
        step = scale * (image - before)
        if plain and np.linalg.norm(step) > np.linalg.norm(steps[-1]):
            (agreed, prices), images, steps = plain, [], []
        else:
            images, steps = [*images[-MEMORY:], scale * image], [*steps[-MEMORY:], step]
        penalty.adapt(prices, agreed)
        if not 1 / PENALTY_STEP < penalty.weights[0] / weights[0] < PENALTY_STEP:
            weights, images, steps = penalty.weights, [], []
        plain = (agreed, prices) if len(images) > 1 else None
        if plain:
            guess = _extrapolate(images, steps) / scale
            agreed = consensus.agree(np.zeros(len(guess)), guess, weights).states
            prices = weights * (agreed - guess)


def _extrapolate(images: list[Vector], steps: list[Vector]) -> Vector:
    """The blend of the images whose blend of steps is least."""
    moves, changes = np.diff(images, axis=0), np.diff(steps, axis=0)
    ridge = REGULARISATION * ((moves**2).sum() + (changes**2).sum()) + np.finfo(float).tiny
    gram = changes @ changes.T + ridge * np.eye(len(changes))
    return images[-1] - np.linalg.solve(gram, changes @ steps[-1]) @ moves
