"""The coordinator's own problem: the set 𝒴 of boundary schedules, from public data alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from coordinator.results.schedule import TieFlow
from shared.arrays import Indices, Vector
from shared.errors import TielineError
from shared.messages.area import Piece
from shared.model.branches import AcBranch, Branch, DcLink
from shared.model.costs import UNLIMITED_MW, add_segments, finite_limits, upper_envelope
from shared.model.ties import BusRef, Interconnection
from shared.numerics.linear_program import LpBuilder, LpData

# A tie's susceptance weighs an angle against a MW. These limits keep that weight usable.
LEAST_REACTANCE_PU = 1e-3
LEAST_ANGLE_WEIGHT = 1.0
CONGESTED_WITHIN_MW = 1e-2
# On a tie of a few kilowatts, the margin is this share of its range instead.
CONGESTED_WITHIN_SHARE = 5e-3
ALLOWED_WITHIN = 1e-6
# Where the search starts to look; it widens from there as far as 1000 times these.
TYPICAL_ANGLE = 100.0
TYPICAL_MW = 1000.0


@dataclass(frozen=True)
class AreaView:
    """An area's boundary state is matrix·y + offset. `weights` turn each entry into MW."""

    matrix: sparse.csr_array
    offset: Vector
    weights: Vector

    def state(self, point: Vector) -> Vector:
        return self.matrix @ point + self.offset


@dataclass(frozen=True)
class BoundaryProblem:
    """Minimise public.cost·y + Σ J*ᵢ(viewᵢ(y)) over the y that `public` allows.

    Every row of `public` is an equation. `sizes` holds each column's order of magnitude.
    """

    public: LpData
    views: dict[str, AreaView]
    sizes: Vector

    @cached_property
    def outer_bounds(self) -> tuple[Vector, Vector]:
        """The columns' bounds, with finite ones far beyond any real grid where they have none."""
        far = self.sizes * (UNLIMITED_MW / TYPICAL_MW)
        lower, upper = self.public.lower, self.public.upper
        return np.where(np.isinf(lower), -far, lower), np.where(np.isinf(upper), far, upper)

    def check_well_inside(self, point: Vector) -> None:
        """A proof covers the outer bounds only, so a point that needs them is not an optimum."""
        unlimited = np.isinf(self.public.upper - self.public.lower)
        if (np.abs(point) > 0.99 * np.abs(self.outer_bounds).max(axis=0))[unlimited].any():
            raise TielineError(
                f"the search reached a tie flow of {UNLIMITED_MW:g} MW or a boundary angle of"
                f" {UNLIMITED_MW / TYPICAL_MW * TYPICAL_ANGLE / 100:g} radians: either the cost has"
                " no lower limit, or the data are not in MW and per unit"
            )

    def allows(self, point: Vector) -> bool:
        public = self.public
        errors = [public.lower - point, point - public.upper]
        errors.append(np.abs(public.matrix @ point - public.row_lower))
        return bool(np.concatenate(errors).max(initial=0.0) <= ALLOWED_WITHIN)

    def total_of(self, pieces: Mapping[str, Piece]) -> tuple[Vector, float]:
        """The public cost plus one piece for each area, as a slope in y and a constant."""
        slope, constant = self.public.cost.copy(), self.public.offset
        for area, piece in pieces.items():
            slope += piece.slope @ self.views[area].matrix
            constant += piece.at(self.views[area].offset)
        return slope, constant

    def states(self, point: Vector) -> dict[str, Vector]:
        return {area: view.state(point) for area, view in self.views.items()}

    def public_cost(self, point: Vector) -> float:
        return float(self.public.cost @ point + self.public.offset)


