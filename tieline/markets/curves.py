"""Each of two areas' costs against their interchange, in the proxy-bus model: Figure 4.2."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coordinator.areas import Areas
from coordinator.boundary import BoundaryProblem
from coordinator.market.network import ask_equivalents
from coordinator.market.proxy import Pictures
from coordinator.search.prober import NowhereFeasible, Prober, Visit
from shared.area import PROTOCOL_VERSION
from shared.arrays import Vector
from shared.branches import AcBranch
from shared.errors import InputError, TielineError
from shared.linear_program import LinearProgram, LpStatus
from shared.messages.area import Objective, OpenRequest, RunKind
from tieline.game.supply import CostCurve
from tieline.in_process import local_areas
from tieline.study import Study

# A curve ends where it cannot go on, or where one more MW would cost this much, in $/MWh.
END_PRICE = 1e4
HIGHEST_PRICE = 1e7
# How far flows and angles are followed, in multiples of their typical size.
REACH = 30.0
MOST_CORNERS = 100
MOST_ROUNDS = 2000
# As shares of the cost: the gap of each search, and the least sag that earns a corner.
SEARCH_GAP = 1e-7
LEAST_SAG = 1e-6


class _Corner(NamedTuple):
    mw: float
    cost: float


def supply_curves(study: Study) -> tuple[CostCurve, CostCurve]:
    """Both curves count the flow from the first area, and come from the agents' pieces.

    Linear costs give exact curves, up to MOST_CORNERS corners; quadratic ones give chords.
    """
    public = study.public
    if len(public.areas) != 2:
        raise InputError(f"{study.name} has {len(public.areas)} areas, but this needs exactly two")
    if not public.ties or not all(isinstance(tie.branch, AcBranch) for tie in public.ties):
        raise InputError(f"{study.name}: supply curves need areas that only AC ties join")
    areas = Areas("curves", local_areas(study), parallel=False)
    areas.ask({a: OpenRequest(RunKind.MARKET, PROTOCOL_VERSION, a, ()) for a in public.areas})
    pictures = Pictures(public, ask_equivalents(public, areas))
    problem, (first, second) = pictures.problem(), public.areas
    curves = []
    for side, sign in (((first, second), 1.0), ((second, first), -1.0)):
        alone = _own_part(problem, side[0], pictures.sent[side], pictures.limit_mw(side))
        try:
            corners = _corners(_Replies(*alone, areas))
        except NowhereFeasible:
            raise InputError(f"{study.name}: area {side[0]} can serve no interchange") from None
        flows, costs = zip(*sorted((sign * mw + 0.0, cost) for mw, cost in corners), strict=True)
        curves.append(CostCurve(side[0], flows, costs))
    return curves[0], curves[1]


def _own_part(
    problem: BoundaryProblem, area: str, sent: int, limit_mw: float
) -> tuple[BoundaryProblem, int]:
    """The area's own picture alone, and the place in it of the column `sent`."""
    from scipy.sparse.csgraph import connected_components

    data, view = problem.public, problem.views[area]
    labels = connected_components(abs(data.matrix.T) @ abs(data.matrix))[1]
    columns = np.flatnonzero(np.isin(labels, labels[[sent, *view.matrix.indices]]))
    rows = np.unique(data.matrix[:, columns].nonzero()[0])
    lower, upper = data.lower.copy(), data.upper.copy()
    lower[sent], upper[sent] = -limit_mw, limit_mw
    own = replace(
        data,
        cost=data.cost[columns],
        lower=lower[columns],
        upper=upper[columns],
        matrix=data.matrix[rows][:, columns],
        row_lower=data.row_lower[rows],
        row_upper=data.row_upper[rows],
    )
    views = {area: replace(view, matrix=view.matrix[:, columns])}
    return BoundaryProblem(own, views, problem.sizes[columns]), columns.tolist().index(sent)


class _Replies:
    """What an area would send at a price. Pieces found at one price serve all the others."""

    def __init__(self, problem: BoundaryProblem, sent: int, areas: Areas) -> None:
        self._prober, self._sent = Prober(problem, areas, Objective.COST), sent
        ((self._area, self._view),) = problem.views.items()
        lower, upper = problem.outer_bounds
        reach = REACH * problem.sizes
        boxed = replace(problem.public, lower=lower.clip(-reach), upper=upper.clip(None, reach))
        self._program = LinearProgram(boxed)
        if self._program.solve() is not LpStatus.OPTIMAL:
            raise NowhereFeasible("its ties allow no flow")
        self._point = self._program.solution().values
        height = sparse.csc_array((len(boxed.row_lower), 1))
        self._program.add_columns(height, [1.0], [-np.inf], [np.inf])
        self._probe([self._point], 1.0)

    def __call__(self, price: float) -> _Corner:
        self._program.set_costs([self._sent], [-price])
        for _ in range(MOST_ROUNDS):
            *values, height = self._program.optimum().values
            point, tolerance = np.array(values), SEARCH_GAP * max(abs(height), 1.0)
            visit = self._probe([point, (point + self._point) / 2], tolerance / 2)
            if visit.value - height > tolerance:
                continue
            if visit.feasible:
                self._point = point
                return _Corner(float(point[self._sent]), visit.value)
            if self._prober.price >= HIGHEST_PRICE:
                raise NowhereFeasible("it misses every state")
            self._prober.raise_price(10.0)
        raise TielineError(f"the supply curve of area {self._area} did not settle")

    def _probe(self, points: list[Vector], accuracy: float) -> Visit:
        visits = self._prober.probe(points, accuracy)
        pieces = [visit.answers[self._area].piece for visit in visits]
        rows = [np.append(-piece.slope @ self._view.matrix, 1.0) for piece in pieces]
        floors = [piece.at(self._view.offset) for piece in pieces]
        self._program.add_rows(sparse.csr_array(np.array(rows)), floors, [np.inf] * len(rows))
        return visits[0]


def _corners(reply: _Replies) -> list[_Corner]:
    """Between two corners, the one that sags most is the area's reply to their chord's slope."""
    corners = [reply(-END_PRICE), reply(END_PRICE)]
    if corners[1].mw - corners[0].mw < 1e-6:
        return corners[:1]
    chords = [(corners[0], corners[1])]
    while chords and len(corners) < MOST_CORNERS:
        left, right = chords.pop(0)
        slope = (right.cost - left.cost) / (right.mw - left.mw)
        found = reply(slope)
        sag = left.cost + slope * (found.mw - left.mw) - found.cost
        if left.mw < found.mw < right.mw and sag > LEAST_SAG * max(abs(found.cost), 1.0):
            corners.append(found)
            chords += [(left, found), (found, right)]
    return _lower_hull(sorted(corners))


def _lower_hull(corners: list[_Corner]) -> list[_Corner]:
    """Rounding may leave a corner just above its neighbours' chord."""
    hull: list[_Corner] = []
    for corner in corners:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], corner) - 1e-9:
            hull.pop()
        hull.append(corner)
    return hull


def _slope(left: _Corner, right: _Corner) -> float:
    return (right.cost - left.cost) / (right.mw - left.mw)
