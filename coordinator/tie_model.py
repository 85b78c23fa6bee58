"""The ties and corridors as the public program of a boundary problem, and their flows."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from coordinator.boundary import (
    TYPICAL_ANGLE,
    TYPICAL_MW,
    AreaView,
    BoundaryProblem,
)
from coordinator.results.schedule import CorridorFlow, TieFlow
from shared.arrays import Indices, Vector
from shared.errors import InputError
from shared.model.boundary import ANGLE, EXPORT
from shared.model.branches import AcBranch, DcLink
from shared.model.costs import finite_limits, upper_envelope
from shared.model.horizon import Horizon
from shared.model.ties import BusRef, Corridor, Interconnection, Tie
from shared.numerics.breakers import angle_per_mw, short_loops
from shared.numerics.linear_program import LpBuilder, add_segments
from shared.tolerances import CONGESTED_WITHIN_MW, CONGESTED_WITHIN_SHARE, TIE_ERROR_MW

# A tie's susceptance weighs an angle against a MW. These limits keep that weight usable.
LEAST_REACTANCE_PU = 1e-3
LEAST_ANGLE_WEIGHT = 1.0


class TieModel:
    """Boundary angles and tie flows as columns of a program, to which a market may add more.

    `angle_columns` and `flow_columns` are the first interval's. `earlier_mw` holds the corridors'
    flows before it, by name; a corridor that is not there starts free of its ramp limit.
    """

    def __init__(
        self,
        public: Interconnection,
        horizon: Horizon | None = None,
        earlier_mw: Mapping[str, float] | None = None,
    ) -> None:
        self.public = public
        self.builder = LpBuilder()
        self.intervals = horizon.intervals if horizon else 1
        self._loops = short_loops([(tie.from_end, tie.to_end, tie.branch) for tie in public.ties])
        self._segments: dict[int, list[int]] = {}
        self._angles = [self._add_angles() for _ in range(self.intervals)]
        self.flows_by_interval: Indices = np.array(
            [self._add_ties(angles) for angles in self._angles],
            dtype=np.int32,
        )
        self.angle_columns, self.flow_columns = self._angles[0], self.flows_by_interval[0]
        self.corridor_columns = [self._add_corridor(each) for each in public.corridors]
        self._ramp_columns = [
            self._add_ramps(each, totals, horizon, (earlier_mw or {}).get(each.name))
            for each, totals in zip(public.corridors, self.corridor_columns, strict=True)
        ]

    def _add_angles(self) -> dict[BusRef, int]:
        references, buses = _reference_buses(self.public), self.public.boundary_buses
        return {
            end: self.builder.column(0.0, 0.0) if end in references else self.builder.column()
            for end in (BusRef(area, bus) for area in buses for bus in buses[area])
        }

    def _add_ties(self, angles: Mapping[BusRef, int]) -> list[int]:
        flows = [
            self._add_tie(tie, None if place in self._loops else angles)
            for place, tie in enumerate(self.public.ties)
        ]
        for loop in self._loops.values():
            terms = ((flows[place], weight) for place, weight in loop.weights.items())
            self.builder.row(loop.level, loop.level, *terms)
        return flows

    def _add_tie(self, tie: Tie, angles: Mapping[BusRef, int] | None) -> int:
        """Without `angles`, a loop's equation stands in for the tie's own."""
        branch = tie.branch
        if isinstance(branch, DcLink):
            limits = finite_limits(*branch.flow_bounds())
            flow = self.builder.column(*limits)
            if branch.cost.lines != ((0.0, 0.0),):
                total = self.builder.row(0.0, 0.0, (flow, -1.0))
                segments = upper_envelope(branch.cost.lines, *limits)
                self._segments[flow] = add_segments(self.builder, segments, (total, 1))
            return flow
        flow = self.builder.column(*branch.flow_bounds())
        if angles is not None:
            ends = (angles[tie.from_end], 1.0), (angles[tie.to_end], -1.0)
            self.builder.row(branch.shift, branch.shift, *ends, (flow, -angle_per_mw(branch)))
        return flow

    def _add_corridor(self, corridor: Corridor) -> list[int]:
        """Its summed flow in each interval."""
        totals, members = [], self.members_of(corridor)
        for flows in self.flows_by_interval.tolist():
            totals.append(self.builder.column(corridor.min_mw, corridor.max_mw))
            terms = ((flows[place], sign) for place, sign in members)
            self.builder.row(0.0, 0.0, (totals[-1], -1.0), *terms)
        return totals

    def _add_ramps(
        self, corridor: Corridor, totals: list[int], horizon: Horizon | None, earlier: float | None
    ) -> dict[int, int]:
        """Its change into each interval for which that is limited."""
        if horizon is None or math.isinf(corridor.ramp_mw_per_min):
            return {}
        most, changes = corridor.ramp_mw_per_min * horizon.minutes, {}
        for interval in range(earlier is None, len(totals)):
            changes[interval] = self.builder.column(-most, most)
            before = ((totals[interval - 1], -1.0),) if interval else ()
            level = 0.0 if interval else earlier or 0.0
            terms = (totals[interval], 1.0), (changes[interval], -1.0), *before
            self.builder.row(level, level, *terms)
        return changes

    def members_of(self, corridor: Corridor) -> list[tuple[int, float]]:
        """The positions of its ties, with their signs."""
        places = {name: place for place, name in enumerate(self.public.tie_names)}
        for name in {name for name, _ in corridor.ties} - places.keys():
            raise InputError(f"corridor {corridor.name} holds the tie {name}, and there is none")
        return [(places[name], float(sign)) for name, sign in corridor.ties]

    def problem(self) -> BoundaryProblem:
        data = self.builder.build()
        views = {area: self._view(area, len(data.cost)) for area in self.public.areas}
        sizes = np.full(len(data.cost), TYPICAL_MW)
        sizes[[column for angles in self._angles for column in angles.values()]] = TYPICAL_ANGLE
        return BoundaryProblem(data, views, sizes, self.intervals)

    def _view(self, area: str, size: int) -> AreaView:
        ends = [BusRef(area, bus) for bus in self.public.boundary_buses[area]]
        count, place = len(ends), {end: position for position, end in enumerate(ends)}
        losses, stiffness, exports = np.zeros(count), np.zeros(count), []
        for index in self.public.tie_places_of(area):
            tie = self.public.ties[index]
            branch, sends = tie.branch, tie.from_end in place
            at, share = place[tie.from_end if sends else tie.to_end], 1.0 if sends else -1.0
            if isinstance(branch, AcBranch):
                stiffness[at] += 1 / max(abs(branch.reactance_pu), LEAST_REACTANCE_PU)
            elif not sends:
                share = -branch.efficiency
                losses[at] -= branch.arriving(0.0)
            exports.append((at, index, share))
        half, entries = count * self.intervals, []
        for interval, flows in enumerate(self.flows_by_interval.tolist()):
            first, angles = interval * count, self._angles[interval]
            entries += [(first + at, angles[end], 1.0) for at, end in enumerate(ends)]
            entries += [(half + first + at, flows[index], share) for at, index, share in exports]
        rows, columns, values = np.reshape(entries, (-1, 3)).T
        indices = rows.astype(np.int32), columns.astype(np.int32)
        angle_weights = np.tile(np.maximum(stiffness, LEAST_ANGLE_WEIGHT), self.intervals)
        boundary = self.public.boundary_of(area, self.intervals)
        return AreaView(
            sparse.csr_array((values, indices), shape=(boundary.size, size)),
            boundary.state({ANGLE: np.zeros(half), EXPORT: np.tile(losses, self.intervals)}),
            boundary.state({ANGLE: angle_weights, EXPORT: np.ones(half)}),
            boundary,
        )

    def tie_flows(
        self, point: Vector, reduced_costs: Vector | None = None, interval: int = 0
    ) -> tuple[TieFlow, ...]:
        """`reduced_costs` are those of an optimum's proof."""
        flows, columns = [], self.flows_by_interval[interval].tolist()
        for tie, name, column in zip(self.public.ties, self.public.tie_names, columns, strict=True):
            mw, (low, high) = float(point[column]), tie.branch.flow_bounds()
            congested = _is_at_limit(mw, low, high)
            # A tie that is held at one end of its range is limited there, whichever way it flows.
            forwards = high - mw < mw - low if congested and low < high else mw >= 0
            limit = abs(high if forwards else low)
            rating = tie.branch.limit_mw if isinstance(tie.branch, AcBranch) else limit
            # A priced link's outermost segment ends at the same limit, and shares its multiplier.
            segments = self._segments.get(column, [])
            limited = [column, *(segments[-1:] if forwards else segments[:1])]
            flows.append(
                TieFlow(
                    *(tie.from_end.area, tie.from_end.bus, tie.to_end.area, tie.to_end.bus),
                    mw + 0.0,
                    _finite(limit),
                    congested,
                    name,
                    _shadow_price(reduced_costs, limited, congested),
                    "" if math.isinf(limit) else "rating" if limit == rating else "angle",
                )
            )
        return tuple(flows)

    def corridor_flows(
        self, point: Vector, reduced_costs: Vector | None = None, interval: int = 0
    ) -> tuple[CorridorFlow, ...]:
        def price(column: int | None) -> float | None:
            lower, upper = self._bounds
            binds = column is not None and _is_at_limit(point[column], lower[column], upper[column])
            return _shadow_price(reduced_costs, [column or 0], binds)

        flows = point[self.flows_by_interval[interval]]
        return tuple(
            CorridorFlow(
                corridor.name,
                float(sum(sign * flows[place] for place, sign in self.members_of(corridor))) + 0.0,
                _finite(corridor.min_mw),
                _finite(corridor.max_mw),
                price(totals[interval]),
                price(changes.get(interval)),
            )
            for corridor, totals, changes in zip(
                self.public.corridors, self.corridor_columns, self._ramp_columns, strict=True
            )
        )

    @cached_property
    def _bounds(self) -> tuple[Vector, Vector]:
        data = self.builder.build()
        return data.lower, data.upper


def _is_at_limit(mw: float, low: float, high: float) -> bool:
    margin = min(CONGESTED_WITHIN_MW, CONGESTED_WITHIN_SHARE * (high - low))
    return bool(min(mw - low, high - mw) <= max(margin, TIE_ERROR_MW))


def _shadow_price(reduced_costs: Vector | None, columns: list[int], binds: bool) -> float | None:
    if reduced_costs is None:
        return None
    return round(float(-reduced_costs[columns].sum()), 9) + 0.0 if binds else 0.0


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def _reference_buses(public: Interconnection) -> set[BusRef]:
    """One bus in each group of areas that AC ties join. Turning all its angles changes nothing."""
    group = {area: area for area in public.areas}
    for tie in public.ties:
        if isinstance(tie.branch, AcBranch):
            kept, merged = group[tie.from_end.area], group[tie.to_end.area]
            group = {area: kept if label == merged else label for area, label in group.items()}
    buses = public.boundary_buses
    return {BusRef(area, buses[area][0]) for area in group.values() if buses[area]}
