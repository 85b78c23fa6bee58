"""Kirchhoff's voltage law round loops of tiny reactances, such as breakers in parallel.

Across 1e-8 pu the angles differ by less than any solver's tolerance, so angles cannot say how the
flow splits. The branch that closes such a loop gets the loop's own equation in the flows instead,
divided by its reactance, which is the largest in the loop.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from shared.model.branches import AcBranch, Branch
from shared.numerics.power_flow import Groups
from shared.tolerances import ZERO_COEFFICIENT

SHORT_REACTANCE_PU = 1e-4
NO_ANGLE_PU = 1e-8

Node = TypeVar("Node", bound=Hashable)


@dataclass(frozen=True)
class Loop:
    """Σ weight·flow = `level`, with the weights by the branches' positions."""

    weights: dict[int, float]
    level: float


def angle_per_mw(branch: AcBranch) -> float:
    """The reactance, or 0 where the angle that it gives is lost in the solvers' rounding."""
    return branch.reactance_pu if abs(branch.reactance_pu) > NO_ANGLE_PU else 0.0


def short_loops(
    edges: Sequence[tuple[Node, Node, Branch]], below_pu: float = SHORT_REACTANCE_PU
) -> dict[int, Loop]:
    """The loops of short AC branches, each under the position of the branch that closes it."""
    short = {
        place: (start, end, branch)
        for place, (start, end, branch) in enumerate(edges)
        if isinstance(branch, AcBranch) and abs(branch.reactance_pu) < below_pu
    }
    groups = Groups(node for start, end, _ in short.values() for node in (start, end))
    tree: dict[Node, list[tuple[Node, int, float]]] = defaultdict(list)
    closing = []
    for place in sorted(short, key=lambda place: abs(short[place][2].reactance_pu)):
        start, end, branch = short[place]
        if groups.join(start, end):
            tree[start].append((end, place, 1.0))
            tree[end].append((start, place, -1.0))
        elif branch.reactance_pu:
            closing.append(place)
    above = _rooted(tree)
    loops = {}
    for place in closing:
        start, end, branch = short[place]
        signs: dict[int, float] = defaultdict(float, {place: 1.0})
        for node, way in ((start, 1.0), (end, -1.0)):
            while node in above:
                node, edge, sign = above[node]
                signs[edge] += way * sign
        weights = {
            edge: sign * short[edge][2].reactance_pu / branch.reactance_pu
            for edge, sign in signs.items()
        }
        shift = sum(sign * short[edge][2].shift for edge, sign in signs.items())
        kept = {edge: weight for edge, weight in weights.items() if abs(weight) > ZERO_COEFFICIENT}
        loops[place] = Loop(kept, -shift / branch.reactance_pu)
    return loops


def _rooted(
    tree: dict[Node, list[tuple[Node, int, float]]],
) -> dict[Node, tuple[Node, int, float]]:
    """Each node's parent, with the branch to it, and 1 if that branch points away from the root."""
    above: dict[Node, tuple[Node, int, float]] = {}
    seen: set[Node] = set()
    for root in tree:
        waiting = [] if root in seen else [root]
        while waiting:
            seen.add(node := waiting.pop())
            for other, edge, sign in tree[node]:
                if other not in seen:
                    above[other] = node, edge, sign
                    waiting.append(other)
    return above
