"""Following the central path of one objective, in step with all areas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from coordinator.boundary import TYPICAL_ANGLE, BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.interior.newton import BoundarySystem
from coordinator.proof import Proof, prove
from shared.arrays import Matrix, Vector
from shared.errors import TielineError
from shared.messages.area import Objective
from shared.messages.interior import (
    AssessRequest,
    FactoriseRequest,
    Move,
    SearchRequest,
    Standing,
    packed_length,
    unpacked,
)
from shared.numerics.interior import COST_UNIT, POWER_UNIT_MW, Iterate, ScaledProgram

# The corrector overshoots after a short predictor. A careful step tries each of these weights.
CORRECTOR_WEIGHTS = (1.0, 0.7, 0.45, 0.25, 0.1)
# A retreat tries raising the complementarity by each of these factors.
RISES = (2.5, 5.0, 10.0, 20.0)
# A bold step takes its corrector's weight and its length from the predictor's, by these lines.
BOLD_WEIGHT = np.polynomial.Polynomial([0.1, 1.3])
BOLD_LENGTH = np.polynomial.Polynomial([0.3, 0.9])
# After a predictor that is shorter than this, no length is guessed.
LEAST_BOLD_PREDICTOR = 0.05
# A step stops short of a full one, or of the nearest limit, by a share between these.
MARGINS = (1e-4, 1e-2)
MOST_ASSESSMENTS = 5


@dataclass(frozen=True)
class Assessment:
    """An iterate as all areas see it. `value` is a true cost only if it is `feasible`."""

    point: Vector
    value: float
    feasible: bool
    standings: dict[str, Standing]
    proof: Proof


class JointPath:
    """An iteration is `factorise`, then any `assessments`, then `step`.

    `complementarity` is the sum over all `limits` of slack times multiplier, in the objective's
    unit. It is the duality gap once the iterate is feasible.
    """

    def __init__(
        self,
        problem: BoundaryProblem,
        areas: Areas,
        objective: Objective,
        penalties: Mapping[str, Vector],
    ) -> None:
        self._problem, self._areas = problem, areas
        self._objective, self._penalties = objective, penalties
        self._unit = COST_UNIT if objective is Objective.COST else POWER_UNIT_MW
        public, is_angle = problem.public, problem.sizes == TYPICAL_ANGLE
        program = ScaledProgram.of(public, np.zeros_like(public.cost), is_angle, self._unit)
        self._iterate = Iterate(program)
        self._system = BoundarySystem(problem, program)
        self.iteration, self.limits, self.complementarity = 0, 1, np.inf
        self._arrive(np.empty(0), 0.0, 0.0, {})

    @property
    def estimate(self) -> float:
        """The areas' cuts at the iterate. Rounding spoils this less than the bound."""
        return sum(each.piece.at(self._moves[area].state) for area, each in self._standings.items())

    def factorise(self) -> Assessment:
        """One round."""
        iterate, moves = self._iterate, self._moves
        replies = self._areas.ask({area: FactoriseRequest(move) for area, move in moves.items()})
        curvatures = {}
        for area, reply in replies.items():
            size = len(moves[area].state)
            blocks = self._problem.intervals if reply.by_interval else 1
            _check(area, reply.curvature.shape == (packed_length(size, blocks),))
            _check(area, reply.complementarity >= 0)
            curvatures[area] = unpacked(reply.curvature, size, blocks)
        self.limits = max(len(iterate.slacks) + sum(each.limits for each in replies.values()), 1)
        products = iterate.products.sum() + sum(each.complementarity for each in replies.values())
        self.complementarity = float(products) * self._unit
        self._slopes = {area: reply.slopes for area, reply in replies.items()}
        self._standings = {area: reply.standing for area, reply in replies.items()}
        assessed = self._assessment(self._standings, iterate.duals)
        self._system.factorise(iterate.diagonal(), curvatures)
        return assessed

    def step(self, *, bold: bool, retreats: bool, least_complementarity: float) -> float | None:
        """Mehrotra's predictor and corrector. Returns a careful step's primal length.

        A bold step needs one round: it guesses how far the corrected direction can go. A careful
        one spends another round on trying several mixes, and stays within all bounds. Neither aims
        below `least_complementarity`, where the equations would lose digits for nothing. One
        that `retreats` is careful, and heads away from the limits.
        """
        iterate, predictor = self._iterate, np.array([[1.0, 0.0]])
        reaches = self._search(self._solve(iterate.begin_prediction()), predictor)
        primal, dual, left = self._steps(reaches, 0.0)
        centring = float(np.clip(left[0], 0.0, 1.0)) ** 3
        centring = max(centring, min(least_complementarity / max(self.complementarity, 1e-300), 1))
        bold = bold and not retreats and min(primal[0], dual[0]) >= LEAST_BOLD_PREDICTOR
        margin = float(np.clip(10 * centring, *MARGINS))
        mean = self.complementarity / self._unit / self.limits
        changes = self._solve(iterate.begin_correction(predictor[0]))
        if bold:
            weight = min(BOLD_WEIGHT((primal[0] + dual[0]) / 2), 1.0)
            mix = np.array([1.0, centring * mean, 1.0, weight])
            steps = np.minimum(BOLD_LENGTH(np.r_[primal, dual]), 1 - margin)
        else:
            shares = np.clip(centring * np.array([1 / 3, 1, 3, 1, 1]), [0, 0, 0, 0.1, 0.3], 1.0)
            mixes = np.array([[1, share, 1, w] for w in CORRECTOR_WEIGHTS for share in shares])
            worth = 1 - 0.9 * mixes[:, 1]
            if retreats:
                mixes = np.array(
                    [[1, rise, 1, w / 10] for w in CORRECTOR_WEIGHTS for rise in RISES]
                )
                worth, margin = np.ones(len(mixes)), MARGINS[1]
            mixes[:, 1] *= mean
            primal, dual, _ = self._steps(self._search(changes, mixes), margin)
            best = np.argmax(worth * (np.minimum(primal, dual) + (primal + dual) / 2))
            mix, steps, changes = mixes[best], np.r_[primal[best], dual[best]], {}
        iterate.move(mix, *steps, tried=not bold)
        self.iteration += 1
        self._arrive(mix, float(steps[0]), float(steps[1]), changes)
        return None if bold else float(steps[0])

    def assessments(self) -> Iterator[Assessment]:
        """A round each, which takes rounding errors out of the iterate's lower bound."""
        duals, program, standings = self._iterate.duals, self._iterate.program, self._standings
        for _ in range(MOST_ASSESSMENTS):
            slopes = {area: each.piece.slope[None] for area, each in standings.items()}
            columns = self._iterate.unlimited_residuals(duals) - self._system.pull(slopes)
            columns[:, np.isfinite(program.lower) | np.isfinite(program.upper)] = 0.0
            values, more = self._system.solve(columns, np.zeros((1, len(duals))))
            duals = duals + more[0]
            requests = {
                area: AssessRequest(self._moves[area], shifts[0])
                for area, shifts in self._system.changes(values).items()
            }
            standings = {area: each.standing for area, each in self._areas.ask(requests).items()}
            yield self._assessment(standings, duals)

    def _arrive(self, mix: Vector, primal: float, dual: float, changes: dict[str, Matrix]) -> None:
        self.point, self._moves = self._iterate.original_values(), {}
        for area, state in self._problem.states(self.point).items():
            penalty = self._penalties.get(area, np.empty(0))
            self._moves[area] = Move(
                self._objective,
                self.iteration,
                state,
                mix,
                primal,
                dual,
                penalty,
                changes.get(area),
            )

    def _assessment(self, standings: dict[str, Standing], duals: Vector) -> Assessment:
        problem, program = self._problem, self._iterate.program
        cuts = {area: each.piece for area, each in standings.items()}
        for area, cut in cuts.items():
            _check(area, cut.slope.shape == self._moves[area].state.shape)
        value = problem.public_cost(self.point) + sum(each.value for each in standings.values())
        feasible = problem.allows(self.point) and all(each.feasible for each in standings.values())
        proof = prove(problem, cuts, duals * self._unit / program.row_units)
        return Assessment(self.point, value, feasible, standings, proof)

    def _solve(self, sides: tuple[Matrix, Matrix]) -> dict[str, Matrix]:
        """Complete the two directions that all parties have begun. Returns the states' changes."""
        for area, move in self._moves.items():
            _check(area, self._slopes[area].shape == (2, len(move.state)))
        values, duals = self._system.solve(sides[0] - self._system.pull(self._slopes), sides[1])
        self._iterate.complete(values, duals)
        return self._system.changes(values)

    def _search(self, changes: dict[str, Matrix], mixes: Matrix) -> Matrix:
        """One round. A single mix is the predictor, for which the areas begin the corrector."""
        requests = {
            area: SearchRequest(move, changes[area], mixes, wants_correction=len(mixes) == 1)
            for area, move in self._moves.items()
        }
        replies = self._areas.ask(requests)
        for area, reply in replies.items():
            _check(area, reply.reaches.shape == (len(mixes), 5) and reply.reaches[:, :2].min() >= 0)
        self._slopes = {area: reply.slopes for area, reply in replies.items()}
        every = np.array([self._iterate.reaches(mixes), *(r.reaches for r in replies.values())])
        return np.hstack([every[..., :2].min(axis=0), every[..., 2:].sum(axis=0)])

    def _steps(self, reaches: Matrix, margin: float) -> tuple[Vector, Vector, Vector]:
        """Each mix's primal and dual step, and the share of the complementarity that they leave."""
        primal, dual = np.minimum((1 - margin) * reaches[:, :2], 1.0).T
        change = (np.column_stack([primal, dual, primal * dual]) * reaches[:, 2:]).sum(axis=1)
        return primal, dual, 1 + change * self._unit / max(self.complementarity, 1e-300)


def _check(area: str, fits: bool) -> None:
    if not fits:
        raise TielineError(f"area {area} sent a reply that does not fit the request")
