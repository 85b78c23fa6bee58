"""The connected parts of a network."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

Point = TypeVar("Point", bound=Hashable)


def islands(points: Iterable[Point], links: Iterable[tuple[Point, Point]]) -> list[list[Point]]:
    """Each part that holds one of `points`, in their order, and starting with that one."""
    neighbours = defaultdict(list)
    for start, end in links:
        neighbours[start].append(end)
        neighbours[end].append(start)
    parts, reached = [], set()
    for point in points:
        part, waiting = [], [point]
        while waiting:
            if (member := waiting.pop()) not in reached:
                reached.add(member)
                part.append(member)
                waiting += neighbours[member]
        if part:
            parts.append(part)
    return parts
