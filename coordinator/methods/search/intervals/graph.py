"""One area's chains as a graph, in which every path from start to end is a Benders cut.

A node is a label at a seam, and an arc is one interval's piece. The area's cost is at least the
highest path, so a few chains that cross give very many cuts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from shared.arrays import Indices, Matrix, Vector
from shared.messages.area import Piece
from shared.messages.intervals import Chain
from shared.model.states import by_interval, over_intervals

# Pieces whose slopes agree to this many decimals are one piece.
_DECIMALS = 8
_LABELS_PER_SEAM = 2**32


@dataclass(frozen=True)
class Graph:
    """Each row of `ends` holds an arc's interval, then its labels before and after."""

    intervals: int
    ends: np.ndarray
    slopes: Matrix
    intercepts: Vector

    @classmethod
    def of(cls, chains: Sequence[Chain], intervals: int, state_size: int) -> "Graph":
        """An arc for each piece, repeats included. `state_size` is that of all intervals."""
        labels = np.array([(0, *chain.labels, 0) for chain in chains], dtype=np.int64)
        labels = labels.reshape(len(chains), intervals + 1)
        times = np.broadcast_to(np.arange(intervals), (len(chains), intervals))
        pieces = [piece for chain in chains for piece in chain.pieces]
        return cls(
            intervals,
            np.stack([times, labels[:, :-1], labels[:, 1:]], axis=2).reshape(-1, 3),
            np.reshape([each.slope for each in pieces], (len(pieces), state_size // intervals)),
            np.array([each.intercept for each in pieces], dtype=float),
        )

    def __len__(self) -> int:
        return len(self.intercepts)

    def joined(self, fresh: "Graph") -> "Graph":
        """The arcs of both, in order of their intervals. Of parallel ones, the first stays."""
        both = Graph(
            self.intervals,
            np.vstack([self.ends, fresh.ends]),
            np.vstack([self.slopes, fresh.slopes]),
            np.concatenate([self.intercepts, fresh.intercepts]),
        )
        keys = np.hstack(
            [both.ends, both.slopes.round(_DECIMALS), both.intercepts.round(6)[:, None]]
        )
        return both.only(np.unique(keys + 0.0, axis=0, return_index=True)[1])

    def only(self, arcs: np.ndarray) -> "Graph":
        return Graph(self.intervals, self.ends[arcs], self.slopes[arcs], self.intercepts[arcs])

    def pruned(self, kept: np.ndarray) -> "Graph":
        """The marked arcs that still lie on a whole path."""
        marks = np.where(kept, 0.0, -np.inf)[:, None]
        return self.only(np.isfinite(self.highest_through(marks)[:, 0]))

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
        starts = np.searchsorted(self.ends[:, 0], np.arange(self.intervals + 1))
        return [slice(*pair) for pair in pairwise(starts.tolist())]

    def heights(self, states: Matrix) -> Matrix:
        """Each arc's value (rows) at each of these states of all intervals (columns)."""
        parts = np.stack([by_interval(state, self.intervals) for state in states], axis=2)
        rises = [self.slopes[span] @ part for span, part in zip(self.spans, parts, strict=True)]
        return np.vstack(rises) + self.intercepts[:, None]

    def highest_to(self, heights: Matrix) -> Matrix:
        """The highest path from the start to each node."""
        tails, heads, _ = self.nodes
        return self._sweep(heights, tails, heads, self.spans, 0)

    def highest_from(self, heights: Matrix) -> Matrix:
        tails, heads, _ = self.nodes
        return self._sweep(heights, heads, tails, self.spans[::-1], -1)

    def highest_through(self, heights: Matrix) -> Matrix:
        """The highest whole path that uses each arc."""
        tails, heads, _ = self.nodes
        return self.highest_to(heights)[tails] + heights + self.highest_from(heights)[heads]

    def depths(self, states: Matrix) -> Matrix:
        """How far the highest path through each arc lies below the highest of all."""
        through = self.highest_through(self.heights(states))
        return through.max(axis=0) - through

    def blend(self, weights: Vector) -> Piece:
        """A weighted mean of whole paths is a cut, however the weights were found.

        So the weights only say how to share out what reaches a node among the arcs that leave it.
        """
        tails, heads, seams = self.nodes
        shares = np.maximum(weights, 1e-300)
        shares = shares / np.bincount(tails, shares)[tails]
        reached = np.zeros(len(seams))
        reached[0] = 1.0
        for span in self.spans:
            shares[span] *= reached[tails[span]]
            np.add.at(reached, heads[span], shares[span])
        slopes = np.array([shares[span] @ self.slopes[span] for span in self.spans])
        return Piece(over_intervals(slopes), float(shares @ self.intercepts))

    def _sweep(
        self, heights: Matrix, sources: Indices, targets: Indices, spans: list[slice], first: int
    ) -> Matrix:
        best = np.full((len(self.nodes[2]), heights.shape[1]), -np.inf)
        best[first] = 0.0
        for span in spans:
            np.maximum.at(best, targets[span], best[sources[span]] + heights[span])
        return best
