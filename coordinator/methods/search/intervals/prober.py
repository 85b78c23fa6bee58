"""Asking the areas for chains, and keeping each area's graph."""

from collections.abc import Mapping, Sequence

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.search.checks import InvalidReply
from coordinator.methods.search.intervals.graph import Graph
from coordinator.methods.search.master import MasterProblem, NowhereFeasible, TrialPoint, coarse
from shared.arrays import Matrix, Vector
from shared.messages.area import Answer, Objective, Piece
from shared.messages.intervals import Chain, ChainAnswer, ChainsReply, ChainsRequest, Guide
from shared.model.states import over_intervals
from shared.tolerances import CUT_ERROR, UNSEEN_SLACK_MW


class ChainProber(MasterProblem):
    """Its cuts are the paths of `graphs`, and weights are those of their arcs."""

    def __init__(self, problem: BoundaryProblem, areas: Areas, objective: Objective) -> None:
        super().__init__(problem, areas, objective)
        self.graphs = {
            area: Graph.of((), problem.intervals, len(view.offset))
            for area, view in problem.views.items()
        }
        self._first_labels = dict.fromkeys(self.graphs, 1)
        if objective is Objective.SHORTFALL:
            # No violation is negative. That is a chain too, with labels that no area gives.
            for area, graph in self.graphs.items():
                pieces = (Piece(np.zeros(graph.slopes.shape[1]), 0.0),) * graph.intervals
                floor = Chain(pieces, (0,) * (graph.intervals - 1))
                self.graphs[area] = Graph.of(
                    [floor], graph.intervals, len(problem.views[area].offset)
                )

    def probe_chains(
        self, points: Sequence[Vector], accuracy: float, guides: Mapping[str, Guide]
    ) -> list[TrialPoint]:
        """One round. `accuracy` is as for `probe`."""
        share = coarse(accuracy / len(self.graphs))
        requests = {
            area: ChainsRequest(
                self.objective,
                np.array([self.problem.views[area].state(point) for point in points]),
                penalty,
                share,
                self._first_labels[area],
                (guides[area],),
            )
            for area, penalty in self.penalties().items()
        }
        answers = {}
        for area, reply in self._areas.ask(requests).items():
            if not reply.answers:
                raise NowhereFeasible(f"area {area} has no dispatch at any boundary state")
            self._add(area, requests[area].states, reply)
            answers[area] = list(map(_whole, reply.answers))
        return [
            self._visit(point, {area: own[index] for area, own in answers.items()})
            for index, point in enumerate(points)
        ]

    def blends(self, weights: Mapping[str, Vector]) -> dict[str, Piece]:
        return {area: graph.blend(weights[area]) for area, graph in self.graphs.items()}

    def _add(self, area: str, states: Matrix, reply: ChainsReply) -> None:
        """Raises InvalidReply if the reply is malformed, or some path lies above a value."""
        intervals, (count, size) = self.problem.intervals, states.shape
        chains = [*(answer.chain for answer in reply.answers), *reply.chains]
        if len(reply.answers) != count:
            raise InvalidReply(area, f"{len(reply.answers)} answers to {count} probes")
        if any((len(c.pieces), len(c.labels)) != (intervals, intervals - 1) for c in chains):
            raise InvalidReply(area, "a chain that does not have one piece for each interval")
        if any(piece.slope.shape != (size // intervals,) for c in chains for piece in c.pieces):
            raise InvalidReply(area, "a piece of the wrong size")
        fresh = Graph.of(chains, intervals, size)
        values = np.array([answer.value for answer in reply.answers])
        if not all(np.isfinite(part).all() for part in (fresh.slopes, fresh.intercepts, values)):
            raise InvalidReply(area, "a value or piece that is not finite")
        graph = self.graphs[area].joined(fresh)
        steepest = intervals * np.abs(graph.slopes).max(initial=0.0)
        values += CUT_ERROR * steepest
        if self.leader and self.leader.feasible:
            states = np.vstack([states, self.problem.views[area].state(self.leader.point)])
            values = np.append(values, self.leader.answers[area].value + UNSEEN_SLACK_MW * steepest)
        if _exceeds(graph, states, values):
            raise InvalidReply(area, "pieces and values that contradict each other")
        self.graphs[area] = graph
        self._first_labels[area] = max(self._first_labels[area], int(fresh.ends[:, 1:].max()) + 1)


def _whole(answer: ChainAnswer) -> Answer:
    pieces = answer.chain.pieces
    slope = over_intervals(np.array([piece.slope for piece in pieces]))
    return Answer(answer.value, answer.feasible, Piece(slope, sum(p.intercept for p in pieces)))


def _exceeds(graph: Graph, states: Matrix, values: Vector) -> bool:
    """Each piece is first lowered by the rounding that its own terms can hold."""
    sizes = Graph(graph.intervals, graph.ends, np.abs(graph.slopes), np.abs(graph.intercepts))
    heights = graph.heights(states) - CUT_ERROR * sizes.heights(1 + np.abs(states))
    return bool((graph.highest_to(heights)[-1] > values + CUT_ERROR * (1 + abs(values))).any())
