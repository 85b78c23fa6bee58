"""The layout of an area's boundary state over several intervals.

It holds the angles of every interval in turn, and then the exports of every interval in turn. So
its two halves are angles and exports, as they are for one interval.
"""

import numpy as np

from shared.arrays import Matrix, Vector


def by_interval(state: np.ndarray, intervals: int) -> np.ndarray:
    """A row for each interval, which is a boundary state of that interval alone."""
    return np.hstack(list(np.reshape(state, (2, intervals, len(state) // (2 * intervals)))))


def over_intervals(states: Matrix) -> Vector:
    """The inverse of `by_interval`."""
    return np.concatenate([half.ravel() for half in np.hsplit(states, 2)])
