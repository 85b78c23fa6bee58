"""The coordinator's own problem: the set 𝒴 of boundary schedules, from public data alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.errors import TielineError
from shared.messages.area import Piece
from shared.model.boundary import Boundary
from shared.model.costs import UNLIMITED_MW
from shared.numerics.linear_program import LpData
from shared.tolerances import TIE_ERROR_MW

# Where the search starts to look; it widens from there as far as 1000 times these.
TYPICAL_ANGLE = 100.0
TYPICAL_MW = 1000.0


@dataclass(frozen=True)
class AreaView:
    """An area's boundary state is matrix·y + offset. `weights` turn each entry into MW."""

    matrix: sparse.csr_array
    offset: Vector
    weights: Vector
    boundary: Boundary

    def state(self, point: Vector) -> Vector:
        return self.matrix @ point + self.offset


@dataclass(frozen=True)
class BoundaryProblem:
    """Minimise public.cost·y + Σ J*ᵢ(viewᵢ(y)) over the y that `public` allows.

    Every row of `public` is an equation. `sizes` holds each column's order of magnitude.
    Over several `intervals` the objective is their sum; see `shared.model.boundary`.
    """

    public: LpData
    views: dict[str, AreaView]
    sizes: Vector
    intervals: int = 1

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
        return bool(np.concatenate(errors).max(initial=0.0) <= TIE_ERROR_MW)

    def total_of(self, cuts: Mapping[str, Piece]) -> tuple[Vector, float]:
        """The public cost plus one cut for each area, as a slope in y and a constant."""
        slope, constant = self.public.cost.copy(), self.public.offset
        for area, cut in cuts.items():
            slope += cut.slope @ self.views[area].matrix
            constant += cut.at(self.views[area].offset)
        return slope, constant

    def states(self, point: Vector) -> dict[str, Vector]:
        return {area: view.state(point) for area, view in self.views.items()}

    def public_cost(self, point: Vector) -> float:
        return float(self.public.cost @ point + self.public.offset)
