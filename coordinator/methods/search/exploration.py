"""How `explore` chooses its trial points."""

import numpy as np

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.central_path import DESCENT_SHARE, CentralPath
from coordinator.methods.search.coordinates import Coordinates
from coordinator.methods.search.master import MasterProblem, TrialPoint
from coordinator.methods.search.start import Start
from coordinator.methods.search.vertices import LowestPoint, lowest_in_regions, lowest_vertex
from shared.arrays import Matrix, Vector
from shared.messages.intervals import Guide
from shared.numerics.linear_program import SolverError
from shared.tolerances import FREE_REDUCED_COST

# How exact the cuts of quadratic costs must be, as a share of the open gap.
ACCURACY_SHARE = 0.01
# However nearly the gap is closed, the centre keeps this share of the wanted one.
LEAST_CENTRE_SHARE = 0.1
# The relative gap that a warm start expects to begin with.
WARM_GAP = 1e-3
# Up to this many coefficients in the cuts, their exact lowest vertex is cheap to find.
MOST_FOR_SIMPLEX = 25_000
# Regions of larger boundaries are too small to step across, and costly to describe.
MOST_BUSES_FOR_REGIONS = 8
LEAST_SAMPLES = 4
SAMPLES_PER_ENTRY = 0.5
MOST_SAMPLES = 200
# The first sample's size as a share of the box, and the near sample's as a share of the wide one.
FIRST_SAMPLE_SHARE = 0.3
NEAR_SAMPLE_SHARE = 0.3
SHORT_STEP = 0.1


class Exploration:
    """Each round tries the cuts' lowest point, their centre, and a sample of nearby states.

    Over several intervals an area answers the sample with its ramps and storage priced. Enforced
    at a random state, they would have extreme prices that are never seen again. So the prices are
    those which go with the area's slope at the centre, and each interval's cuts can be spliced.
    """

    narrows_steadily = True

    def __init__(
        self, master: MasterProblem, box: SearchBox, gap: float, start: Start, *, regions: bool
    ) -> None:
        self._master, self._box, self._gap = master, box, gap
        problem = master.problem
        boundaries = {area: view.boundary.over(1) for area, view in problem.views.items()}
        small = all(len(each.buses) <= MOST_BUSES_FOR_REGIONS for each in boundaries.values())
        self._regions = regions and small and problem.intervals == 1
        self._counts = {area: _sample_count(each.size) for area, each in boundaries.items()}
        self._sample_size = max(LEAST_SAMPLES, *self._counts.values())
        self._coordinates = Coordinates(problem)
        self._random = np.random.default_rng(0)
        self._centre = box.middle
        self._lowest: LowestPoint | None = None
        self._open_gap = WARM_GAP * max(abs(start.cost), 1.0)
        # For each area, its slope at the centre, and then any that a warm start recalls.
        self._slopes = start.slopes
        self._points = [box.middle]
        self._sample = self._first_sample()

    def revisit(self, point: Vector) -> None:
        """The cost has risen, so ask again where it was least."""
        self._points = [point, *self._points[1:]]

    def step(self) -> None:
        master = self._master
        trials = master.evaluate(
            self._points,
            ACCURACY_SHARE * min(self._open_gap, 1e9),
            region_at=len(self._points) - 1 if self._regions else None,
            guides={area: self._guide(area, each) for area, each in master.penalties().items()},
        )
        if master.leader is None:
            raise SolverError("no point was found within the tie-lines' own limits")
        lowest = self._solve_master(master.leader.value)
        self._choose_points(master.leader.point, lowest, trials[-1])

    def _first_sample(self) -> Matrix:
        """Random points near the middle of the box."""
        basis = self._coordinates.basis[:, : self._coordinates.size]
        noise = self._random.standard_normal((basis.shape[1], self._sample_size))
        moves, (lower, upper) = (basis @ noise).T, self._box.bounds
        reach = np.abs(moves[:, lower < upper]) / (upper - lower)[lower < upper]
        longest = reach.max(axis=1, initial=1e-9, keepdims=True)
        return self._box.middle + FIRST_SAMPLE_SHARE * moves / longest

    def _guide(self, area: str, penalty: Vector) -> Guide:
        view = self._master.problem.views[area]
        centre = view.state(self._centre)
        samples = (view.matrix @ self._sample[: self._counts[area]].T).T + view.offset
        if area not in self._slopes:
            return Guide(centre, 0 * penalty, penalty, samples, samples[:0])
        return Guide(centre, self._slopes[area][0], 0 * penalty, samples, self._slopes[area][1:])

    def _solve_master(self, ceiling: float) -> Vector:
        """Find the cuts' centre, and the bound that they prove. Returns their lowest point."""
        master, box, cuts = self._master, self._box, self._master.cuts
        wanted_gap = self._gap * max(abs(ceiling), 1.0)
        one_interval = master.problem.intervals == 1
        small = one_interval and sum(own.slopes.size for own in cuts.values()) <= MOST_FOR_SIMPLEX
        if small or self._lowest is None:
            self._lowest = lowest_vertex(box, cuts)
        lowest, least_gap = self._lowest, LEAST_CENTRE_SHARE * wanted_gap
        gap = max(ceiling - lowest.value, least_gap)
        path = CentralPath(self._coordinates, box, cuts, self._centre, lowest.value, gap)
        if not small:
            # With one interval, an early descent costs time and saves no rounds.
            far_share = 1.0 if one_interval else DESCENT_SHARE
            self._lowest = lowest = path.descend(ceiling, wanted_gap, far_share)
        self._open_gap = max(ceiling - lowest.value, least_gap)
        self._centre = path.centre(self._open_gap)
        self._sample, influences = path.sample(self._random, self._sample_size)
        self._slopes = {a: cut.slope[None] for a, cut in master.mean_cuts(path.weights).items()}
        unproven = ceiling - master.prove(lowest.weights) > wanted_gap > ceiling - lowest.value
        # Nearly parallel cuts, bids or intervals can leave the duals too rough for a proof.
        if unproven and (small or len(self._coordinates.kept_rows) or not one_interval):
            exact = lowest_vertex(box, cuts, FREE_REDUCED_COST)
            unproven = ceiling - master.prove(exact.weights) > wanted_gap
        if unproven or box.is_near_edge(self._centre):
            self._box = box.widened()
        master.cuts = {area: own.pruned(influences[area]) for area, own in cuts.items()}
        return lowest.point

    def _choose_points(self, best: Vector, lowest: Vector, last: TrialPoint) -> None:
        """Half of the sample is shrunk, and moved to the best point."""
        centre = self._centre
        self._sample[::2] = best + NEAR_SAMPLE_SHARE * (self._sample[::2] - centre)
        self._points = [lowest, (best + centre) / 2, centre, best + SHORT_STEP * (lowest - best)]
        if self._regions and (found := lowest_in_regions(self._box, last.answers)):
            self._points[1] = found[0]


def _sample_count(state_size: int) -> int:
    count = LEAST_SAMPLES + int(SAMPLES_PER_ENTRY * state_size)
    return min(count, MOST_SAMPLES) if state_size else 0
