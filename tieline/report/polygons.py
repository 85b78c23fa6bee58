"""Convex polygons, as rows of corners in order."""

import numpy as np

from shared.arrays import Matrix, Vector
from shared.tolerances import POLYGON_ROUNDING


def rectangle(low: Vector, high: Vector) -> Matrix:
    return np.array([low, (high[0], low[1]), high, (low[0], high[1])])


def clipped(polygon: Matrix, faces: Matrix) -> Matrix:
    """The part where a·u + b·v + c ≤ 0 for every row (a, b, c) of `faces`. It may be empty."""
    while len(polygon) and len(faces):
        excess = faces[:, :2] @ polygon.T + faces[:, 2:]
        worst = excess.max(axis=1)
        if worst.max() <= POLYGON_ROUNDING:
            break
        # The deepest cut makes most of the other faces idle.
        deepest = worst.argmax()
        polygon = _cut(polygon, excess[deepest])
        worst[deepest] = 0.0
        faces = faces[worst > POLYGON_ROUNDING]
    return polygon


def area_of(polygon: Matrix) -> float:
    u, v = polygon.T
    return float(abs(u @ np.roll(v, 1) - v @ np.roll(u, 1)) / 2)


def _cut(polygon: Matrix, excess: Vector) -> Matrix:
    corners = []
    for index, (corner, here) in enumerate(zip(polygon, excess, strict=True)):
        before, there = polygon[index - 1], excess[index - 1]
        if (here > 0) != (there > 0):
            corners.append(before + (corner - before) * there / (there - here))
        if here <= 0:
            corners.append(corner)
    return np.array(corners).reshape(-1, 2)
