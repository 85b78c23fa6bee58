"""An area's answers must have the right shape, and agree with each other and with earlier ones."""

from collections.abc import Sequence

import numpy as np

from coordinator.methods.search.cuts import Cuts
from shared.arrays import Matrix, Vector
from shared.errors import TielineError
from shared.messages.area import Region
from shared.messages.intervals import Chain, ChainsReply
from shared.tolerances import CUT_ERROR, UNSEEN_SLACK_MW


class InvalidReply(TielineError):
    def __init__(self, area: str, fault: str) -> None:
        super().__init__(f"area {area} sent {fault}")


def with_reply(
    area: str, earlier: Cuts, states: Matrix, reply: ChainsReply, known: tuple[Vector, float] | None
) -> Cuts:
    """The `earlier` cuts and the reply's. `known` is a feasible state with its earlier value."""
    if len(reply.answers) != len(states):
        raise InvalidReply(area, f"{len(reply.answers)} answers to {len(states)} probes")
    fresh = _cuts_of(area, [*(answer.chain for answer in reply.answers), *reply.chains], earlier)
    values = np.array([answer.value for answer in reply.answers])
    if not all(np.isfinite(part).all() for part in (fresh.slopes, fresh.intercepts, values)):
        raise InvalidReply(area, "a value or piece that is not finite")
    cuts, intervals = earlier.joined(fresh, states[0]), len(earlier.entries)
    # Splices are new cuts too, and any of their slopes may add to the error in a value.
    new = cuts if intervals > 1 else fresh
    slopes = intervals * np.abs(new.slopes).max(axis=1, initial=0.0)
    # Where a cut is steep, the solver's error lowers the value below even a flat cut.
    values = values + CUT_ERROR * (slopes.max() if intervals > 1 else slopes[: len(states)])
    if _exceeds(cuts, states, values):
        if intervals > 1:
            raise InvalidReply(area, "pieces and values that contradict each other")
        if _exceeds(fresh, states, values):
            raise InvalidReply(area, "a piece that lies above its own values")
        raise InvalidReply(area, "a value that contradicts its earlier pieces")
    if known and _exceeds(new, known[0][None], known[1] + UNSEEN_SLACK_MW * slopes.max()):
        raise InvalidReply(area, "a piece that contradicts an earlier value")
    return cuts


def check_region(area: str, region: Region, size: int) -> None:
    fits = region.normals.shape == (len(region.offsets), size)
    if not (fits and np.isfinite(region.normals).all() and np.isfinite(region.offsets).all()):
        raise InvalidReply(area, "a region of the wrong size, or one that is not finite")


def _cuts_of(area: str, chains: Sequence[Chain], earlier: Cuts) -> Cuts:
    intervals, size = earlier.entries.shape
    if any((len(each.pieces), len(each.labels)) != (intervals, intervals - 1) for each in chains):
        raise InvalidReply(area, "a chain that does not have one piece for each interval")
    if any(arc.slope.shape != (size,) for chain in chains for arc in chain.pieces):
        raise InvalidReply(area, "a piece of the wrong size")
    return Cuts.of(chains, earlier.entries)


def _exceeds(cuts: Cuts, states: Matrix, values: Vector) -> bool:
    """The first test is quicker, and nearly always enough."""
    ceilings = values + CUT_ERROR * (1 + np.abs(values))
    return all((cuts.highest(states, error) > ceilings).any() for error in (0.0, CUT_ERROR))