class TieModel:
    """Boundary angles and tie flows as columns of a program, to which a market may add more."""

    def __init__(self, public: Interconnection) -> None:
        self.public = public
        self.builder = LpBuilder()
        references = _reference_buses(public)
        ends = [BusRef(area, bus) for area, buses in public.boundary_buses.items() for bus in buses]
        self.angle_columns = {
            end: self.builder.column(0.0, 0.0) if end in references else self.builder.column()
            for end in ends
        }
        self.flow_columns: Indices = np.array(
            [self._add_tie(tie.from_end, tie.to_end, tie.branch) for tie in public.ties],
            dtype=np.int32,
        )

    def _add_tie(self, from_end: BusRef, to_end: BusRef, branch: Branch) -> int:
        if isinstance(branch, DcLink):
            limits = finite_limits(*branch.flow_bounds())
            flow = self.builder.column(*limits)
            if branch.cost.lines != ((0.0, 0.0),):
                total = self.builder.row(0.0, 0.0, (flow, -1.0))
                add_segments(self.builder, upper_envelope(branch.cost.lines, *limits), (total, 1))
            return flow
        flow = self.builder.column(*branch.flow_bounds())
        ends = (self.angle_columns[from_end], 1.0), (self.angle_columns[to_end], -1.0)
        self.builder.row(branch.shift, branch.shift, *ends, (flow, -branch.reactance_pu))
        return flow

    def problem(self) -> BoundaryProblem:
        data = self.builder.build()
        views = {area: self._view(area, len(data.cost)) for area in self.public.areas}
        sizes = np.full(len(data.cost), TYPICAL_MW)
        sizes[list(self.angle_columns.values())] = TYPICAL_ANGLE
        return BoundaryProblem(data, views, sizes)

    def _view(self, area: str, size: int) -> AreaView:
        buses = self.public.boundary_buses[area]
        count = len(buses)
        place = {BusRef(area, bus): position for position, bus in enumerate(buses)}
        matrix = sparse.lil_array((2 * count, size))
        offset, stiffness = np.zeros(2 * count), np.zeros(count)
        for end, position in place.items():
            matrix[position, self.angle_columns[end]] = 1.0
        for tie, flow in zip(self.public.ties, self.flow_columns, strict=True):
            branch = tie.branch
            for end, sign in ((tie.from_end, 1.0), (tie.to_end, -1.0)):
                if end not in place:
                    continue
                export = count + place[end]
                matrix[export, flow] = sign
                if isinstance(branch, AcBranch):
                    stiffness[place[end]] += 1 / max(abs(branch.reactance_pu), LEAST_REACTANCE_PU)
                elif sign < 0:
                    matrix[export, flow] = branch.loss_fraction - 1
                    offset[export] += branch.loss_mw
        weights = np.concatenate([np.maximum(stiffness, LEAST_ANGLE_WEIGHT), np.ones(count)])
        return AreaView(matrix.tocsr(), offset, weights)

    def tie_flows(self, point: Vector) -> tuple[TieFlow, ...]:
        flows = []
        for tie, mw in zip(self.public.ties, point[self.flow_columns].tolist(), strict=True):
            low, high = tie.branch.flow_bounds()
            limit = abs(high if mw >= 0 else low)
            ends = tie.from_end.area, tie.from_end.bus, tie.to_end.area, tie.to_end.bus
            margin = min(CONGESTED_WITHIN_MW, CONGESTED_WITHIN_SHARE * (high - low))
            congested = min(mw - low, high - mw) <= max(margin, ALLOWED_WITHIN)
            flows.append(TieFlow(*ends, mw + 0.0, limit if np.isfinite(limit) else None, congested))
        return tuple(flows)


def _reference_buses(public: Interconnection) -> set[BusRef]:
    """One bus in each group of areas that AC ties join. Turning all its angles changes nothing."""
    group = {area: area for area in public.areas}
    for tie in public.ties:
        if isinstance(tie.branch, AcBranch):
            kept, merged = group[tie.from_end.area], group[tie.to_end.area]
            group = {area: kept if label == merged else label for area, label in group.items()}
    buses = public.boundary_buses
    return {BusRef(area, buses[area][0]) for area in group.values() if buses[area]}
