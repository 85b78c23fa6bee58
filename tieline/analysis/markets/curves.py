"""Each of two areas' costs against their interchange, in the proxy-bus model: Figure 4.2.

A curve takes hundreds of optima. So each is one solve of the agent's own program, extended by the
ties and the idle neighbour, and not a search over boundary states.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shared.arrays import Vector
from shared.errors import InputError
from shared.model.branches import AcBranch
from shared.model.ties import BusRef
from shared.tolerances import SAME_MW
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.parametric import ParametricLp
from so_agent.model.parts import untimed_program
from tieline.grids import idle_network, merged_grid, proxy_bus
from tieline.study import Study

# A curve ends where it cannot go on, or where one more MW would cost this much, in $/MWh.
END_PRICE = 1e4
# Solves for each curve: over its whole range, and from zero to the cheapest interchange.
SOLVES_A_PASS = 120
# The chords at the cheapest interchange are then split this often.
SPLITS = 12
# The least sag that earns a corner, as a share of the cost.
LEAST_SAG = 1e-9
# How far a corner may lie above a quadratic curve, as a share of the sag that led to it.
ACCURACY = 0.01
END_ACCURACY = 1e-3  # in $/h
# Every solve leaves tangents of quadratic costs behind, which slow the next.
MOST_TANGENTS = 1000


class CostCurve(NamedTuple):
    """The corners of an area's convex cost, in $/h, against the flow from the first area."""

    area: str
    interchange_mw: Sequence[float] | Vector
    cost: Sequence[float] | Vector


class _Corner(NamedTuple):
    mw: float
    cost: float


def supply_curves(study: Study) -> tuple[CostCurve, CostCurve]:
    """Both curves count the flow from the first area.

    Linear costs give exact curves unless they have very many corners; quadratic ones give chords.
    """
    public = study.public
    if len(public.areas) != 2:
        raise InputError(f"{study.name} has {len(public.areas)} areas, but this needs exactly two")
    if not public.ties or not all(isinstance(tie.branch, AcBranch) for tie in public.ties):
        raise InputError(f"{study.name}: supply curves need areas that only AC ties join")
    first, second = public.areas
    curves = _Curve(_Replies(study, first, second, 1)), _Curve(_Replies(study, second, first, -1))
    for curve in curves:
        curve.refine(-np.inf, np.inf, SOLVES_A_PASS)
    cheapest = _cheapest_mw(curves)
    for curve in curves:
        curve.refine(min(cheapest, 0.0), max(cheapest, 0.0), SOLVES_A_PASS)
    for _ in range(SPLITS):
        cheapest = _cheapest_mw(curves)
        for curve in curves:
            curve.refine(cheapest, cheapest, 2)
    return CostCurve(first, *curves[0].table()), CostCurve(second, *curves[1].table())


class _Replies:
    """The corner of an area's curve at a slope. `sign` turns its export into the curve's flow."""

    def __init__(self, study: Study, area: str, neighbour: str, sign: int) -> None:
        public, self._sign = study.public, sign
        grids = {area: study.grids[area], neighbour: idle_network(study.grids[neighbour])}
        grid, numbers = merged_grid(grids, public.ties)
        proxy = BusRef(neighbour, proxy_bus(study, neighbour, public.boundary_buses[neighbour]))
        self._places = formulate(untimed_program(grid, (numbers[proxy],)))
        # At a state of zero and with no penalty, the export is the slack with its sign turned.
        for interface in public.market.interface_limits:
            self._places.data.upper[self._places.state_slacks[-1]] = interface.limit_mw
        self._model = ParametricLp(self._places)
        self.is_exact = not self._places.curved
        self._refusal = f"{study.name}: area {area} can serve no interchange"

    def __call__(self, slope: float, accuracy: float) -> _Corner:
        if self._model.program.highs.getNumCol() > len(self._places.data.cost) + MOST_TANGENTS:
            self._model = ParametricLp(self._places)
        price = self._sign * slope
        solved = self._model.solve(np.zeros(2), np.zeros(2), accuracy, np.array([0.0, price]))
        if solved is None:
            raise InputError(self._refusal)
        mw = -float(solved.slacks[-1])
        return _Corner(self._sign * mw + 0.0, solved.value + price * mw)


class _Curve:
    """The reply to a chord's slope is the corner that sags most below it."""

    def __init__(self, reply: _Replies) -> None:
        self._reply = reply
        left, right = reply(-END_PRICE, END_ACCURACY), reply(END_PRICE, END_ACCURACY)
        self._corners = [left, right] if right.mw - left.mw > SAME_MW else [left]
        # For each chord, the sag that led to it; zero once it is known not to sag.
        self._promise = dict.fromkeys(pairwise(self._corners), END_ACCURACY / ACCURACY)

    def refine(self, low_mw: float, high_mw: float, solves: int) -> None:
        """Split the chords that touch this range, the most promising first."""
        for _ in range(solves):
            near = [
                (promise, left, right)
                for (left, right), promise in self._promise.items()
                if promise and left.mw <= high_mw and right.mw >= low_mw
            ]
            if not near:
                return
            self._split(*max(near))

    def _split(self, promise: float, left: _Corner, right: _Corner) -> None:
        slope, accuracy = _slope(left, right), 0.0 if self._reply.is_exact else ACCURACY * promise
        found = self._reply(slope, accuracy)
        sag = left.cost + slope * (found.mw - left.mw) - found.cost
        least_sag = LEAST_SAG * max(abs(found.cost), 1.0)
        if sag <= max(least_sag, accuracy):
            # A rough solve may have missed a corner, so a finer one follows.
            self._promise[left, right] = accuracy if accuracy > least_sag else 0.0
            return
        others = [each for each in self._corners if abs(each.mw - found.mw) > SAME_MW]
        self._corners = _lower_hull(sorted([*others, found]))
        self._promise[left, right] = 0.0
        self._promise = {ends: self._promise.get(ends, sag) for ends in pairwise(self._corners)}

    def table(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        flows, costs = zip(*self._corners, strict=True)
        return flows, costs


def _cheapest_mw(curves: Sequence[_Curve]) -> float:
    tables = [curve.table() for curve in curves]
    low, high = max(flows[0] for flows, _ in tables), min(flows[-1] for flows, _ in tables)
    corners = np.concatenate([flows for flows, _ in tables]).clip(low, high)
    return float(corners[np.argmin(sum(np.interp(corners, *table) for table in tables))])


def _lower_hull(corners: list[_Corner]) -> list[_Corner]:
    """A corner from a rough solve may lie above the chord of later ones."""
    hull: list[_Corner] = []
    for corner in corners:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], corner) - 1e-9:
            hull.pop()
        hull.append(corner)
    return hull


def _slope(left: _Corner, right: _Corner) -> float:
    return (right.cost - left.cost) / (right.mw - left.mw)
