"""How `explore` chooses its trial points over several intervals."""

import numpy as np

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.cuts import room_for
from coordinator.methods.search.exploration import (
    ACCURACY_SHARE,
    WARM_GAP,
    first_cloud,
    next_points,
    sample_count,
)
from coordinator.methods.search.intervals.free_moves import free_moves
from coordinator.methods.search.intervals.path import GraphPath
from coordinator.methods.search.intervals.prober import ChainProber
from coordinator.methods.search.start import Start
from shared.arrays import Vector
from shared.messages.intervals import Guide
from shared.numerics.linear_program import SolverError

# What the descent to the lowest point may leave, as a share of the open gap or of the wanted one.
DESCENT_SHARE = 0.01
# However nearly the gap is closed, the centre keeps this share of the wanted one.
LEAST_CENTRE_SHARE = 0.1
# Before anything is known, the lowest point is taken to lie this many times the cost below it.
FIRST_DEPTH = 100.0


class ChainExploration:
    """As `Exploration`, but an area answers the cloud with its ramps and storage priced.

    Enforced at a random state, they would have extreme prices that are never seen again. So the
    prices are those which go with the slope at the centre, and each interval's samples add up.
    """

    narrows_steadily = True

    def __init__(self, master: ChainProber, box: SearchBox, gap: float, start: Start) -> None:
        self._master, self._box, self._gap = master, box, gap
        problem = master.problem
        self._samples = {
            area: sample_count(len(view.offset) // problem.intervals)
            for area, view in problem.views.items()
        }
        self._basis = free_moves(problem)
        self._random = np.random.default_rng(0)
        self._centre = box.middle
        self._floor: float | None = None
        self._open_gap = WARM_GAP * max(abs(start.cost), 1.0)
        # For each area, the slope that sets its prices, and then any that a warm start recalls.
        self._slopes = start.slopes
        self._points = [box.middle]
        self._cloud = first_cloud(box, self._basis, self._random, max(self._samples.values()))

    def revisit(self, point: Vector) -> None:
        """The cost has risen, so ask again where it was least."""
        self._points = [point, *self._points[1:]]

    def step(self) -> None:
        master = self._master
        guides = {area: self._guide(area, each) for area, each in master.penalties().items()}
        master.probe_chains(self._points, ACCURACY_SHARE * min(self._open_gap, 1e9), guides)
        if master.leader is None:
            raise SolverError("no point was found within the tie-lines' own limits")
        lowest = self._survey(master.leader.value)
        self._points = next_points(master.leader.point, lowest, self._centre, self._cloud)
        self._prune()

    def _guide(self, area: str, penalty: Vector) -> Guide:
        view = self._master.problem.views[area]
        centre = view.state(self._centre)
        samples = self._cloud[: self._samples[area]] @ view.matrix.T + view.offset
        if area not in self._slopes:
            return Guide(centre, 0 * penalty, penalty, samples, samples[:0])
        return Guide(centre, self._slopes[area][0], 0 * penalty, samples, self._slopes[area][1:])

    def _survey(self, ceiling: float) -> Vector:
        """Find the graphs' centre, and the bound that they prove. Returns their lowest point."""
        master, scale = self._master, max(abs(ceiling), 1.0)
        wanted_gap = self._gap * scale
        floor = ceiling - FIRST_DEPTH * scale if self._floor is None else self._floor
        path = GraphPath(self._box, self._basis, master.graphs, self._centre, floor)
        lowest = path.descend(ceiling, DESCENT_SHARE, DESCENT_SHARE * wanted_gap)
        self._floor = lowest.value
        self._open_gap = max(ceiling - lowest.value, LEAST_CENTRE_SHARE * wanted_gap)
        self._centre = path.climb(self._open_gap)
        self._cloud = path.wander(self._random, max(self._samples.values()))
        self._slopes = {
            area: each.slope[None] for area, each in master.blends(path.weights).items()
        }
        master.prove(lowest.weights)
        assert master.proof
        unproven = ceiling - master.proof.lower_bound > wanted_gap > ceiling - lowest.value
        if unproven:
            # Where many schedules are equally good, the path's duals can be too rough for a proof.
            master.prove(path.vertex_weights())
            unproven = ceiling - master.proof.lower_bound > wanted_gap
        if unproven or self._box.pressed_by(self._centre):
            self._box = self._box.widened()
        return lowest.point

    def _prune(self) -> None:
        """Keep the arcs whose paths come nearest to the top where the search is about to look."""
        graphs, points = self._master.graphs, np.vstack([*self._points, self._cloud])
        for area, view in self._master.problem.views.items():
            graph = graphs[area]
            room = graph.intervals * room_for(graph.slopes.shape[1])
            if len(graph) > room:
                depths = graph.depths(points @ view.matrix.T + view.offset).min(axis=1)
                # The arcs of one path share a depth, up to rounding, and must stay together.
                graphs[area] = graph.pruned(depths <= 1.001 * np.sort(depths)[room] + 1e-6)
