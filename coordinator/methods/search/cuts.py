"""The affine pieces that one area has returned. Their maximum never exceeds its cost."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Matrix, Vector
from shared.messages.area import Piece
from shared.tolerances import CUT_ROUNDING

CUTS_PER_ENTRY = 6


def room_for(state_size: int) -> int:
    """How many cuts are worth keeping from one round to the next."""
    return CUTS_PER_ENTRY * (state_size + 8)


@dataclass(frozen=True)
class Cuts:
    slopes: Matrix
    intercepts: Vector

    @classmethod
    def none(cls, state_size: int) -> "Cuts":
        return cls(np.empty((0, state_size)), np.empty(0))

    def __len__(self) -> int:
        return len(self.intercepts)

    def at(self, states: Matrix) -> Vector:
        """The largest cut at each state."""
        return (states @ self.slopes.T + self.intercepts).max(axis=1, initial=-np.inf)

    def magnitudes(self, states: Matrix) -> Matrix:
        """For each state and cut, the size of the terms whose sum is the cut's value."""
        return np.abs(states) @ np.abs(self.slopes).T + np.abs(self.intercepts)

    def joined(self, fresh: "Cuts", states: Matrix) -> "Cuts":
        """These cuts, and each fresh one that raises the maximum at the state where it was made.

        Fresh cuts beyond the number of states were made at none, and are all kept.
        """
        values = states @ fresh.slopes.T + fresh.intercepts
        to_beat = self.at(states)
        margins = CUT_ROUNDING * fresh.magnitudes(states).diagonal()
        kept = []
        for index, margin in enumerate(margins):
            if values[index, index] > to_beat[index] + margin:
                kept.append(index)
                to_beat = np.maximum(to_beat, values[:, index])
        kept += range(len(states), len(fresh))
        return Cuts(
            np.vstack([self.slopes, fresh.slopes[kept]]),
            np.concatenate([self.intercepts, fresh.intercepts[kept]]),
        )

    def only(self, indices: np.ndarray) -> "Cuts":
        return Cuts(self.slopes[indices], self.intercepts[indices])

    def blend(self, weights: Vector) -> Piece:
        """A weighted mean of cuts is a cut, however the weights were found."""
        shares = np.maximum(weights, 0.0)
        shares /= shares.sum()
        return Piece(shares @ self.slopes, float(shares @ self.intercepts))
