"""An area's answers must have the right shape, and agree with each other and with earlier ones."""

import numpy as np

from coordinator.methods.search.cuts import Cuts
from shared.arrays import Matrix, Vector
from shared.errors import TielineError
from shared.messages.area import EvaluateReply, Region
from shared.tolerances import CUT_ERROR, UNSEEN_SLACK_MW


class InvalidReply(TielineError):
    def __init__(self, area: str, fault: str) -> None:
        super().__init__(f"area {area} sent {fault}")


def checked_cuts(area: str, states: Matrix, reply: EvaluateReply, earlier: Cuts) -> Cuts:
    """The answers' pieces, then the reply's others. Raises InvalidReply."""
    answers = reply.answers
    pieces = [*(answer.piece for answer in answers), *reply.pieces]
    count, size = states.shape
    if len(answers) != count:
        raise InvalidReply(area, f"{len(answers)} answers to {count} probes")
    if any(piece.slope.shape != (size,) for piece in pieces):
        raise InvalidReply(area, "a piece of the wrong size")
    fresh = Cuts(
        np.array([piece.slope for piece in pieces]),
        np.array([piece.intercept for piece in pieces]),
    )
    values = np.array([answer.value for answer in answers])
    if not all(np.isfinite(part).all() for part in (fresh.slopes, fresh.intercepts, values)):
        raise InvalidReply(area, "a value or piece that is not finite")
    for answer in answers:
        if answer.region is not None and not _is_sound(answer.region, size):
            raise InvalidReply(area, "a region of the wrong size, or one that is not finite")
    # Where a piece is steep, the solver's error lowers the value below even a flat piece.
    values = values + CUT_ERROR * np.abs(fresh.slopes[:count]).max(axis=1, initial=0.0)
    if _exceeds(fresh, states, values):
        raise InvalidReply(area, "a piece that lies above its own values")
    if _exceeds(earlier, states, values):
        raise InvalidReply(area, "a value that contradicts its earlier pieces")
    return fresh


def check_against_value(area: str, fresh: Cuts, state: Vector, value: float) -> None:
    """`value` is the area's earlier answer at a state that it could meet."""
    allowance = UNSEEN_SLACK_MW * np.abs(fresh.slopes).max(initial=0.0)
    if _exceeds(fresh, state[None], np.array([value + allowance])):
        raise InvalidReply(area, "a piece that contradicts an earlier value")


def _exceeds(cuts: Cuts, states: Matrix, values: Vector) -> bool:
    excess = states @ cuts.slopes.T + cuts.intercepts - values[:, None]
    suspects = np.flatnonzero((excess > CUT_ERROR).any(axis=0))
    scale = 1 + cuts.only(suspects).magnitudes(1 + np.abs(states)) + np.abs(values)[:, None]
    return bool((excess[:, suspects] > CUT_ERROR * scale).any())


def _is_sound(region: Region, size: int) -> bool:
    fits = region.normals.shape == (len(region.offsets), size)
    return fits and bool(np.isfinite(region.normals).all() and np.isfinite(region.offsets).all())
