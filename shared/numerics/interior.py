"""One party's share of a primal-dual interior-point method: its iterate, and steps from it.

The areas and the coordinator each hold one. They differ only in how they solve Newton's equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shared.arrays import Matrix, Vector
from shared.numerics.linear_program import LpData

# All parties compute in these units, which are public and bring a grid's numbers near one.
POWER_UNIT_MW = 128.0
ANGLE_UNIT = 1.0
COST_UNIT = 32.0 * POWER_UNIT_MW
# Both damp a step without moving the optimum. Their product must stay above the rounding error.
PRIMAL_DAMPING = 1e-7
DUAL_DAMPING = 1e-8
# An angle or an unlimited line has no multiplier to absorb a residual, so it is hardly damped.
FREE_DAMPING = 1e-13
# The angles do not hold the flow of a line whose scaled reactance is smaller, such as a breaker.
LEAST_REACTANCE = 1e-3
# Lets a bound give way slightly within a step, so that no limit is infinitely stiff.
BOUND_DAMPING = 1e-10
# The first iterate is as near to zero as it can be with this margin to its bounds.
FIRST_MARGIN = 10.0
FIRST_COMPLEMENTARITY = 1.0
LONGEST_STEP = 2.0
REFLECTED_SHARE = 0.5
FLOOR_SHARE = 0.01


@dataclass(frozen=True)
class ScaledProgram:
    """Minimise cost·x + ½ curvature·x² with matrix·x = sides, and no column fixed.

    x times `units` gives the `moving` columns of the original program, whose others are `fixed`.
    """

    cost: Vector
    curvature: Vector
    lower: Vector
    upper: Vector
    matrix: sparse.csr_array
    sides: Vector
    moving: np.ndarray
    fixed: Vector
    units: Vector
    row_units: Vector
    cost_unit: float

    @classmethod
    def of(
        cls, data: LpData, quadratic: Vector, is_angle: np.ndarray, cost_unit: float
    ) -> "ScaledProgram":
        """`data` has equations only. A row that holds an angle is measured as one."""
        moving = data.lower < data.upper
        fixed = np.where(moving, 0.0, data.lower)
        units = np.where(is_angle, ANGLE_UNIT, POWER_UNIT_MW)[moving]
        row_units = np.where(abs(data.matrix) @ is_angle > 0, ANGLE_UNIT, POWER_UNIT_MW)
        matrix = sparse.csr_array(data.matrix[:, moving])
        matrix.data = matrix.data * units[matrix.indices]
        matrix.data /= np.repeat(row_units, np.diff(matrix.indptr))
        return cls(
            data.cost[moving] * units / cost_unit,
            2 * quadratic[moving] * units**2 / cost_unit,
            data.lower[moving] / units,
            data.upper[moving] / units,
            matrix,
            (data.row_lower - data.matrix @ fixed) / row_units,
            moving,
            fixed,
            units,
            row_units,
            cost_unit,
        )


@dataclass(frozen=True)
class Directions:
    """Changes of an iterate's four parts, with a row for each direction."""

    values: Matrix
    duals: Matrix
    slacks: Matrix
    multipliers: Matrix


