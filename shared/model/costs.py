"""A convex piecewise-linear cost as segments that a linear program fills in order."""

from collections.abc import Iterable
from dataclasses import dataclass

# Stands in for an infinite limit of a unit or link, so that every program has an optimum.
UNLIMITED_MW = 1e6


@dataclass(frozen=True)
class Segment:
    """The cost is slope·p + intercept for p from `start` to `end`."""

    start: float
    end: float
    slope: float
    intercept: float


def finite_limits(min_mw: float, max_mw: float) -> tuple[float, float]:
    return max(min_mw, -UNLIMITED_MW), min(max_mw, UNLIMITED_MW)


def upper_envelope(lines: Iterable[tuple[float, float]], low: float, high: float) -> list[Segment]:
    """The largest of the (slope, intercept) lines between `low` and `high`."""
    remaining = sorted(set(lines))
    slope, intercept = max(remaining, key=lambda line: (line[0] * low + line[1], line[0]))
    segments: list[Segment] = []
    while True:
        crossings = [((intercept - c) / (s - slope), -s, c) for s, c in remaining if s > slope]
        crossing, steepest, next_intercept = min(crossings, default=(high, 0.0, 0.0))
        end = min(max(crossing, low), high)
        segments.append(Segment(low, end, slope, intercept))
        if end >= high:
            return segments
        low, slope, intercept = end, -steepest, next_intercept
