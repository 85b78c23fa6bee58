"""One round of a baseline: prices and targets go out, and each area's proposal comes back."""

from dataclasses import dataclass

import numpy as np

from coordinator.links.rounds import Areas
from coordinator.methods.baselines.consensus import Consensus
from shared.arrays import Vector
from shared.errors import TielineError
from shared.messages.baseline import Proposal, ProposeRequest
from shared.tolerances import QP_CUT_ROUNDING


class NoDispatch(TielineError):
    """An area is infeasible, whatever its boundary state."""


@dataclass(frozen=True)
class Proposals:
    """`states` and `slopes` hold those of all areas, one after another."""

    by_area: dict[str, Proposal]

    @property
    def states(self) -> Vector:
        return np.concatenate([each.state for each in self.by_area.values()])

    @property
    def slopes(self) -> Vector:
        return np.concatenate([each.piece.slope for each in self.by_area.values()])

    def cost_at(self, states: Vector) -> float:
        """The dispatch costs, with each area's distance from `states` settled at its own prices."""
        dispatch = sum(each.cost for each in self.by_area.values())
        return float(dispatch + self.slopes @ (states - self.states))


def ask_for_proposals(
    areas: Areas, consensus: Consensus, prices: Vector, target: Vector, penalty: Vector
) -> Proposals:
    terms = [consensus.by_area(stacked) for stacked in (prices, target, penalty)]
    requests = {area: ProposeRequest(*(term[area] for term in terms)) for area in terms[0]}
    proposals = {}
    for area, reply in areas.ask(requests).items():
        proposal = reply.proposal
        if proposal is None:
            raise NoDispatch(f"area {area} has no dispatch at any boundary state")
        if not proposal.state.shape == proposal.piece.slope.shape == requests[area].target.shape:
            raise TielineError(f"area {area} sent a proposal of the wrong size")
        terms_size = np.abs(proposal.piece.slope) @ np.abs(proposal.state) + abs(proposal.cost)
        if proposal.piece.at(proposal.state) > proposal.cost + QP_CUT_ROUNDING * (1 + terms_size):
            raise TielineError(f"area {area} sent a piece that lies above its own cost")
        proposals[area] = proposal
    return Proposals(proposals)