class Iterate:
    """Values and row duals, and a positive slack and multiplier for each finite bound.

    A direction is begun with the changes that it is to make in each slack times its
    multiplier, and completed with its solution of Newton's equations. The first direction of an
    iterate also removes all residuals; so a mix of directions gives it the weight one.
    """

    directions: Directions

    def __init__(self, program: ScaledProgram) -> None:
        self.program = program
        lower, upper = program.lower, program.upper
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._columns = np.concatenate([below, above])
        self._signs = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._bounds = np.concatenate([lower[below], upper[above]])
        self._transposed = sparse.csr_array(program.matrix.T)
        reactances = (program.row_units == ANGLE_UNIT) @ abs(program.matrix)
        held = (program.units == ANGLE_UNIT) | (reactances >= LEAST_REACTANCE)
        self._damping = np.where(held, FREE_DAMPING, PRIMAL_DAMPING)
        self._damping[self._columns] = PRIMAL_DAMPING

        margin = np.minimum((upper - lower) / 2, FIRST_MARGIN)
        self.values = np.clip(0.0, lower + margin, upper - margin)
        self.duals = np.zeros(len(program.sides))
        self.slacks = self._room()
        prices = np.abs(program.cost[self._columns]) * np.minimum(self.slacks, FIRST_MARGIN)
        self.multipliers = (FIRST_COMPLEMENTARITY + prices) / self.slacks
        self._forget_directions()

    @property
    def products(self) -> Vector:
        return self.slacks * self.multipliers

    def original_values(self) -> Vector:
        """In the original program's columns and units. Damping may leave one just past a bound."""
        program, values = self.program, self.program.fixed.copy()
        values[program.moving] = self.values * program.units
        return values

    def original_duals(self) -> Vector:
        return self.duals * self.program.cost_unit / self.program.row_units

    def diagonal(self, damping_factor: float = 1.0) -> Vector:
        """The curvature of the cost and of the barrier, for each column."""
        barrier = self._by_column(self.multipliers / self._damped_slacks())
        return self.program.curvature + damping_factor * self._damping + barrier

    def unlimited_residuals(self, duals: Vector) -> Vector:
        """The side that cancels the reduced costs of columns with no bound to absorb them."""
        residuals = self._transposed @ duals - self.program.cost
        residuals[self._columns] = 0.0
        return residuals

    def begin_prediction(self) -> tuple[Matrix, Matrix]:
        """The sides, for columns and for rows, of an iterate's first two directions.

        The predictor heads for the optimum, and the second direction away from all bounds.
        """
        drift = self._room() - self.slacks
        aim = -self.products - self.multipliers * drift
        residuals = self._residuals(self.values, self.duals, self.multipliers)
        return self._begin(np.array([aim, np.ones(len(aim))]), drift, *residuals)

    def begin_correction(self, mix: Vector) -> tuple[Matrix, Matrix]:
        """The sides of two more directions.

        The first removes the residuals that damping and rounding leave after the predictor. The
        second is Mehrotra's corrector, which makes up for the products of this mix's changes.
        """
        along = self.directions
        aim = -(mix @ along.slacks) * (mix @ along.multipliers)
        residuals = self._residuals(
            self.values + along.values[0],
            self.duals + along.duals[0],
            self.multipliers + along.multipliers[0],
        )
        return self._begin(np.array([0 * aim, aim]), 0 * aim, *residuals)

    def _residuals(
        self, values: Vector, duals: Vector, multipliers: Vector
    ) -> tuple[Vector, Vector]:
        program = self.program
        columns = self._transposed @ duals + self._by_column(self._signs * multipliers)
        columns -= program.cost + program.curvature * values
        return columns, program.sides - program.matrix @ values

    def _begin(
        self, aims: Matrix, drift: Vector, columns: Vector, rows: Vector
    ) -> tuple[Matrix, Matrix]:
        self._aims, self._drifts = aims, np.array([drift, 0 * drift])
        first, second = map(self._by_column, self._signs * aims / self._damped_slacks())
        return np.array([first + columns, second]), np.array([rows, 0 * rows])

    def complete(self, values: Matrix, duals: Matrix) -> None:
        """Add the directions that were begun last."""
        moves = self._signs * values.take(self._columns, axis=1)
        multipliers = (self._aims - self.multipliers * moves) / self._damped_slacks()
        slacks = moves + self._drifts + BOUND_DAMPING * multipliers
        parts = zip(
            vars(self.directions).values(), (values, duals, slacks, multipliers), strict=True
        )
        self.directions = Directions(*map(np.vstack, parts))

    def reaches(self, mixes: Matrix) -> Matrix:
        """For each mix, the longest steps and the terms of the change in the products' sum."""
        reaches = np.empty((len(mixes), 5))
        slacks = self.directions.slacks / self.slacks
        multipliers, products = self.directions.multipliers / self.multipliers, self.products
        for reach, mix in zip(reaches, mixes, strict=True):
            reach[:2] = [
                -1 / (mix @ part).min(initial=-1 / LONGEST_STEP) for part in (slacks, multipliers)
            ]
        reaches[:, 2], reaches[:, 3] = mixes @ (slacks @ products), mixes @ (multipliers @ products)
        reaches[:, 4] = (mixes @ ((slacks * products) @ multipliers.T) * mixes).sum(axis=1)
        return reaches

    def move(self, mix: Vector, primal_step: float, dual_step: float, *, tried: bool) -> None:
        """A step that was not `tried` may overshoot a few bounds, and is reflected off them.

        That leaves residuals, which the next predictor removes with all others.
        """

        def moved(start: Vector, changes: Matrix, step: float) -> Vector:
            end, floor = start + step * (mix @ changes), FLOOR_SHARE * (1 - step) * start
            return end if tried else np.maximum(np.maximum(end, -REFLECTED_SHARE * end), floor)

        along = self.directions
        self.values = self.values + primal_step * (mix @ along.values)
        self.duals = self.duals + dual_step * (mix @ along.duals)
        self.slacks = moved(self.slacks, along.slacks, primal_step)
        self.multipliers = moved(self.multipliers, along.multipliers, dual_step)
        self._forget_directions()

    def _forget_directions(self) -> None:
        parts = self.values, self.duals, self.slacks, self.multipliers
        self.directions = Directions(*(np.empty((0, len(part))) for part in parts))

    def _room(self) -> Vector:
        return self._signs * (self.values[self._columns] - self._bounds)

    def _damped_slacks(self) -> Vector:
        return self.slacks + BOUND_DAMPING * self.multipliers

    def _by_column(self, terms: Vector) -> Vector:
        return np.asarray(np.bincount(self._columns, terms, len(self.program.cost)), float)
