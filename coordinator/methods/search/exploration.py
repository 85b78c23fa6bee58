"""The default method: critical region exploration, steered by all the pieces seen so far."""

import numpy as np
from scipy import sparse

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.central_path import CentralPath
from coordinator.methods.search.coordinates import Coordinates
from coordinator.methods.search.cuts import room_for
from coordinator.methods.search.master import MasterProblem, TrialPoint
from coordinator.methods.search.start import Start
from coordinator.methods.search.vertices import LowestPoint, lowest_in_regions, lowest_vertex
from shared.arrays import Matrix, Vector
from shared.numerics.linear_program import SolverError

# The centre's duality gap, and what the descent from it may leave, as shares of the open gap.
CENTRE_SHARE = 1.0
DESCENT_SHARE = 0.03
ACCURACY_SHARE = 0.01
# The relative gap that a warm start expects to begin with.
WARM_GAP = 1e-3
# Up to this many coefficients in the cuts, their exact lowest vertex is cheap to find.
MOST_FOR_SIMPLEX = 60_000
# Regions of larger boundaries are too small to step across, and costly to describe.
MOST_BUSES_FOR_REGIONS = 8
LEAST_SAMPLES = 4
SAMPLES_PER_ENTRY = 0.5
MOST_SAMPLES = 200
# The first cloud's size as a share of the box, and the near cloud's as a share of the wide one.
FIRST_CLOUD_SHARE = 0.3
NEAR_CLOUD_SHARE = 0.3
SHORT_STEP = 0.1
# Only a gap within this factor of the wanted one is worth a costly, sharp lower bound.
NEARLY_CLOSED = 30


def sample_count(state_size: int) -> int:
    """How many states of a cloud an area is asked about in each round."""
    count = LEAST_SAMPLES + int(SAMPLES_PER_ENTRY * state_size)
    return min(count, MOST_SAMPLES) if state_size else 0


def first_cloud(
    box: SearchBox, basis: sparse.csr_array, random: np.random.Generator, count: int
) -> Matrix:
    """Random points near the middle of the box, which differ from it by moves in `basis`."""
    moves = (basis @ random.standard_normal((basis.shape[1], count))).T
    lower, upper = box.bounds
    reach = np.abs(moves[:, lower < upper]) / (upper - lower)[lower < upper]
    return box.middle + FIRST_CLOUD_SHARE * moves / reach.max(axis=1, initial=1e-9, keepdims=True)


def next_points(best: Vector, lowest: Vector, centre: Vector, cloud: Matrix) -> list[Vector]:
    """The trial points. Half of the cloud is shrunk in place, and moved to the best point."""
    cloud[::2] = best + NEAR_CLOUD_SHARE * (cloud[::2] - centre)
    return [lowest, (best + centre) / 2, centre, best + SHORT_STEP * (lowest - best)]


class Exploration:
    """Each round probes the cuts' lowest point, their centre, and clouds of nearby states."""

    narrows_steadily = True

    def __init__(
        self, master: MasterProblem, box: SearchBox, gap: float, start: Start, *, regions: bool
    ) -> None:
        self._master, self._box, self._gap = master, box, gap
        sizes = {area: len(view.offset) for area, view in master.problem.views.items()}
        self._regions = regions and max(sizes.values()) <= 2 * MOST_BUSES_FOR_REGIONS
        self._samples = {area: sample_count(size) for area, size in sizes.items()}
        self._coordinates = Coordinates(master.problem)
        self._random = np.random.default_rng(0)
        self._centre = box.middle
        self._lowest: LowestPoint | None = None
        self._open_gap = WARM_GAP * max(abs(start.cost), 1.0)
        self._slopes = start.slopes
        self._points = [box.middle]
        count = max(self._samples.values())
        self._cloud = first_cloud(box, self._coordinates.basis, self._random, count)

    def revisit(self, point: Vector) -> None:
        """The cost has risen, so ask again where it was least."""
        self._points = [point, *self._points[1:]]

    def step(self) -> None:
        master = self._master
        visits = master.evaluate(
            self._points,
            ACCURACY_SHARE * min(self._open_gap, 1e9),
            region_at=len(self._points) - 1 if self._regions else None,
            extra_states=self._cloud_states(),
            slopes=self._slopes,
        )
        self._slopes = {}
        if master.leader is None:
            raise SolverError("no point was found within the tie-lines' own limits")
        self._survey(master.leader.value)
        self._plan(master.leader, visits[-1])

    def _cloud_states(self) -> dict[str, Matrix]:
        return {
            area: self._cloud[: self._samples[area]] @ view.matrix.T + view.offset
            for area, view in self._master.problem.views.items()
        }

    def _survey(self, ceiling: float) -> None:
        """Find the cuts' centre and lowest point, and the bound that they prove."""
        master, cuts = self._master, self._master.cuts
        wanted_gap = self._gap * max(abs(ceiling), 1.0)
        small = sum(pool.slopes.size for pool in cuts.values()) <= MOST_FOR_SIMPLEX
        if small or self._lowest is None or not self._coordinates.size:
            self._lowest = lowest_vertex(self._box, cuts)
        self._open_gap = max(ceiling - self._lowest.value, 1e-3 * wanted_gap)
        influences = {}
        if self._coordinates.size:
            floor, duality_gap = self._lowest.value, CENTRE_SHARE * self._open_gap
            path = CentralPath(self._coordinates, self._box, cuts, self._centre, floor, duality_gap)
            self._centre = path.centre()
            self._cloud = path.wander(self._random, max(self._samples.values()))
            influences = path.influences()
            if not small:
                near = self._open_gap <= NEARLY_CLOSED * wanted_gap
                share = DESCENT_SHARE if near else 1.0
                self._lowest = path.descend(ceiling, share, 1e-4 * wanted_gap)
        master.prove(self._lowest.weights)
        assert master.proof
        unproven = ceiling - master.proof.lower_bound > wanted_gap > ceiling - self._lowest.value
        if unproven and not small and len(self._coordinates.kept_rows):
            # With a market's equations, the path's duals can be too rough to close the gap.
            master.prove(lowest_vertex(self._box, cuts).weights)
            unproven = ceiling - master.proof.lower_bound > wanted_gap
        if unproven or self._box.pressed_by(self._centre):
            self._box = self._box.widened()
        for area, influence in influences.items():
            room = room_for(cuts[area].slopes.shape[1])
            cuts[area] = cuts[area].only(np.sort(np.argsort(-influence)[:room]))

    def _plan(self, leader: TrialPoint, last: TrialPoint) -> None:
        assert self._lowest
        self._points = next_points(leader.point, self._lowest.point, self._centre, self._cloud)
        if self._regions and (found := lowest_in_regions(self._box, last.answers)):
            self._points[1] = found[0]
