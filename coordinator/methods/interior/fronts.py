"""A frontal Cholesky factorisation of a sum of dense blocks, each on a few of the unknowns.

Neighbouring blocks are added two at a time, and an unknown is eliminated as soon as no other block
holds it. With many areas that is far less work than one dense factorisation.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.linalg import blas, lapack

from coordinator.methods.shape import Breakdown
from shared.arrays import Indices, Matrix

# As shares of the diagonal. Rounding can leave a flat direction slightly concave.
SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)


@dataclass(frozen=True)
class _Front:
    """`parts` are earlier blocks, each with its places among `eliminated` and then `left`."""

    parts: tuple[tuple[int, Indices], ...]
    eliminated: Indices
    left: Indices


class Fronts:
    """`blocks` holds each block's unknowns. Every unknown is in at least one."""

    def __init__(self, blocks: Sequence[Indices]) -> None:
        self._fronts = list(_plan(blocks))

    def factorise(self, blocks: Sequence[Matrix]) -> None:
        waiting = dict(enumerate(blocks))
        self._factors = []
        for number, front in enumerate(self._fronts, start=len(blocks)):
            count = len(front.eliminated)
            matrix = np.zeros((count + len(front.left),) * 2)
            for part, places in front.parts:
                flat = (places[:, None] * len(matrix) + places).ravel()
                matrix.ravel()[flat] += waiting.pop(part).ravel()
            waiting[number] = matrix[count:, count:]
            if count:
                lower = _cholesky(matrix[:count, :count])
                half = blas.dtrsm(1.0, lower, matrix[count:, :count].T, lower=True)
                waiting[number] = waiting[number] - half.T @ half
                self._factors.append((front, lower, half))

    def solve(self, sides: Matrix) -> Matrix:
        """With a column for each right-hand side."""
        sides = sides.copy()
        for front, lower, half in self._factors:
            sides[front.eliminated] = own = blas.dtrsm(
                1.0, lower, sides[front.eliminated], lower=True
            )
            sides[front.left] -= half.T @ own
        for front, lower, half in reversed(self._factors):
            own = sides[front.eliminated] - half @ sides[front.left]
            sides[front.eliminated] = blas.dtrsm(1.0, lower, own, lower=True, trans_a=True)
        return sides


def _plan(blocks: Sequence[Indices]) -> Iterator[_Front]:
    """Of the blocks that share unknowns, the two that differ in the fewest are added first."""
    waiting: dict[int, Indices] = {}
    holders: dict[int, set[int]] = defaultdict(set)
    pairs: list[tuple[int, int, int]] = []

    def enter(number: int, unknowns: Indices) -> None:
        own = unknowns.tolist()
        for other, shared in Counter(chain.from_iterable(holders[each] for each in own)).items():
            heapq.heappush(pairs, (len(own) + len(waiting[other]) - 2 * shared, other, number))
        for each in own:
            holders[each].add(number)
        waiting[number] = unknowns

    def add(*numbers: int) -> _Front:
        parts = {number: waiting.pop(number) for number in numbers}
        unknowns = np.unique(np.concatenate(list(parts.values())))
        for each in unknowns.tolist():
            holders[each].difference_update(numbers)
        is_left = np.array([bool(holders[each]) for each in unknowns.tolist()], dtype=bool)
        place = np.argsort(np.argsort(is_left, kind="stable"))
        places = ((at, place[np.searchsorted(unknowns, own)]) for at, own in parts.items())
        return _Front(tuple(places), unknowns[~is_left], unknowns[is_left])

    for number, block in enumerate(blocks):
        enter(number, block)
    number = len(blocks)
    while pairs:
        _, first, second = heapq.heappop(pairs)
        if first in waiting and second in waiting:
            yield (front := add(first, second))
            enter(number, front.left)
            number += 1
    yield from (add(alone) for alone, unknowns in list(waiting.items()) if len(unknowns))


def _cholesky(matrix: Matrix) -> Matrix:
    diagonal = np.abs(np.diag(matrix))
    for shift in SHIFTS:
        shifted = np.array(matrix, order="F")
        shifted[np.diag_indices_from(shifted)] += shift * (diagonal + 1)
        lower, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
        if not failed:
            return lower
    raise Breakdown("the method broke down: the areas' curvatures are not those of convex costs")
