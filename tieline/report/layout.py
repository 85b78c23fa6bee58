"""Places for the areas in a diagram: neighbours close together, and no box over another."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from shared.arrays import Matrix, Vector

STARTS = 6
STEPS = 150
EDGE = 8.0
LEAST_GAP = 24.0
# Crowded areas are pushed this far apart, as a share of their spacing on an even grid.
FILL = 0.74


def place_areas(joined: Matrix, canvas: Vector, box: Vector) -> Matrix:
    """The middles of boxes of the size `box`. `joined` is the areas' adjacency matrix."""
    count = len(joined)
    if count == 1:
        return canvas[None] / 2
    hops = shortest_path(joined, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # Longer edges at a hub leave room for all its neighbours around it.
    degrees = (joined > 0).sum(axis=1)
    lengths = np.sqrt(np.maximum.outer(degrees, degrees) + 3.0) * (hops == 1)
    distances = shortest_path(lengths, directed=False)
    distances = np.where(np.isinf(distances), 2 * hops, distances)
    random = np.random.default_rng(0)
    tries = [_relaxed(random.normal(size=(count, 2)), distances) for _ in range(STARTS)]
    places = min(tries, key=lambda each: each[1])[0]
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places)[2].T
    places *= np.where(places[0] > 0, -1, 1)
    span = np.ptp(places, axis=0)
    # A chain of areas stays a straight line.
    shares = (places - (places.min(axis=0) + span / 2)) / np.maximum(span, 0.25 * span.max())
    free = canvas - box - 2 * EDGE
    room = np.maximum(box + LEAST_GAP, min(FILL * np.sqrt(free.prod() / count), free.min() / 2))
    return _parted(shares * free, free, room) + canvas / 2


def _relaxed(places: Matrix, distances: Matrix) -> tuple[Matrix, float]:
    """Stress majorisation (SMACOF), and the stress that is left."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True, rcond=1e-10)
    for _ in range(STEPS):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        pull = weights * distances / np.maximum(apart, 1e-9)
        places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return places, float((weights * (apart - distances) ** 2).sum())


def _parted(places: Matrix, free: Vector, room: Vector) -> Matrix:
    """Pushed `room` apart, within a rectangle of the size `free` around the origin."""
    for _ in range(4 * STEPS):
        offsets = (places[:, None] - places) / room
        reach = np.abs(offsets).max(axis=2) + np.eye(len(places))
        if reach.min() > 0.98:
            break
        push = offsets * (np.maximum(1 - reach, 0) / np.maximum(reach, 1e-9))[..., None]
        places = np.clip(places + 0.5 * room * push.sum(axis=1), -free / 2, free / 2)
    return places
