"""The central path of the areas' graphs.

Each node has a height, and each arc says that its head lies at least its piece above its tail.
The heights of the last nodes bound the areas' costs. An arc ties together only two seams and the
interval between them, so the system is sparse, and its work grows about as the intervals do.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import qdldl
from scipy import sparse

from coordinator.boundary import AreaView
from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.central_path import EASING, MOST_STEPS, PathFollower
from coordinator.methods.search.intervals.graph import Graph
from coordinator.methods.search.newton import Direction
from coordinator.methods.search.vertices import LowestPoint
from shared.arrays import Matrix, Vector
from shared.model.states import by_interval
from shared.numerics.linear_program import LinearProgram, LpData, SolverError

REGULARISATION = 1e-13


class GraphPath(PathFollower):
    """`point` holds the free moves from `start`, then the changes in the nodes' heights.

    The slacks are rows·point + levels: each area's arcs, the lower bounds, the upper bounds.
    """

    def __init__(
        self,
        box: SearchBox,
        basis: sparse.csr_array,
        graphs: Mapping[str, Graph],
        start: Vector,
        floor: float,
    ) -> None:
        problem = box.problem
        self._box, self._basis, self._start = box, basis, start
        ends = np.cumsum([0, *map(len, graphs.values())])
        self._spans = {area: slice(*at) for area, at in zip(graphs, pairwise(ends), strict=True)}
        movable = np.flatnonzero(problem.public.lower < problem.public.upper)
        lower, upper = (side[movable] for side in box.bounds)
        self._of_box = np.concatenate(
            [np.zeros(ends[-1], bool), *(s[movable] for s in box.own_sides)]
        )
        steps = sparse.block_diag([_steps(graph) for graph in graphs.values()], format="csr")
        rises = [_rises(graphs[area], problem.views[area]) @ basis for area in graphs]
        self._rows = sparse.block_array(
            [[-sparse.vstack(rises), steps], [basis[movable], None], [-basis[movable], None]],
            format="csr",
        )
        self._normal = _NormalEquations(self._rows)
        last_nodes = np.cumsum([len(graph.nodes[2]) - 1 for graph in graphs.values()]) - 1
        self._cost = np.concatenate([problem.public.cost @ basis, np.zeros(steps.shape[1])])
        self._cost[basis.shape[1] + last_nodes] = 1.0

        states = problem.states(start)
        below = [_below_heights(graphs[area], states[area]) for area in graphs]
        self._base = problem.public_cost(start) + sum(top for top, _ in below)
        # A start far above the lowest point must begin as far up the path, or its steps jam.
        height = max(self._base - floor, 1e-6 * abs(self._base), 1e-6)
        self._product = height / self._rows.shape[0]
        lift = 3 * self._product
        self._base += lift * problem.intervals * len(graphs)
        room = np.concatenate([start[movable] - lower, upper - start[movable]]) + EASING
        arcs = np.concatenate([slacks for _, slacks in below]) + lift
        self._levels = np.concatenate([arcs, room])
        self._slacks = np.concatenate([arcs, np.where(room > 2 * EASING, room, 1.0)])
        self._duals = self._product / self._slacks
        self.point = np.zeros(self._rows.shape[1])
        self._is_factored = False
        self._passed: list[tuple[Vector, Vector, Vector]] = []

    @property
    def schedule(self) -> Vector:
        return self._start + self._basis @ self.point[: self._basis.shape[1]]

    @property
    def weights(self) -> dict[str, Vector]:
        return {area: self._duals[span] for area, span in self._spans.items()}

    def descend(self, ceiling: float, share: float, least_gap: float) -> LowestPoint:
        """Follow the path until what is left of it is this share of the way from `ceiling`."""
        self.centre()
        for _ in range(MOST_STEPS):
            self._passed.append((self.point, self._slacks, self._duals))
            left = float(self._slacks @ self._duals)
            floor = float(self._base + self._cost @ self.point) - left
            if left <= max(share * (ceiling - floor), least_gap):
                break
            self._step(0.1 * left / len(self._slacks))
        duals = self._duals_without_box()
        return LowestPoint(self.schedule, floor, {a: duals[at] for a, at in self._spans.items()})

    def vertex_weights(self) -> dict[str, Vector]:
        """The duals of the exact lowest vertex. They are costly, but leave no residual."""
        free, ceilings = np.full(len(self._cost), np.inf), np.full(len(self._levels), np.inf)
        data = LpData(self._cost, -free, free, self._rows, -self._levels, ceilings)
        duals = LinearProgram(data).optimum().row_duals
        return {area: duals[span] for area, span in self._spans.items()}

    def climb(self, duality_gap: float) -> Vector:
        """Go back to the point of the path that has this duality gap."""
        above = [each for each in self._passed if each[1] @ each[2] >= duality_gap / 2]
        self.point, self._slacks, self._duals = above[-1] if above else self._passed[0]
        self._product, self._is_factored = duality_gap / len(self._slacks), False
        self.centre()
        return self.schedule

    def wander(self, random: np.random.Generator, count: int) -> Matrix:
        """Random schedules around the centre, spread as its Dikin ellipsoid is."""
        noise = random.standard_normal((count, len(self._slacks)))
        pushes = noise * np.sqrt(self._duals / self._slacks) @ self._rows
        moves = np.transpose([self._factored().solve(push) for push in pushes])
        spread = self._basis @ moves[: self._basis.shape[1]]
        return self.schedule + np.sqrt(self._product) * spread.T

    def _factored(self) -> "_NormalEquations":
        if not self._is_factored:
            self._normal.factor(self._duals / self._slacks)
            self._is_factored = True
        return self._normal

    def _direction(self, changes: Vector) -> Direction:
        stiffness = self._duals / self._slacks
        errors = self._rows @ self.point + self._levels - self._slacks
        pulls = self._duals + changes / self._slacks - stiffness * errors
        move = self._factored().solve(self._normal.transposed @ pulls - self._cost)
        slacks = self._rows @ move + errors
        return Direction(move, slacks, changes / self._slacks - stiffness * slacks)

    def _moved(self) -> None:
        self._is_factored = False

    def _duals_without_box(self) -> Vector:
        """The duals, corrected to carry the load that the box's own sides carried."""
        stiffness = np.where(self._of_box, 1e-9, 1.0) * self._duals / self._slacks
        self._normal.factor(stiffness)
        duals, self._is_factored = self._duals, False
        for _ in range(4):
            duals = np.where(self._of_box, 0.0, duals)
            move = self._normal.solve(self._cost - self._normal.transposed @ duals)
            duals = np.maximum(duals + stiffness * (self._rows @ move), 0.0)
        return duals


