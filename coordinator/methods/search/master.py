"""Asking the areas about points of the boundary, and keeping what their answers teach."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.search.checks import check_against_value, checked_cuts
from coordinator.methods.search.cuts import Cuts
from coordinator.proof import Proof, prove
from shared.arrays import Matrix, Vector
from shared.errors import TielineError
from shared.messages.area import Answer, EvaluateReply, EvaluateRequest, Objective, Piece, Probe

# In $/MWh. It is public, and says nothing of any area's costs.
FIRST_PENALTY = 1000.0
PRICE_FACTOR = 10.0
# Multipliers that reach this share of the penalty press on it.
PRESSING_SHARE = 0.9


def coarse(accuracy: float) -> float:
    """The power of four below. An exact share of the joint cost would tell it to every area."""
    return 4.0 ** math.floor(math.log2(accuracy) / 2) if accuracy > 0 else 0.0


def penalties_above(problem: BoundaryProblem, cuts: Mapping[str, Piece]) -> dict[str, Vector]:
    """Penalties on the slacks that are well above the prices in these cuts."""
    views = problem.views
    steepest = max((np.abs(cuts[a].slope) / views[a].weights).max(initial=1.0) for a in cuts)
    # A power of ten tells an area little of the others' prices.
    price = max(10.0 ** math.ceil(math.log10(2 * steepest)), FIRST_PENALTY)
    return {area: price * view.weights for area, view in views.items()}


class NowhereFeasible(TielineError):
    """An area has no dispatch, whatever its boundary state."""


@dataclass(frozen=True)
class TrialPoint:
    """A point that every area has answered. `value` holds the penalty if it is not `feasible`."""

    point: Vector
    value: float
    feasible: bool
    answers: dict[str, Answer]


class MasterProblem:
    """What is known of one objective: its cuts, its best points and its proven lower bound.

    An area that cannot meet a state pays `price` for each MW that it misses. `leader` is the best
    point with that penalty counted, and `incumbent` the best one that all areas can meet.
    """

    def __init__(self, problem: BoundaryProblem, areas: Areas, objective: Objective) -> None:
        self.problem = problem
        self.objective = objective
        self.price = FIRST_PENALTY
        self.cuts = {area: Cuts.none(len(view.offset)) for area, view in problem.views.items()}
        if objective is Objective.SHORTFALL:
            # No violation is negative, and without this cut a search for zero can stall.
            for area, view in problem.views.items():
                self.cuts[area] = Cuts(np.zeros((1, len(view.offset))), np.zeros(1))
        self.leader: TrialPoint | None = None
        self.incumbent: TrialPoint | None = None
        self.proof: Proof | None = None
        self._areas = areas

    def penalties(self) -> dict[str, Vector]:
        return {area: self.price * view.weights for area, view in self.problem.views.items()}

    def evaluate(
        self,
        points: Sequence[Vector],
        accuracy: float,
        *,
        region_at: int | None = None,
        extra_states: Mapping[str, Matrix] | None = None,
        slopes: Mapping[str, Matrix] | None = None,
    ) -> list[TrialPoint]:
        """One round. `extra_states` are asked of one area each, for their pieces alone, and
        so are `slopes`.

        `accuracy` is how far, in $/h over all areas, pieces of quadratic costs may fall short.
        """
        share = coarse(accuracy / len(self.cuts))
        states, requests = {}, {}
        for area, penalty in self.penalties().items():
            view = self.problem.views[area]
            extra = extra_states[area] if extra_states else ()
            states[area] = np.array([*map(view.state, points), *extra])
            probes = (Probe(state, index == region_at) for index, state in enumerate(states[area]))
            own = slopes.get(area) if slopes else None
            requests[area] = EvaluateRequest(self.objective, tuple(probes), penalty, share, own)
        replies = self._areas.ask(requests)
        for area, reply in replies.items():
            if not reply.answers:
                raise NowhereFeasible(f"area {area} has no dispatch at any boundary state")
            self._learn(area, states[area], reply)
        return [
            self._visit(point, {area: reply.answers[index] for area, reply in replies.items()})
            for index, point in enumerate(points)
        ]

    def prove(self, weights: Mapping[str, Vector]) -> None:
        """Keep the lower bound that these weights on the cuts give, if it is the best so far."""
        proof = prove(self.problem, self.blends(weights))
        if self.proof is None or proof.lower_bound > self.proof.lower_bound:
            self.proof = proof

    def blends(self, weights: Mapping[str, Vector]) -> dict[str, Piece]:
        return {area: cuts.blend(weights[area]) for area, cuts in self.cuts.items()}

    def forget_values(self) -> None:
        """The areas' costs have risen. Cuts and the lower bound still hold; best points do not."""
        self.leader = self.incumbent = None

    def raise_price(self, factor: float) -> None:
        self.price *= factor
        self.leader = self.incumbent

    def _learn(self, area: str, states: Matrix, reply: EvaluateReply) -> None:
        fresh = checked_cuts(area, states, reply, self.cuts[area])
        if self.leader:
            state = self.problem.views[area].state(self.leader.point)
            if self.leader.feasible:
                check_against_value(area, fresh, state, self.leader.answers[area].value)
        self.cuts[area] = self.cuts[area].joined(fresh, states)

    def _visit(self, point: Vector, answers: dict[str, Answer]) -> TrialPoint:
        value = self.problem.public_cost(point) + sum(answer.value for answer in answers.values())
        allowed = self.problem.allows(point)
        feasible = allowed and all(answer.feasible for answer in answers.values())
        visit = TrialPoint(point, value, feasible, answers)
        if allowed and (self.leader is None or value < self.leader.value):
            self.leader = visit
        if feasible and (self.incumbent is None or value < self.incumbent.value):
            self.incumbent = visit
        return visit
