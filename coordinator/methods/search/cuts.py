"""One area's Benders cuts, kept as a graph in which every path from start to end is a cut.

An arc is one interval's part of a cut, and a node is a label at the seam between two intervals.
Chains that share a label may be spliced there, so a few of them give very many cuts. With one
interval there are just two nodes, and each arc is a whole cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from shared.arrays import Indices, Matrix, Vector
from shared.messages.area import Piece
from shared.messages.intervals import Chain
from shared.tolerances import SAME_SLOPE_DECIMALS

_LABELS_PER_SEAM = 2**32
ARCS_PER_ENTRY = 6


@dataclass(frozen=True)
class Cuts:
    """A row of `entries` has one interval's positions in a boundary state.

    A row of `ends` has one arc's interval, then its labels before and after. Arcs are in the order
    of their intervals.
    """

    entries: Indices
    ends: np.ndarray
    slopes: Matrix
    intercepts: Vector

    @classmethod
    def of(cls, chains: Sequence[Chain], entries: Indices) -> "Cuts":
        (intervals, size), count = entries.shape, len(chains)
        labels = np.array([(0, *chain.labels, 0) for chain in chains], dtype=np.int64)
        labels = labels.reshape(count, intervals + 1).T
        times = np.repeat(np.arange(intervals), count)
        arcs = [chain.pieces[interval] for interval in range(intervals) for chain in chains]
        return cls(
            entries,
            np.column_stack([times, labels[:-1].ravel(), labels[1:].ravel()]),
            np.reshape([arc.slope for arc in arcs], (len(arcs), size)),
            np.array([arc.intercept for arc in arcs], dtype=float),
        )

    def __len__(self) -> int:
        return len(self.intercepts)

    @property
    def room(self) -> int:
        """How many arcs are worth keeping from one round to the next."""
        intervals, size = self.entries.shape
        return intervals * ARCS_PER_ENTRY * (size + 8)

    @cached_property
    def nodes(self) -> tuple[Indices, Indices, Indices]:
        """Each arc's tail and head, and each node's seam. Node 0 starts, and the last one ends."""
        times, before, after = self.ends.T
        keys = [times * _LABELS_PER_SEAM + before, (times + 1) * _LABELS_PER_SEAM + after]
        nodes, places = np.unique(np.concatenate(keys), return_inverse=True)
        return places[: len(self)], places[len(self) :], nodes // _LABELS_PER_SEAM

    @cached_property
    def spans(self) -> list[slice]:
        """Each interval's arcs."""
        starts = np.searchsorted(self.ends[:, 0], np.arange(len(self.entries) + 1))
        return [slice(*pair) for pair in pairwise(starts.tolist())]

    def joined(self, fresh: "Cuts", state: Vector) -> "Cuts":
        """The arcs of both. Of parallel ones with one slope, the highest at `state` stays."""
        ends, slopes = np.vstack([self.ends, fresh.ends]), np.vstack([self.slopes, fresh.slopes])
        both = Cuts(self.entries, ends, slopes, np.append(self.intercepts, fresh.intercepts))
        keys = np.hstack([ends, slopes.round(SAME_SLOPE_DECIMALS)]) + 0.0
        values = np.append(self.values(state[None]), fresh.values(state[None]))
        highest = {keys[arc].tobytes(): arc for arc in np.argsort(values, kind="stable").tolist()}
        kept = np.sort(list(highest.values()))
        return both.only(kept[np.argsort(ends[kept, 0], kind="stable")])

    def only(self, arcs: np.ndarray) -> "Cuts":
        return Cuts(self.entries, self.ends[arcs], self.slopes[arcs], self.intercepts[arcs])

    def pruned(self, influences: Vector) -> "Cuts":
        """About `room` arcs: those of the paths with the largest product of `influences`."""
        if len(self) <= self.room:
            return self
        depths = self.depths(np.log(influences)[:, None])[:, 0]
        # The arcs of one path share a depth, up to rounding, and must stay together.
        kept = np.where(depths <= np.sort(depths)[self.room - 1] + 1e-9, 0.0, -np.inf)
        return self.only(np.isfinite(self.depths(kept[:, None])[:, 0]))

    def values(self, states: Matrix) -> Matrix:
        """Each arc's value (rows) at each of these states (columns)."""
        parts = zip(self.spans, self.entries, strict=True)
        rises = [self.slopes[span] @ states[:, entries].T for span, entries in parts]
        return np.vstack(rises) + self.intercepts[:, None]

    def highest(self, states: Matrix, error: float = 0.0) -> Vector:
        """The highest cut at each state, with each arc lowered by this share of its terms."""
        values = self.values(states)
        if error:
            sizes = replace(self, slopes=np.abs(self.slopes), intercepts=np.abs(self.intercepts))
            values -= error * sizes.values(1 + np.abs(states))
        return self.highest_to(values)[-1]

    def highest_to(self, values: Matrix) -> Matrix:
        """The highest path from the start to each node."""
        tails, heads, _ = self.nodes
        return self._sweep(values, tails, heads, self.spans, 0)

    def highest_from(self, values: Matrix) -> Matrix:
        """The highest path from each node to the end."""
        tails, heads, _ = self.nodes
        return self._sweep(values, heads, tails, self.spans[::-1], -1)

    def depths(self, values: Matrix) -> Matrix:
        """How far the highest path through each arc lies below the highest of all."""
        tails, heads, _ = self.nodes
        through = self.highest_to(values)[tails] + values + self.highest_from(values)[heads]
        return through.max(axis=0) - through

    def mean(self, weights: Vector) -> Piece:
        """A weighted mean of whole paths is a cut, however the weights were found.

        So the weights only say how to share out what reaches a node among the arcs that leave it.
        """
        tails, heads, seams = self.nodes
        shares = np.maximum(weights, 1e-300)
        shares = shares / np.bincount(tails, shares)[tails]
        reached, slope = np.zeros(len(seams)), np.empty(self.entries.size)
        reached[0] = 1.0
        for span, entries in zip(self.spans, self.entries, strict=True):
            shares[span] *= reached[tails[span]]
            np.add.at(reached, heads[span], shares[span])
            slope[entries] = shares[span] @ self.slopes[span]
        return Piece(slope, float(shares @ self.intercepts))

    def _sweep(
        self, values: Matrix, sources: Indices, targets: Indices, spans: list[slice], first: int
    ) -> Matrix:
        best = np.full((len(self.nodes[2]), values.shape[1]), -np.inf)
        best[first] = 0.0
        *inner, last = spans
        for span in inner:
            np.maximum.at(best, targets[span], best[sources[span]] + values[span])
        best[-1 - first] = (best[sources[last]] + values[last]).max(axis=0)
        return best
