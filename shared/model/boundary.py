"""The named entries of an area's boundary state: what crosses its border.

A state is one flat vector. With boundary buses 5 and 9, two intervals and one more quantity, it is

    angle 5, 9, 5, 9 | export 5, 9, 5, 9 | the other quantity, in each interval

Each quantity has all of its intervals in turn. Angles and exports come first, as on the wire of
every release.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shared.arrays import Indices, Vector

# In centiradians and in MW, one of each for each boundary bus.
ANGLE, EXPORT = "angle", "export"


@dataclass(frozen=True)
class Boundary:
    """`others` names any further quantities, in MW, with their numbers of entries an interval."""

    buses: tuple[int, ...]
    intervals: int = 1
    others: tuple[tuple[str, int], ...] = ()

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each quantity lies in a state."""
        places, start = {}, 0
        for name, count in ((ANGLE, len(self.buses)), (EXPORT, len(self.buses)), *self.others):
            places[name] = slice(start, start := start + count * self.intervals)
        return places

    @property
    def size(self) -> int:
        return max(place.stop for place in self.places.values())

    def over(self, intervals: int) -> "Boundary":
        """The same quantities over another number of intervals."""
        return replace(self, intervals=intervals)

    def angles(self, states: np.ndarray) -> np.ndarray:
        """Of one state, or of each row of a matrix."""
        return states[..., self.places[ANGLE]]

    def exports(self, states: np.ndarray) -> np.ndarray:
        return states[..., self.places[EXPORT]]

    def holds(self, quantity: str) -> np.ndarray:
        """Which entries of a state belong to this quantity."""
        marks = np.zeros(self.size, dtype=bool)
        marks[self.places[quantity]] = True
        return marks

    def net_exports(self, state: Vector) -> Vector:
        """The area's net export in each interval."""
        return self.exports(state).reshape(self.intervals, -1).sum(axis=1)

    def state(self, quantities: Mapping[str, np.ndarray]) -> np.ndarray:
        """A state from all of its quantities, each with its intervals in turn."""
        return np.concatenate([np.ravel(quantities[name]) for name in self.places])

    @cached_property
    def entries_by_interval(self) -> Indices:
        """A row for each interval, with the positions of its entries in a state."""
        positions = np.arange(self.size, dtype=np.int32)
        return np.hstack([positions[at].reshape(self.intervals, -1) for at in self.places.values()])

    def by_interval(self, state: np.ndarray) -> np.ndarray:
        """A row for each interval, which is a boundary state of that interval alone."""
        return state[self.entries_by_interval]

    def over_intervals(self, states: np.ndarray) -> np.ndarray:
        """The inverse of `by_interval`."""
        state = np.empty(self.size, dtype=states.dtype)
        state[self.entries_by_interval] = states
        return state
