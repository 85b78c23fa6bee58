"""The weight of the quadratic term, scaled by entry and adapted as the run goes."""

import numpy as np

from coordinator.methods.baselines.consensus import Consensus
from shared.arrays import Vector

# In $/h per MW². It is public, and says nothing of any area's costs.
FIRST_RHO = 0.3
RHO_RANGE = 1e-6, 1e6
# An angle acts through its ties and through the area behind them. So it counts as the geometric
# mean of its ties' susceptance and this one, in MW per centiradian.
AREA_SUSCEPTANCE = 9.0
SHORTEST_WAIT = 10
# Ever longer waits let the iteration settle, which it need not do under constant change.
WAIT_SHARE = 0.2
LARGEST_FACTOR = 5.0
_STILL = 1e-12


class Penalty:
    """ρ·scale². ρ follows the ratio of how far prices and states have moved since its last change.

    That balances primal and dual progress. Over several rounds it is a steadier sign than one
    round's two residuals, which swing in turn when costs are linear.
    """

    def __init__(self, consensus: Consensus, states: Vector) -> None:
        weights = consensus.weights
        self.scale = np.where(consensus.is_angle, np.sqrt(AREA_SUSCEPTANCE * weights), weights)
        self._rho = FIRST_RHO
        self._prices, self._states = np.zeros(len(states)), states
        self._rounds, self._next_change = 0, SHORTEST_WAIT

    @property
    def weights(self) -> Vector:
        return self._rho * self.scale**2

    def adapt(self, prices: Vector, states: Vector) -> None:
        """Call at even intervals; the waits count these calls."""
        self._rounds += 1
        if self._rounds < self._next_change:
            return
        price_move = np.linalg.norm((prices - self._prices) / self.scale)
        state_move = np.linalg.norm((states - self._states) * self.scale)
        factor = np.sqrt((price_move + _STILL) / (self._rho * state_move + _STILL))
        factor = np.clip(factor, 1 / LARGEST_FACTOR, LARGEST_FACTOR)
        self._rho = float(np.clip(self._rho * factor, *RHO_RANGE))
        self._prices, self._states = prices, states
        self._next_change += max(SHORTEST_WAIT, int(WAIT_SHARE * self._rounds))
