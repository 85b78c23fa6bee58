"""A smaller network with the same flows: buses at which nothing can be dispatched are eliminated.

This is Kron reduction, stopped while the matrix is still sparse. It stays inside the agent.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.model.branches import AcBranch
from so_agent.grid import Bus, Grid, Line

# Eliminating a bus joins all of its neighbours to each other.
MOST_NEIGHBOURS = 6
# A shorter line keeps its own flow variable, since 1 / reactance would drown its neighbours.
LEAST_REACTANCE_PU = 1e-4
# Where negative reactances nearly cancel the others, a bus is not safe to eliminate.
LEAST_PIVOT_SHARE = 0.2

Row = dict[int, float]


@dataclass(frozen=True)
class Reduction:
    """`grid` has the kept buses, and none of the AC lines that the matrices stand for.

    Both matrices act on the kept buses' angles. `outflows` gives the MW that leave each kept bus,
    and `flows` the limited lines' MW, less a constant that has been moved into their limits.
    """

    grid: Grid
    outflows: sparse.csr_array
    flows: sparse.csr_array
    least_flows: Vector
    most_flows: Vector
    _eliminated: list[tuple[int, Row, float, float]]
    _angles: dict[int, Row]
    _limited: list[Row]

    def injections(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What a MW at each eliminated bus (columns) adds to the kept buses, and to `flows`."""
        count = len(self._eliminated)
        # With the kept angles held, a bus's angle follows those of the buses eliminated after it.
        follows: dict[int, Row] = defaultdict(dict)
        for index, (bus, shares, _, _) in reversed(list(enumerate(self._eliminated))):
            follows[bus] = _combined(shares, follows) | {index: 1.0}
        passed_on = _matrix([follows[bus] for bus, *_ in self._eliminated], count).T
        pivots = sparse.diags_array(np.array([1 / each[3] for each in self._eliminated]))
        lines = _matrix([_combined(ends, follows) for ends in self._limited], count)
        kept = _matrix([self._angles[bus] for bus, *_ in self._eliminated], len(self.grid.buses))
        return sparse.csr_array(kept.T), sparse.csr_array(lines @ pivots @ passed_on)


def reduce_grid(grid: Grid, boundary_buses: tuple[int, ...]) -> Reduction:
    """Firm demand is taken at the middle of its range."""
    gated = {line[:2] for gate in grid.flowgates for line in gate.lines}

    def is_ordinary(line: Line) -> bool:
        return _is_long(line) and (line.from_bus, line.row) not in gated

    explicit = tuple(line for line in grid.lines if not is_ordinary(line))
    ordinary = [(line, line.branch) for line in grid.lines if isinstance(line.branch, AcBranch)]
    ordinary = [(line, branch) for line, branch in ordinary if is_ordinary(line)]
    sheddable = tuple(load for load in grid.loads if load.shed_cost is not None)
    needed = {item.bus for items in (grid.generators, grid.winds, sheddable) for item in items}
    needed.update(boundary_buses, *((line.from_bus, line.to_bus) for line in explicit))

    demand = {bus.number: bus.shunt_mw for bus in grid.buses}
    for load in grid.loads:
        demand[load.bus] += load.mw.middle if load.shed_cost is None else 0.0
    links: dict[int, Row] = {bus: defaultdict(float) for bus in demand}
    for line, branch in ordinary:
        for bus, other, sign in ((line.from_bus, line.to_bus, 1), (line.to_bus, line.from_bus, -1)):
            links[bus][other] += 1 / branch.reactance_pu
            demand[bus] -= sign * branch.shift / branch.reactance_pu

    eliminated = _eliminate(links, demand, needed)
    place = {bus: index for index, bus in enumerate(links)}
    angles, constants = _angles_by_kept(place, eliminated)
    outflows = [
        {place[bus]: sum(row.values())} | {place[other]: -value for other, value in row.items()}
        for bus, row in links.items()
    ]
    limited, limits = [], []
    for line, branch in ordinary:
        if np.isfinite(bounds := branch.flow_bounds()).any():
            susceptance = 1 / branch.reactance_pu
            limited.append({line.from_bus: susceptance, line.to_bus: -susceptance})
            fixed = constants[line.from_bus] - constants[line.to_bus] - branch.shift
            limits.append(np.array(bounds) - fixed / branch.reactance_pu)
    buses = tuple(Bus(bus, demand[bus]) for bus in links)
    least_flows, most_flows = np.reshape(limits, (-1, 2)).T
    return Reduction(
        replace(grid, buses=buses, lines=explicit, loads=sheddable),
        _matrix(outflows, len(place)),
        _matrix([_combined(ends, angles) for ends in limited], len(place)),
        least_flows,
        most_flows,
        eliminated,
        angles,
        limited,
    )


def _is_long(line: Line) -> bool:
    long = isinstance(line.branch, AcBranch) and abs(line.branch.reactance_pu) >= LEAST_REACTANCE_PU
    return long and line.from_bus != line.to_bus


def _eliminate(
    links: dict[int, Row], demand: dict[int, float], needed: set[int]
) -> list[tuple[int, Row, float, float]]:
    """Remove buses from `links`, fewest neighbours first, and pass their demand on.

    Returns each with its angle: shares of its neighbours' angles, plus a constant. Its total
    susceptance comes last.
    """
    eliminated = []
    waiting = sorted((len(row), bus) for bus, row in links.items() if bus not in needed)
    while waiting:
        count, bus = heapq.heappop(waiting)
        row = links.get(bus, {})
        total = sum(row.values())
        safe = abs(total) > LEAST_PIVOT_SHARE * sum(map(abs, row.values()))
        if len(row) != count or count > MOST_NEIGHBOURS or not safe:
            continue
        del links[bus]
        shares = {other: value / total for other, value in row.items()}
        eliminated.append((bus, shares, -demand[bus] / total, total))
        for other, share in shares.items():
            demand[other] += share * demand[bus]
            del links[other][bus]
            for third, value in row.items():
                if third != other:
                    links[other][third] += share * value
            if other not in needed:
                heapq.heappush(waiting, (len(links[other]), other))
    return eliminated


def _angles_by_kept(
    place: dict[int, int], eliminated: list[tuple[int, Row, float, float]]
) -> tuple[dict[int, Row], dict[int, float]]:
    angles = {bus: {index: 1.0} for bus, index in place.items()}
    constants = dict.fromkeys(place, 0.0)
    for bus, shares, constant, _ in reversed(eliminated):
        angles[bus] = _combined(shares, angles)
        constants[bus] = constant + sum(share * constants[other] for other, share in shares.items())
    return angles, constants


def _combined(weights: Row, rows: dict[int, Row]) -> Row:
    total: Row = defaultdict(float)
    for bus, weight in weights.items():
        for index, value in rows[bus].items():
            total[index] += weight * value
    return total


def _matrix(rows: list[Row], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([column for row in rows for column in row], dtype=np.int32)
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))
