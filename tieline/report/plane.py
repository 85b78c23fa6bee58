"""The search's probes as points of the boundary, and the plane in which they are drawn."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from coordinator.methods.search.coordinates import Coordinates
from coordinator.results.schedule import Schedule
from coordinator.tie_model import TieModel
from shared.arrays import Matrix, Vector
from shared.messages.area import Answer
from shared.model.boundary import ANGLE
from shared.model.ties import Interconnection
from shared.tolerances import SAME_TRIAL_POINT
from tieline.report.conversation import Asked, Conversation

# How much a probe's distance counts, if it is off the path, and if an area cannot meet it.
OFF_PATH_WEIGHT = 0.3
INFEASIBLE_WEIGHT = 1e-3


@dataclass(frozen=True)
class JointProbe:
    """A point that all areas answered in one round. `move` leads to it from the schedule."""

    round: int
    move: Vector
    answers: dict[str, Answer]

    @property
    def value(self) -> float:
        return sum(answer.value for answer in self.answers.values())

    @property
    def feasible(self) -> bool:
        return all(answer.feasible for answer in self.answers.values())


class BoundarySpace:
    """The free dimensions around a run's schedule: a move z adds `state_by_move`·z to a state."""

    def __init__(self, public: Interconnection, result: Schedule) -> None:
        model = TieModel(public)
        problem = model.problem()
        coordinates = Coordinates(problem)
        basis = coordinates.basis[:, : coordinates.size].toarray()
        self.size = coordinates.size
        self.flows = np.array([tie.flow_mw for tie in result.ties])
        self.flow_by_move = basis[model.flow_columns]
        self.flow_bounds = np.array([tie.branch.flow_bounds() for tie in public.ties])
        views = {area: view for area, view in problem.views.items() if len(view.offset)}
        self.states = {area: np.array(result.boundary_states[area]) for area in views}
        self.state_by_move = {area: view.matrix @ basis for area, view in views.items()}
        # A market holds other angles at zero. Turning all of an area's angles changes no cost.
        turns = [view.boundary.holds(ANGLE)[:, None] for view in views.values()]
        moves = np.vstack(list(self.state_by_move.values()))
        self._stacked = np.hstack([moves, linalg.block_diag(*turns)])
        self._inverse = linalg.pinv(self._stacked)

    def joint_probes(self, conversation: Conversation) -> list[JointProbe]:
        return [
            probe
            for round_, asked in sorted(conversation.probes.items())
            if asked.keys() == self.states.keys()
            for probe in self._joint(round_, asked)
        ]

    def _joint(self, round_: int, asked: dict[str, Asked]) -> list[JointProbe]:
        """The areas' n-th probes are one point if their states agree across every tie."""
        count = min(len(each.answers) for each in asked.values())
        changes = np.hstack([asked[area].states[:count] - at for area, at in self.states.items()])
        moves = changes @ self._inverse.T
        misfits = np.abs(moves @ self._stacked.T - changes).max(axis=1)
        agree = misfits <= SAME_TRIAL_POINT * (1 + np.abs(changes).max(axis=1))
        moves = moves[:, : self.size]
        return [
            JointProbe(round_, moves[n], {area: each.answers[n] for area, each in asked.items()})
            for n in np.flatnonzero(agree)
        ]


@dataclass(frozen=True)
class Plane:
    """Through the schedule and the `anchors`. A point is how far two ties' flows are from it."""

    boundary: BoundarySpace
    ties: tuple[int, int]
    move_by_point: Matrix
    anchors: tuple[JointProbe, ...]

    def point_of(self, probe: JointProbe) -> Vector:
        return self.boundary.flow_by_move[list(self.ties)] @ probe.move

    def affine(self, area: str, slopes: Matrix, constants: Vector) -> Matrix:
        """Functions slope·state + constant of an area's state, as rows (a, b, c) in the plane."""
        along = self.boundary.state_by_move[area] @ self.move_by_point
        return np.column_stack([slopes @ along, slopes @ self.boundary.states[area] + constants])

    def tie_limits(self) -> Matrix:
        """The faces of 𝒴."""
        along = self.boundary.flow_by_move @ self.move_by_point
        low, high = self.boundary.flow_bounds.T - self.boundary.flows
        faces = np.vstack([np.column_stack([along, -high]), np.column_stack([-along, low])])
        # A schedule may overstep a limit by the solver's tolerance.
        faces[:, 2] = np.minimum(faces[:, 2], 0.0)
        return faces[np.isfinite(faces[:, 2])]


def plane_through(
    boundary: BoundarySpace, probes: list[JointProbe], path: list[JointProbe]
) -> Plane | None:
    """Through the two probes that span most with the schedule, feasible ones if there are any.

    Most planes meet the feasible set in a point, but this one holds a whole triangle of it.
    None if no two ties' flows vary independently.
    """
    if min(boundary.flow_by_move.shape) < 2:
        return None
    weights = np.array([OFF_PATH_WEIGHT] * len(probes) + [1.0] * len(path))
    probes = probes + path
    weights *= [1.0 if probe.feasible else INFEASIBLE_WEIGHT for probe in probes]
    moves = weights[:, None] * [probe.move for probe in probes]
    # Any direction will do where the probes lie on a line.
    moves = np.vstack([moves, 1e-4 * np.eye(boundary.size)])
    chosen = _widest_two(moves @ boundary.flow_by_move.T)
    spanning = moves[chosen] / np.linalg.norm(moves[chosen], axis=1, keepdims=True).clip(1e-12)
    flows = boundary.flow_by_move @ spanning.T
    first, second = sorted(_widest_two(flows))
    if np.linalg.matrix_rank(flows[[first, second]], tol=1e-8) < 2:
        return None
    anchors = tuple(probes[index] for index in chosen if index < len(probes))
    return Plane(
        boundary, (first, second), spanning.T @ linalg.inv(flows[[first, second]]), anchors
    )


def _widest_two(rows: Matrix) -> list[int]:
    """The longest row, and the one that is farthest from its line."""
    return linalg.qr(rows.T, mode="r", pivoting=True)[1][:2].tolist()
