"""Cutting a grid into connected areas of similar size with few ties, for `--areas N`.

Each cut halves one connected part. Buses are ordered along the smoothest modes of the part's graph
Laplacian, several places to cut each order are tried, and the best is polished bus by bus.
"""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from shared.errors import InputError
from tieline.inputs.cases.network import Network

Graph: TypeAlias = sparse.csr_array
Buses = NDArray[np.intp]
Side = NDArray[np.bool_]

_MODES = 3
_INVERSE_ITERATIONS = 25
_SHARES_TRIED = np.linspace(0.7, 1.3, 9)
# Areas this many times larger or smaller than the mean count as balanced.
_BALANCED = 1.3
# Beyond this, searching the whole side in SciPy is quicker.
_NEARBY_BUSES = 1000


def cut_into_areas(network: Network, count: int) -> dict[int, str]:
    """Each bus's area, named 1 to `count` in the order in which the case first meets them."""
    numbers = [bus.number for bus in network.grid.buses]
    if not 2 <= count <= len(numbers):
        raise InputError(
            f"{network.case.source}: --areas is {count}; it must be from 2 to the number of buses"
            f" in service, {len(numbers)}"
        )
    graph = _graph(network, numbers)
    island_count, island_of = connected_components(graph, directed=False)
    sizes = np.bincount(island_of, minlength=island_count)
    shares = np.zeros(island_count, dtype=int)
    for _ in range(count):
        shares[np.argmax(sizes / (shares + 1))] += 1

    label = np.full(len(numbers), -1)
    for island in np.flatnonzero(shares):
        buses = np.flatnonzero(island_of == island)
        for part in _parts(graph, buses, int(shares[island]), len(buses) / shares[island]):
            label[part] = label.max() + 1
    # An island too small for an area of its own joins the smallest, and adds no tie.
    for island in np.flatnonzero(shares == 0):
        label[island_of == island] = np.argmin(np.bincount(label[label >= 0]))

    names = {part: str(rank) for rank, part in enumerate(dict.fromkeys(label.tolist()), start=1)}
    return {number: names[part] for number, part in zip(numbers, label.tolist(), strict=True)}


def _graph(network: Network, numbers: list[int]) -> Graph:
    """The number of branches between each pair of buses."""
    position = {number: index for index, number in enumerate(numbers)}
    starts = [position[line.from_bus] for line in network.grid.lines]
    ends = [position[line.to_bus] for line in network.grid.lines]
    one_way = Graph((np.ones(len(starts)), (starts, ends)), shape=(len(numbers),) * 2)
    return one_way + one_way.T


def _parts(graph: Graph, buses: Buses, count: int, mean_size: float) -> Iterator[Buses]:
    if count == 1:
        yield buses
        return
    part = graph[buses][:, buses]

    def badness(side: Side) -> float:
        return _badness(_ties(part, side), int(side.sum()), len(side), count, mean_size)

    side = _polished(part, min(_candidates(part, count), key=badness), count, mean_size)
    share = _areas_on(int(side.sum()), len(side), count)
    yield from _parts(graph, buses[side], share, mean_size)
    yield from _parts(graph, buses[~side], count - share, mean_size)


def _areas_on(inside: int, size: int, count: int) -> int:
    """How many of `count` areas a side gets: its share, but a bus at least for every area."""
    return min(max(round(count * inside / size), 1, count - (size - inside)), count - 1, inside)


def _ties(graph: Graph, side: Side) -> float:
    return float((graph @ side.astype(float))[~side].sum())


def _badness(ties: float, inside: int, size: int, count: int, mean_size: float) -> float:
    """The ties of a cut, weighted by how far its areas will be from the mean size."""
    share = _areas_on(inside, size, count)
    sizes = inside / share / mean_size, (size - inside) / (count - share) / mean_size
    imbalance = max(*sizes, 1 / min(sizes))
    return ties * imbalance * max(1.0, imbalance / _BALANCED) ** 4


