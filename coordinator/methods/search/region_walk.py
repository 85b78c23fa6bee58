"""Algorithm 1 as published: cross one critical region at a time, against the least subgradient."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.master import MasterProblem, TrialPoint
from coordinator.methods.search.vertices import lowest_in_regions, lowest_vertex
from coordinator.methods.shape import Breakdown
from shared.arrays import Matrix, Vector
from shared.tolerances import AT_BOUND_MW

# ε, in MW and centiradians. It shrinks when a step jumps over the regions that touch y*.
FIRST_STEP = 1e-3
LEAST_STEP = 1e-7
LONGEST_STEP = 1e-1
# Quadratic costs are refined only at rest. Refined in every round, their regions would be tiny.
ANY_ACCURACY = 1e12
REFINEMENT = 0.3


class RegionWalk:
    """Symbols are the report's. Each round also has y* confirmed, so no value is taken on trust."""

    narrows_steadily = False

    def __init__(self, master: MasterProblem, box: SearchBox, gap: float) -> None:
        self._master, self._box, self._gap = master, box, gap
        self._equations = linalg.orth(master.problem.public.matrix.toarray().T)
        self.revisit(box.middle)

    def revisit(self, point: Vector) -> None:
        self._best = self._next = point  # y* and y
        self._subgradients: list[tuple[Vector, float]] = []  # 𝒟, with each cut's constant
        self._step_length = FIRST_STEP
        self._accuracy = ANY_ACCURACY
        self._stuck = ""

    def step(self) -> None:
        if self._stuck:
            raise Breakdown(f"the classic method broke down: {self._stuck}")
        master = self._master
        tolerance = self._gap * max(abs(master.leader.value), 1.0) / 10 if master.leader else 1.0
        at_best, trial = master.evaluate([self._best, self._next], self._accuracy, region_at=1)
        self._accuracy = ANY_ACCURACY
        self._prove()
        true_value, (slope, constant) = at_best.value, self._cut(at_best)
        at_best = replace(at_best, value=float(slope @ at_best.point + constant))
        found = lowest_in_regions(self._box, trial.answers, lexicographic=True)
        cut = self._cut(trial)
        if found and found[1] < at_best.value - tolerance / 2:
            self._best, self._subgradients, self._step_length = found[0], [cut], FIRST_STEP
        else:
            self._collect(cut, at_best, tolerance)
        self._next = self._best
        direction = self._least_subgradient()
        if direction is not None:
            self._next = self._best - self._step_length * direction / np.linalg.norm(direction)
        elif np.array_equal(self._best, trial.point):
            if true_value - at_best.value > tolerance:
                self._accuracy = REFINEMENT * (true_value - at_best.value)
                self._subgradients = []
            else:
                self._rest()

    def _cut(self, trial: TrialPoint) -> tuple[Vector, float]:
        cuts = {area: answer.piece for area, answer in trial.answers.items()}
        return self._master.problem.total_of(cuts)

    def _collect(self, cut: tuple[Vector, float], at_best: TrialPoint, tolerance: float) -> None:
        """Add a slope to 𝒟, which may hold only those whose cuts touch the cost at y*."""

        def touches(cut: tuple[Vector, float]) -> bool:
            return bool(cut[0] @ self._best + cut[1] >= at_best.value - tolerance)

        known = list(filter(touches, self._subgradients))
        is_new = not any(np.allclose(cut[0], slope, rtol=1e-10, atol=1e-10) for slope, _ in known)
        if not touches(cut):
            self._step_length /= 8
        elif is_new:
            known.append(cut)
        elif not np.array_equal(self._next, self._best):
            self._step_length *= 3
        if not LEAST_STEP <= self._step_length <= LONGEST_STEP:
            self._stuck = "no step from its best point reaches a neighbouring critical region"
        self._subgradients = known or [self._cut(at_best)]

    def _least_subgradient(self) -> Vector | None:
        """v* of (3.11), or None if it is zero."""
        from scipy.optimize import nnls

        lower, upper = self._box.bounds
        unit = np.eye(len(lower))
        outward = [
            unit[self._best >= upper - AT_BOUND_MW],
            -unit[self._best <= lower + AT_BOUND_MW],
        ]
        slopes = self._along_equations(np.array([slope for slope, _ in self._subgradients]))
        scale = np.linalg.norm(slopes, axis=1).min() or 1.0
        rays = np.vstack([slopes / scale, self._along_equations(np.vstack(outward))])
        # Least squares with the weights' sum as one more row gives v* up to a positive factor.
        sums = np.arange(len(rays)) < len(slopes)
        target = np.append(np.zeros(len(lower)), 1.0)
        weights, _ = nnls(np.vstack([rays.T, sums]), target, maxiter=50 * len(rays))
        least = weights @ rays
        return least if np.linalg.norm(least) > 1e-9 else None

    def _along_equations(self, vectors: Matrix) -> Matrix:
        return vectors - vectors @ self._equations @ self._equations.T

    def _prove(self) -> None:
        master = self._master
        weights = lowest_vertex(self._box, master.cuts).weights
        master.prove(weights)
        for area, pool in list(master.cuts.items()):
            recent = np.arange(len(pool)) >= len(pool) - pool.room
            master.cuts[area] = pool.only(np.flatnonzero(recent | (weights[area] > 0)))

    def _rest(self) -> None:
        """y* is confirmed and v* is zero. If the run still goes on, the box was in the way."""
        wider = self._box.widened()
        if np.array_equal(wider.radius, self._box.radius):
            self._stuck = "its least subgradient is zero, but its pieces do not prove the optimum"
        self._box = wider