def _steps(graph: Graph) -> sparse.csr_array:
    """Each arc's head less its tail. The first node has no column, since its height is zero."""
    tails, heads, seams = graph.nodes
    place = sparse.eye_array(len(seams), format="csr")
    return sparse.csr_array(place[heads] - place[tails])[:, 1:]


def _rises(graph: Graph, view: AreaView) -> sparse.csr_array:
    """Each arc's slope in the columns of the public program."""
    entries = by_interval(np.arange(len(view.offset)), graph.intervals)[graph.ends[:, 0]]
    starts = np.arange(len(graph) + 1) * entries.shape[1]
    shape = len(graph), len(view.offset)
    return sparse.csr_array((graph.slopes.ravel(), entries.ravel(), starts), shape) @ view.matrix


def _below_heights(graph: Graph, state: Vector) -> tuple[float, Vector]:
    """The highest path, and slacks that spread each lower path's depth over all of its arcs."""
    tails, heads, seams = graph.nodes
    heights = graph.heights(state[None])
    least = graph.highest_to(heights)[:, 0]
    most = least[-1] - graph.highest_from(heights)[:, 0]
    levels = least + seams / graph.intervals * (most - least)
    return float(least[-1]), np.maximum(levels[heads] - levels[tails] - heights[:, 0], 0.0)


class _NormalEquations:
    """rowsᵀ·diag(stiffness)·rows, factored with its diagonal scaled to one."""

    def __init__(self, rows: sparse.csr_array) -> None:
        self._rows, self.transposed = rows, sparse.csr_array(rows.T)
        self._solver: qdldl.Solver | None = None
        self._entries = 0

    def factor(self, stiffness: Vector) -> None:
        weighted = self.transposed.copy()
        weighted.data *= stiffness[weighted.indices]
        upper = sparse.triu(weighted @ self._rows, format="csc")
        self._scale = np.sqrt(upper.diagonal())
        upper.data /= self._scale[upper.indices] * np.repeat(self._scale, np.diff(upper.indptr))
        upper.data[upper.indptr[1:] - 1] = 1 + REGULARISATION
        try:
            # Only an exact cancellation changes the pattern, which is ordered once.
            if self._solver and upper.nnz == self._entries:
                self._solver.update(upper, upper=True)
            else:
                self._solver, self._entries = qdldl.Solver(upper, upper=True), upper.nnz
        except (RuntimeError, ValueError):
            raise SolverError("the interior-point system is singular") from None

    def solve(self, rhs: Vector) -> Vector:
        assert self._solver
        solved = self._solver.solve(rhs / self._scale) / self._scale
        if not np.isfinite(solved).all():
            raise SolverError("the interior-point system is singular")
        return solved