def _candidates(graph: Graph, count: int) -> Iterator[Side]:
    size = graph.shape[0]
    targets = {count // 2, count - count // 2}
    cuts = {
        min(max(round(size * target / count * share), 1), size - 1)
        for target in targets
        for share in _SHARES_TRIED
    }
    for mode in _smooth_modes(graph):
        rank = np.argsort(np.argsort(mode.round(9), kind="stable"))
        for cut in sorted(cuts):
            # What the rest loses by keeping only its largest piece touches the first piece.
            first = _largest_piece(graph, rank < cut)
            yield ~_largest_piece(graph, ~first)


def _smooth_modes(graph: Graph) -> list[NDArray[np.float64]]:
    """The Laplacian's lowest modes by inverse iteration from a fixed start, and mixes of two."""
    size = graph.shape[0]
    factors = splu((laplacian(graph) + 1e-7 * sparse.eye_array(size)).tocsc())
    modes = np.sin(np.outer(np.arange(1, size + 1) ** 2, np.arange(1, min(_MODES, size - 1) + 1)))
    for _ in range(_INVERSE_ITERATIONS):
        modes = factors.solve(modes - modes.mean(axis=0))
        modes = np.linalg.qr(modes - modes.mean(axis=0)).Q
    first, *others = modes.T
    return [first, *others, *(first + sign * other for other in others for sign in (1, -1))]


def _largest_piece(graph: Graph, side: Side) -> Side:
    buses = np.flatnonzero(side)
    _, piece_of = connected_components(graph[buses][:, buses], directed=False)
    largest = np.zeros_like(side)
    largest[buses[piece_of == np.argmax(np.bincount(piece_of))]] = True
    return largest


def _polished(graph: Graph, side: Side, count: int, mean_size: float) -> Side:
    """Move border buses across, with any that hang on them, for as long as the cut improves."""
    side = side.copy()
    ends, starts = graph.indices.tolist(), graph.indptr.tolist()
    neighbours = [ends[start:stop] for start, stop in pairwise(starts)]
    ties, inside = _ties(graph, side), int(side.sum())
    best = _badness(ties, inside, len(side), count, mean_size)
    degree = graph.sum(axis=1)
    improved = True
    while improved:
        improved = False
        inward = graph @ side.astype(float)
        across = np.where(side, degree - inward, inward)
        for bus in np.flatnonzero(3 * across >= degree).tolist():
            giving = inside if side[bus] else len(side) - inside
            if giving == 1 or (side[neighbours[bus]] == side[bus]).all():
                continue
            moved = _hanging_nearby(neighbours, side, bus)
            if moved is None or 2 * len(moved) > giving:
                rest = side == side[bus]
                rest[bus] = False
                moved = np.flatnonzero((side == side[bus]) & ~_largest_piece(graph, rest)).tolist()
            side[moved] ^= True
            rows = [slice(starts[each], starts[each + 1]) for each in moved]
            others = np.concatenate([graph.indices[row] for row in rows])
            circuits = np.concatenate([graph.data[row] for row in rows])
            change = np.where(side[others] == side[bus], -circuits, circuits)
            trial_ties = ties + float(change[~np.isin(others, moved)].sum())
            trial_inside = inside + (len(moved) if side[bus] else -len(moved))
            badness = _badness(trial_ties, trial_inside, len(side), count, mean_size)
            if badness < best:
                ties, inside, best, improved = trial_ties, trial_inside, badness, True
            else:
                side[moved] ^= True
    return side


def _hanging_nearby(neighbours: list[list[int]], side: Side, bus: int) -> list[int] | None:
    """A bus and those that reach the rest of its side only through it, if a short search finds out.

    A search starts from each of its neighbours. Those that meet are one, and the last to go on
    has the rest of the side before it.
    """
    own = side[bus]
    search_of = {first: first for first in neighbours[bus] if side[first] == own}
    found = {first: [first] for first in search_of}
    waiting = {first: deque([first]) for first in search_of}
    hanging = [bus]
    while len(waiting) > 1:
        if len(search_of) > _NEARBY_BUSES:
            return None
        search = min(waiting, key=lambda each: len(found[each]))
        for other in neighbours[waiting[search].popleft()]:
            if other == bus or side[other] != own or search_of.get(other) == search:
                continue
            if other in search_of:
                waiting[search] += waiting.pop(search_of[other])
                joining = found.pop(search_of[other])
            else:
                waiting[search].append(other)
                joining = [other]
            found[search] += joining
            search_of.update(dict.fromkeys(joining, search))
        if not waiting[search]:
            del waiting[search]
            hanging += found[search]
    return hanging
