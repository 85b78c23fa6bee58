"""The central path of the cuts: points that are low, and far from every cut and limit.

A vertex of the cuts jumps about from round to round. A point on this path moves smoothly, and the
ellipsoid around it shows in which directions the areas' costs are still unknown.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.coordinates import Coordinates
from coordinator.methods.search.cuts import Cuts
from coordinator.methods.search.newton import Direction, Inequalities, Newton
from coordinator.methods.search.vertices import LowestPoint
from shared.arrays import Matrix, Vector

MOST_STEPS = 60
CORRECTORS = 2
TO_BOUNDARY = 0.95
# Limits that leave no room between them are eased by this much, so that there is an interior.
EASING = 1e-8


class PathFollower(ABC):
    """A primal-dual interior-point method. `_product` is a slack times its dual at the centre."""

    point: Vector
    _slacks: Vector
    _duals: Vector
    _product: float

    def centre(self) -> Vector:
        """Move to the point of the path that has `_product`."""
        length = 0.0
        for _ in range(MOST_STEPS):
            mean = float(self._slacks @ self._duals) / len(self._slacks)
            aim = max(self._product, mean * (0.2 if length > 0.2 else 0.6))
            length = self._step(aim)
            if length >= 0.8 and aim == self._product:
                products = self._slacks * self._duals / self._product
                if products.min() > 0.1 and products.max() < 10:
                    break
        return self.point

    @abstractmethod
    def _direction(self, changes: Vector) -> Direction:
        """The step that changes each slack times its dual by so much, and mends all errors."""

    @abstractmethod
    def _moved(self) -> None:
        """The factorisation is out of date."""

    def _step(self, product: float) -> float:
        """One Newton step, with Gondzio's correctors. Returns the share of it that was taken."""
        slacks, duals = self._slacks, self._duals
        changes = product - slacks * duals
        step = self._direction(changes)
        lengths = self._lengths(step)
        for _ in range(CORRECTORS):
            if min(lengths) >= 0.9:
                break
            primal, dual = (min(1.0, 1.5 * length + 0.2) for length in lengths)
            reached = (slacks + primal * step.slacks) * (duals + dual * step.duals)
            wanted = np.clip(reached, 0.1 * product, 10 * product)
            changes = changes + np.maximum(wanted - reached, -10 * product)
            corrected = self._direction(changes)
            if sum(longer := self._lengths(corrected)) < 1.01 * sum(lengths):
                break
            step, lengths = corrected, longer
        self.point = self.point + lengths[0] * step.point
        self._slacks = slacks + lengths[0] * step.slacks
        self._duals = duals + lengths[1] * step.duals
        self._moved()
        return min(lengths)

    def _lengths(self, step: Direction) -> tuple[float, float]:
        primal, dual = -(step.slacks / self._slacks).min(), -(step.duals / self._duals).min()
        return TO_BOUNDARY / max(primal, TO_BOUNDARY), TO_BOUNDARY / max(dual, TO_BOUNDARY)


