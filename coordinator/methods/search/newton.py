"""The linear algebra of one interior-point step on the cuts.

Inequalities come in one order: each area's cuts, the lower bounds, the upper bounds. Each area's
height above its cuts is eliminated, which leaves one dense system in the free coordinates.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from coordinator.methods.search.coordinates import Coordinates
from coordinator.methods.search.cuts import Cuts
from shared.arrays import Matrix, Vector
from shared.numerics.linear_program import SolverError

_REGULARISATIONS = (1e-14, 1e-12, 1e-10, 1e-7)


class Inequalities:
    """The cuts in free coordinates, and where each group stands in the common order."""

    def __init__(self, coordinates: Coordinates, cuts: Mapping[str, Cuts]) -> None:
        self.coordinates = coordinates
        self.slopes = [pool.slopes @ coordinates.state_by_z[area] for area, pool in cuts.items()]
        self.supports = [coordinates.supports[area] for area in cuts]
        self.blocks = [np.ix_(support, support) for support in self.supports]
        self.sizes = np.array([len(pool) for pool in cuts.values()])
        ends = np.concatenate([[0], np.cumsum(self.sizes)])
        self.starts = ends[:-1]
        self.spans = [slice(*pair) for pair in pairwise(ends)]
        bounds = len(coordinates.movable)
        self.cuts = slice(0, ends[-1])
        self.lower = slice(ends[-1], ends[-1] + bounds)
        self.upper = slice(ends[-1] + bounds, ends[-1] + 2 * bounds)
        self.count = int(ends[-1] + 2 * bounds)

    def area_sums(self, values: Vector) -> Vector:
        """For each cut, the sum over its area's cuts."""
        return np.repeat(np.add.reduceat(values[self.cuts], self.starts), self.sizes)


@dataclass(frozen=True)
class Direction:
    point: Vector
    slacks: Vector
    duals: Vector


