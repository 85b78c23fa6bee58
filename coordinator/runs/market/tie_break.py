"""Among optimal clearings, the one with the least Σ s²/s_max.

The areas' cuts never exceed their costs. So once the cuts' minimum is the true one, the points
that reach it include every optimal clearing. If the areas confirm the least of those points, it
is the least optimal clearing; if they do not, their answers cut it off.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from coordinator.methods.search.master import MasterProblem, TrialPoint
from coordinator.methods.search.vertices import by_area, master_program
from coordinator.proof import Proof
from coordinator.results.schedule import relative_gap
from coordinator.runs.market.book import Book
from shared.arrays import Vector
from shared.numerics.linear_program import LinearProgram, LpData, SolverError
from shared.numerics.quadratic_program import nearest_step
from shared.tolerances import (
    BID_RESIDUE_MW,
    EXACT_GAP,
    FREE_REDUCED_COST,
    SAME_MW,
    ZERO_PRICE,
)

# Linear costs close the gap to rounding. Quadratic ones never do, and get a few rounds more.
REFINING_ROUNDS = 3
MOST_ROUNDS = 40
# A step is exact relative to its length, so one that is longer than this is followed by another.
LONG_STEP_MW = 1e3
# Smaller bids are weighed as if they had this size.
LEAST_WEIGHED_MW = 1e-6
# Cuts from between the best point and a refused one go deeper than those from either end.
SHARES_OF_THE_WAY = (0.5, 0.2, 0.05, 0.01)


@dataclass(frozen=True)
class Choice:
    """A point that all areas can meet, its cost, and the multipliers that price it."""

    point: Vector
    cost: float
    proof: Proof
    among: str


def least_optimal(master: MasterProblem, books: Sequence[Book], gap: float) -> Choice | None:
    """None if the areas have confirmed no such point after MOST_ROUNDS."""
    problem, chosen, spare_rounds = master.problem, None, REFINING_ROUNDS
    for _ in range(MOST_ROUNDS):
        assert master.incumbent and master.proof
        best, reach = master.incumbent, 100 * problem.sizes
        lower = np.maximum(problem.public.lower, best.point - reach)
        upper = np.minimum(problem.public.upper, best.point + reach)
        face = _OptimalFace(master_program(problem, master.cuts, lower, upper))
        least = face.least(books)
        point = (face.vertex if least is None else least)[: len(best.point)]
        rows = len(problem.public.row_lower)
        weights = by_area(master.cuts, face.row_duals[rows:])
        master.prove(weights)
        cuts = master.mean_cuts(weights)
        proof = Proof(face.value, cuts, face.row_duals[:rows], face.reduced_costs[: len(point)])

        between = [best.point + share * (point - best.point) for share in SHARES_OF_THE_WAY]
        accuracy = 0.01 * gap * max(abs(best.value), 1.0)
        trial = master.evaluate([point, *between], accuracy)[0]
        is_optimal = trial.feasible and relative_gap(master.proof.lower_bound, trial.value) <= gap
        if is_optimal and least is not None:
            if chosen is None or trial.value <= chosen.cost:
                chosen = Choice(point, trial.value, proof, "all")
            if relative_gap(face.value, trial.value) <= EXACT_GAP:
                return Choice(point, trial.value, proof, "all")
        if chosen and (spare_rounds := spare_rounds - 1) < 0:
            break
    return chosen


def least_holding(
    data: LpData, point: Vector, held: np.ndarray, books: Sequence[Book]
) -> Vector | None:
    """The least optimum that keeps the `held` columns at `point`. None if the solver fails."""
    sides = data.matrix @ point
    data = replace(
        data,
        lower=np.where(held, point, np.minimum(data.lower, point)),
        upper=np.where(held, point, np.maximum(data.upper, point)),
        row_lower=sides,
        row_upper=sides,
    )
    try:
        return _OptimalFace(data).least(books) if len(point) else point
    except SolverError:
        return None


def least_at(
    problem: BoundaryProblem, books: Sequence[Book], best: TrialPoint, proof: Proof
) -> Choice:
    """The cheapest bids, and of those the least, that support the boundary state of `best`."""
    public = problem.public
    held = np.zeros(len(best.point), dtype=bool)
    for view in problem.views.values():
        held[view.matrix.indices] = True
    point = least_holding(public, best.point, held, books)
    if point is None:
        return Choice(best.point, best.value, proof, "")
    cost = best.value + problem.public_cost(point) - problem.public_cost(best.point)
    return Choice(point, cost, proof, "boundary")


class _OptimalFace:
    """A linear program's optima: the points at which whatever has a price stays at its bound."""

    def __init__(self, data: LpData) -> None:
        self._data = data
        found = LinearProgram(data, dual_feasibility_tolerance=FREE_REDUCED_COST).optimum()
        self.value, self.vertex, self.row_duals = found.objective, found.values, found.row_duals
        self.reduced_costs = data.cost - data.matrix.T @ found.row_duals

    def least(self, books: Sequence[Book]) -> Vector | None:
        """None if cuts that are nearly parallel have defeated the solver."""
        data, vertex = self._data, self.vertex
        weights = np.zeros(len(vertex))
        for book in books:
            weights[book.columns] = 1 / np.maximum(book.capacities, LEAST_WEIGHED_MW)
        free = (np.abs(self.reduced_costs) <= ZERO_PRICE) & (data.lower < data.upper)
        if not (weights * vertex)[free].any():
            return vertex
        try:
            point = self._step(vertex, weights, free)
        except SolverError:
            return None
        if np.abs(point - vertex)[weights > 0].max() > LONG_STEP_MW:
            with suppress(SolverError):
                return self._step(point, weights, free)
        # An interior-point method leaves a little in bids that should be empty or full.
        nearest = np.where(point - data.lower < data.upper - point, data.lower, data.upper)
        snapped = free & (weights > 0) & (np.abs(point - nearest) < BID_RESIDUE_MW)
        snapped &= np.abs(vertex - nearest) < 1e-9
        if snapped.any():
            with suppress(SolverError):
                point = self._step(vertex, weights, free & ~snapped)
        return vertex if np.abs(point - vertex)[weights > 0].max() < SAME_MW else point

    def _step(self, start: Vector, weights: Vector, free: np.ndarray) -> Vector:
        data, moving = self._data, np.flatnonzero(free)
        activity = data.matrix @ start
        sizes = np.maximum(abs(data.matrix).max(axis=1).toarray().ravel(), 1.0)
        tight = (np.abs(self.row_duals) * sizes > ZERO_PRICE) | (data.row_lower == data.row_upper)
        below = [np.where(tight, 0.0, data.row_lower - activity), (data.lower - start)[moving]]
        above = [np.where(tight, 0.0, data.row_upper - activity), (data.upper - start)[moving]]
        point = start.copy()
        point[moving] += nearest_step(
            weights[moving] / weights[weights > 0].mean(),
            -start[moving],
            sparse.vstack([data.matrix[:, moving], sparse.eye_array(len(moving))]),
            np.minimum(np.concatenate(below), 0.0),
            np.maximum(np.concatenate(above), 0.0),
        )
        return point.clip(data.lower, data.upper)