class CentralPath(PathFollower):
    """It starts from any point, such as the last centre."""

    def __init__(
        self,
        coordinates: Coordinates,
        box: SearchBox,
        cuts: Mapping[str, Cuts],
        start: Vector,
        floor: float,
        duality_gap: float,
    ) -> None:
        self._box, self._cuts = box, cuts
        self._system = system = Inequalities(coordinates, cuts)
        lower, upper = (side[coordinates.movable] for side in box.bounds)
        self._lower, self._upper = lower - EASING, upper + EASING
        self.point = start.copy()
        self._product = duality_gap / system.count
        self._slacks = np.zeros(system.count)
        room = self._bound_errors()
        self._slacks = np.where(room > 2 * EASING, room, 1.0)
        values = self._cut_values()
        # A start far above the lowest point must begin as far up the path, or its steps jam.
        height = box.problem.public_cost(start) + sum(each.max() for each in values) - floor
        product = max(self._product, height / system.count)
        for each, span in zip(values, system.spans, strict=True):
            self._slacks[span] = _balanced_slacks(each, product)
        self._duals = product / self._slacks
        self._newton: Newton | None = None

    def wander(self, random: np.random.Generator, count: int) -> Matrix:
        """Random points around the centre, spread as its Dikin ellipsoid is."""
        return self.point + np.sqrt(self._product) * self._factored().wander(random, count)

    def influences(self) -> dict[str, Vector]:
        """How much each cut shapes the ellipsoid and holds up the bound, from 0 to about 1."""
        shaping = self._factored().leverages()
        return {
            area: own + self._duals[span]
            for area, own, span in zip(self._cuts, shaping, self._system.spans, strict=True)
        }

    def descend(self, ceiling: float, share: float, least_gap: float) -> LowestPoint:
        """Follow the path until what is left of it is this share of the way from `ceiling`."""
        for _ in range(MOST_STEPS):
            left = float(self._slacks @ self._duals)
            if left <= max(share * (ceiling - self._value() + left), least_gap):
                break
            self._step(0.1 * left / self._system.count)
        return LowestPoint(self.point, self._value() - left, self._weights_without_box())

    def _factored(self) -> Newton:
        if self._newton is None:
            self._newton = Newton(self._system, self._slacks, self._duals)
        return self._newton

    def _direction(self, changes: Vector) -> Direction:
        public, coordinates = self._box.problem.public, self._system.coordinates
        row_errors = public.row_lower[coordinates.kept_rows] - coordinates.kept_matrix @ self.point
        return self._factored().direction(public.cost, changes, self._bound_errors(), row_errors)

    def _moved(self) -> None:
        self._newton = None

    def _bound_errors(self) -> Vector:
        """How far each bound's true slack is from the one that the method holds."""
        system = self._system
        moved = self.point[system.coordinates.movable]
        errors = np.zeros(system.count)
        errors[system.lower] = moved - self._lower - self._slacks[system.lower]
        errors[system.upper] = self._upper - moved - self._slacks[system.upper]
        return errors

    def _cut_values(self) -> list[Vector]:
        states = self._box.problem.states(self.point)
        return [pool.slopes @ states[area] + pool.intercepts for area, pool in self._cuts.items()]

    def _value(self) -> float:
        """The sum of the areas' heights, each of which is any of its cuts plus that cut's slack."""
        system, states = self._system, self._box.problem.states(self.point)
        firsts = sum(
            pool.slopes[0] @ states[area] + pool.intercepts[0] for area, pool in self._cuts.items()
        )
        slacks = self._slacks[system.starts].sum()
        return float(self._box.problem.public_cost(self.point) + firsts + slacks)

    def _weights_without_box(self) -> dict[str, Vector]:
        """The duals of the cuts, corrected to carry the load that the box's own sides carried."""
        system, coordinates = self._system, self._system.coordinates
        own = np.zeros(system.count, dtype=bool)
        own[system.lower], own[system.upper] = (s[coordinates.movable] for s in self._box.own_sides)
        duals = np.where(own, 1e-9 * self._duals, self._duals)
        newton = Newton(system, self._slacks, duals)
        nothing, no_rows = np.zeros(system.count), np.zeros(len(coordinates.kept_rows))
        corrected = duals
        for _ in range(3):
            corrected = np.where(own, 0.0, corrected)
            changes = (corrected - duals) * self._slacks
            step = newton.direction(self._box.problem.public.cost, changes, nothing, no_rows)
            corrected = np.maximum(duals + step.duals, 0.0)
        return {area: corrected[span] for area, span in zip(self._cuts, system.spans, strict=True)}


def _balanced_slacks(values: Vector, product: float) -> Vector:
    """The distances from cuts to the height at which the duals, product / slack, sum to one."""
    slacks = values.max() - values + product
    for _ in range(30):
        duals = product / slacks
        total = duals.sum()
        if total < 1.01:
            break
        slacks = slacks + total * (total - 1) * product / (duals @ duals)
    return slacks