class Newton:
    """The system at one iterate, factored once and solved for several targets."""

    def __init__(self, system: Inequalities, slacks: Vector, duals: Vector) -> None:
        self._system, self._slacks, self._duals = system, slacks, duals
        coordinates = system.coordinates
        self._stiffness = stiffness = duals / slacks
        self._area_stiffness = system.area_sums(stiffness)
        self._roots = np.sqrt(stiffness[system.cuts])
        self._diagonal = np.zeros(coordinates.basis.shape[0])
        self._diagonal[coordinates.movable] = stiffness[system.lower] + stiffness[system.upper]
        basis = coordinates.basis
        scaled = sparse.csr_array(
            (basis.data * np.repeat(self._diagonal, np.diff(basis.indptr)), *_pattern(basis)),
            shape=basis.shape,
        )
        hessian = (coordinates.basis_transposed @ scaled).toarray()
        shares = stiffness[system.cuts] / self._area_stiffness
        self._means, self._spreads = [], []
        for slopes, span, block in zip(system.slopes, system.spans, system.blocks, strict=True):
            mean = shares[span] @ slopes
            spread = slopes - mean
            spread *= self._roots[span, None]
            hessian[block] += spread.T @ spread
            self._means.append(mean)
            self._spreads.append(spread)
        self._hessian = _Cholesky(hessian)
        if len(coordinates.kept_rows):
            self._rows_solved = self._hessian.solve(coordinates.kept_by_z.T)
            by_plain = coordinates.kept_by_plain
            plain_part = (by_plain / self._diagonal[coordinates.plain]) @ by_plain.T
            self._schur = _Cholesky(coordinates.kept_by_z @ self._rows_solved + plain_part)

    def direction(
        self, cost: Vector, products: Vector, bound_errors: Vector, row_errors: Vector
    ) -> Direction:
        """The step that changes each slack times its dual by `products`, and mends the errors."""
        system, coordinates = self._system, self._system.coordinates
        pulls = self._duals + products / self._slacks - self._stiffness * bound_errors
        gradient = cost.copy()
        gradient[coordinates.movable] += pulls[system.upper] - pulls[system.lower]
        z_gradient = coordinates.basis_transposed @ gradient
        rooted = pulls[system.cuts] / self._roots
        areas = list(zip(self._means, self._spreads, system.spans, system.supports, strict=True))
        for mean, spread, span, support in areas:
            z_gradient[support] += mean + rooted[span] @ spread
        z, point = self._solve(z_gradient, gradient[coordinates.plain], row_errors)
        rises = np.concatenate([spread @ z[support] for _, spread, _, support in areas])
        heights = (system.area_sums(pulls) - 1) / self._area_stiffness
        moved = point[coordinates.movable]
        slacks = np.concatenate([heights - rises / self._roots, moved, -moved]) + bound_errors
        return Direction(point, slacks, products / self._slacks - self._stiffness * slacks)

    def wander(self, random: np.random.Generator, count: int) -> Matrix:
        """Random moves, one in each row, whose covariance is the inverse of the system."""
        coordinates = self._system.coordinates
        if not len(coordinates.kept_rows):
            noise = random.standard_normal((coordinates.size, count))
            return (coordinates.basis @ self._hessian.whiten(noise)).T
        pushes = self._hessian.colour(random.standard_normal((coordinates.size, count))).T
        plain_roots = np.sqrt(self._diagonal[coordinates.plain])
        no_errors = np.zeros(len(coordinates.kept_rows))
        moves = [
            self._solve(push, plain_roots * random.standard_normal(len(plain_roots)), no_errors)[1]
            for push in pushes
        ]
        return np.array(moves)

    def leverages(self) -> list[Vector]:
        """For each area's cuts, the share of the stiffness in its own direction that each gives."""
        inverse = self._hessian.solve(np.eye(self._system.coordinates.size))
        return [
            np.einsum("ij,ij->i", spread @ inverse[block], spread)
            for spread, block in zip(self._spreads, self._system.blocks, strict=True)
        ]

    def _solve(self, z_gradient: Vector, plain_gradient: Vector, row_errors: Vector) -> tuple:
        coordinates = self._system.coordinates
        plain_stiffness = self._diagonal[coordinates.plain]
        z, plain = -self._hessian.solve(z_gradient), -plain_gradient / plain_stiffness
        if len(coordinates.kept_rows):
            # The second pass removes what regularisation and rounding left of the errors.
            for _ in range(2):
                moved = coordinates.kept_by_z @ z + coordinates.kept_by_plain @ plain
                prices = self._schur.solve(moved - row_errors)
                z -= self._rows_solved @ prices
                plain -= (prices @ coordinates.kept_by_plain) / plain_stiffness
        point = coordinates.basis @ z
        point[coordinates.plain] = plain
        return z, point


class _Cholesky:
    """matrix = L·Lᵀ, factored with its diagonal scaled to one."""

    def __init__(self, matrix: Matrix) -> None:
        self._scale = np.sqrt(matrix.diagonal())
        scaled = matrix / self._scale / self._scale[:, None]
        for regularisation in _REGULARISATIONS:
            np.fill_diagonal(scaled, 1 + regularisation)
            self._factor, failed = lapack.dpotrf(scaled.T, lower=True)
            if not failed:
                return
        raise SolverError("the interior-point system is singular")

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        if not rhs.size:
            return rhs.copy()
        solved, _ = lapack.dpotrs(self._factor, (rhs.T / self._scale).T, lower=True)
        return (solved.T / self._scale).T

    def whiten(self, noise: Matrix) -> Matrix:
        """L⁻ᵀ·noise."""
        solved, _ = lapack.dtrtrs(self._factor, noise, lower=True, trans=1)
        return solved / self._scale[:, None]

    def colour(self, noise: Matrix) -> Matrix:
        """L·noise."""
        return self._factor @ noise * self._scale[:, None]


def _pattern(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    return matrix.indices, matrix.indptr
