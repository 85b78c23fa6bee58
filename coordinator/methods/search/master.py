"""The Benders master problem: it sends trial points to the areas, and keeps their cuts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.search.checks import check_region, with_reply
from coordinator.methods.search.cuts import Cuts
from coordinator.proof import Proof, prove
from shared.arrays import Matrix, Vector
from shared.errors import TielineError
from shared.messages.area import Answer, EvaluateReply, EvaluateRequest, Objective, Piece, Probe
from shared.messages.intervals import Chain, ChainAnswer, ChainsReply, ChainsRequest, Guide
from shared.model.boundary import Boundary

# In $/MWh. It is public, and says nothing of any area's costs.
FIRST_PENALTY = 1000.0
PENALTY_FACTOR = 10.0
# A boundary price that reaches this share of the penalty shows that a slack is in use.
SLACK_IN_USE_SHARE = 0.9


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

    An area that cannot meet a state pays `price` for each MW of slack. `leader` is the best point
    with that penalty counted, and `incumbent` the best one that is feasible for all areas.
    Unless it is `chained`, several intervals count as one long boundary state.
    """

    def __init__(
        self, problem: BoundaryProblem, areas: Areas, objective: Objective, *, chained: bool = False
    ) -> None:
        self.problem = problem
        self.objective = objective
        self.price = FIRST_PENALTY
        self.leader: TrialPoint | None = None
        self.incumbent: TrialPoint | None = None
        self.proof: Proof | None = None
        self.cuts: dict[str, Cuts] = {}
        self._areas, self._chained = areas, chained and problem.intervals > 1
        self._first_labels = dict.fromkeys(problem.views, 1)
        for area, view in problem.views.items():
            whole = np.arange(len(view.offset))[None]
            entries = view.boundary.entries_by_interval if self._chained else whole
            # No violation is negative, and without that cut a search for zero can stall.
            intervals, size = entries.shape
            zero = Chain((Piece(np.zeros(size), 0.0),) * intervals, (0,) * (intervals - 1))
            self.cuts[area] = Cuts.of([zero] if objective is Objective.SHORTFALL else [], entries)

    def penalties(self) -> dict[str, Vector]:
        return {area: self.price * view.weights for area, view in self.problem.views.items()}

    def evaluate(
        self,
        points: Sequence[Vector],
        accuracy: float,
        *,
        region_at: int | None = None,
        guides: Mapping[str, Guide] | None = None,
    ) -> list[TrialPoint]:
        """One round. An area's guide has more states and slopes, asked for their cuts alone.

        `accuracy` is how far, in $/h over all areas, cuts of quadratic costs may fall short.
        """
        states = {
            area: np.array([view.state(point) for point in points])
            for area, view in self.problem.views.items()
        }
        share = coarse(accuracy / len(states))
        if self._chained:
            answers = self._ask_for_chains(states, share, guides or {})
        else:
            answers = self._ask_for_cuts(states, share, guides or {}, region_at)
        return [
            self._note(point, {area: own[index] for area, own in answers.items()})
            for index, point in enumerate(points)
        ]

    def prove(self, weights: Mapping[str, Vector]) -> float:
        """The best lower bound so far, including that from these weights on the arcs."""
        proof = prove(self.problem, self.mean_cuts(weights))
        if self.proof is None or proof.lower_bound > self.proof.lower_bound:
            self.proof = proof
        return self.proof.lower_bound

    def mean_cuts(self, weights: Mapping[str, Vector]) -> dict[str, Piece]:
        return {area: cuts.mean(weights[area]) for area, cuts in self.cuts.items()}

    def forget_values(self) -> None:
        """The areas' costs have risen. Cuts and the lower bound still hold; best points do not."""
        self.leader = self.incumbent = None

    def raise_penalty(self) -> None:
        self.price *= PENALTY_FACTOR
        self.leader = self.incumbent

    def _ask_for_cuts(
        self,
        states: dict[str, Matrix],
        accuracy: float,
        guides: Mapping[str, Guide],
        region_at: int | None,
    ) -> dict[str, Sequence[Answer]]:
        requests = {}
        for area, penalty in self.penalties().items():
            slopes = None
            if guide := guides.get(area):
                states[area] = np.vstack([states[area], guide.samples])
                slopes = guide.slopes if len(guide.slopes) else None
            # As from the wire, so that an area in this process rounds its sums in the same way.
            rows = np.ascontiguousarray(states[area])
            probes = (Probe(state, index == region_at) for index, state in enumerate(rows))
            requests[area] = EvaluateRequest(
                self.objective, tuple(probes), penalty, accuracy, slopes
            )
        replies = self._areas.ask(requests)
        for area, reply in replies.items():
            self._learn(area, states[area], as_chains(reply))
            for region in filter(None, (answer.region for answer in reply.answers)):
                check_region(area, region, states[area].shape[1])
        return {area: reply.answers for area, reply in replies.items()}

    def _ask_for_chains(
        self, states: dict[str, Matrix], accuracy: float, guides: Mapping[str, Guide]
    ) -> dict[str, Sequence[Answer]]:
        requests = {
            area: ChainsRequest(
                self.objective,
                states[area],
                penalty,
                accuracy,
                self._first_labels[area],
                (guides[area],) if guides else (),
            )
            for area, penalty in self.penalties().items()
        }
        answers: dict[str, Sequence[Answer]] = {}
        for area, reply in self._areas.ask(requests).items():
            self._learn(area, states[area], reply)
            last_label = int(self.cuts[area].ends[:, 1:].max())
            self._first_labels[area] = max(self._first_labels[area], last_label + 1)
            boundary = self.problem.views[area].boundary
            answers[area] = [_whole(answer, boundary) for answer in reply.answers]
        return answers

    def _learn(self, area: str, states: Matrix, reply: ChainsReply) -> None:
        if not reply.answers:
            raise NowhereFeasible(f"area {area} has no dispatch at any boundary state")
        leader, known = self.leader, None
        if leader and leader.feasible:
            known = self.problem.views[area].state(leader.point), leader.answers[area].value
        self.cuts[area] = with_reply(area, self.cuts[area], states, reply, known)

    def _note(self, point: Vector, answers: dict[str, Answer]) -> TrialPoint:
        value = self.problem.public_cost(point) + sum(answer.value for answer in answers.values())
        allowed = self.problem.allows(point)
        feasible = allowed and all(answer.feasible for answer in answers.values())
        trial = TrialPoint(point, value, feasible, answers)
        if allowed and (self.leader is None or value < self.leader.value):
            self.leader = trial
        if feasible and (self.incumbent is None or value < self.incumbent.value):
            self.incumbent = trial
        return trial


def as_chains(reply: EvaluateReply | ChainsReply) -> ChainsReply:
    """A whole cut is a chain of length one."""
    if isinstance(reply, ChainsReply):
        return reply
    answers = (ChainAnswer(a.value, a.feasible, Chain((a.piece,), ())) for a in reply.answers)
    return ChainsReply(tuple(answers), tuple(Chain((cut,), ()) for cut in reply.pieces))


def _whole(answer: ChainAnswer, boundary: Boundary) -> Answer:
    arcs = answer.chain.pieces
    slope = boundary.over_intervals(np.array([arc.slope for arc in arcs]))
    return Answer(answer.value, answer.feasible, Piece(slope, sum(arc.intercept for arc in arcs)))
