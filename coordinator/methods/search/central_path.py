"""The central path of the master problem: points that are low, and far from every cut and limit.

A vertex of the cuts jumps about from round to round. A point on this path moves smoothly, and the
ellipsoid around it shows in which directions the areas' costs are still unknown.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.coordinates import Coordinates
from coordinator.methods.search.cuts import Cuts
from coordinator.methods.search.newton import NormalEquations
from coordinator.methods.search.vertices import LowestPoint, by_area, node_columns
from shared.arrays import Matrix, Vector

MOST_STEPS = 60
CORRECTORS = 2
TO_BOUNDARY = 0.95
# Limits that leave no room between them are eased by this much, so that there is an interior.
EASING = 1e-8
# Within NEARLY_CLOSED times the wanted gap, the descent's end may become the schedule. It then
# stops short by only this share of the wanted gap.
DESCENT_SHARE = 0.01
NEARLY_CLOSED = 1000


class _PathPoint(NamedTuple):
    """A point near the path, or a step from one."""

    move: Vector
    slacks: Vector
    duals: Vector


class CentralPath:
    """A primal-dual interior-point method that starts from any point, such as the last centre.

    A move holds the changes in the nodes' costs, then the coordinates from `start`. Its slacks are
    rows·move + levels: those of the arcs, and then of the bounds.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        box: SearchBox,
        cuts: Mapping[str, Cuts],
        start: Vector,
        floor: float,
        least_gap: float,
    ) -> None:
        """`floor` is about the least value of the cuts."""
        problem, sides = box.problem, coordinates.sides
        self._basis, self._cuts, self._start = coordinates.basis, cuts, start
        steps, node_cost = node_columns(cuts)
        self._nodes = nodes = len(node_cost)
        self._cost = np.concatenate([node_cost, problem.public.cost @ self._basis])
        own_sides = np.concatenate(box.own_sides)[sides]
        self._of_box = np.concatenate([np.zeros(steps.shape[0], bool), own_sides])

        tight = {area: _tight_slacks(cuts[area], at) for area, at in problem.states(start).items()}
        self._base = problem.public_cost(start) + sum(top for top, _ in tight.values())
        # A start far above the lowest point must begin as far up the path, or its steps jam.
        self._product = max(self._base - floor, least_gap) / len(self._of_box)
        arcs, blocks = [], []
        for area, own in cuts.items():
            for span, (columns, by_z) in zip(own.spans, coordinates.blocks[area], strict=True):
                lift = _lift(tight[area][1][span], self._product)
                self._base += lift
                arcs.append(tight[area][1][span] + lift)
                # Every path has one arc in each interval, so their mean slope can go to the cost.
                # What is left is small where the cuts agree, and loses no digits when squared.
                slopes = own.slopes[span] @ by_z
                mean = self._product / arcs[-1] @ slopes
                self._cost[nodes + columns] += mean
                blocks.append((nodes + columns, mean - slopes))
        blocks.append((nodes + coordinates.dense_bounds[0], coordinates.dense_bounds[1]))
        thin = sparse.block_diag([steps, coordinates.bounds])
        no_nodes = sparse.csr_array((len(coordinates.kept_rows), nodes))
        self._system = NormalEquations(thin, blocks, sparse.hstack([no_nodes, coordinates.kept]))
        errors = problem.public.row_lower - problem.public.matrix @ start
        self._kept_side = errors[coordinates.kept_rows]

        lower, upper = box.bounds
        room = np.concatenate([start - lower, upper - start])[sides] + EASING
        self._levels = np.concatenate([*arcs, room])
        slacks = np.concatenate([*arcs, np.where(room > 2 * EASING, room, 1.0)])
        self._at = _PathPoint(np.zeros(len(self._cost)), slacks, self._product / slacks)
        self._factorised_at: _PathPoint | None = None
        self._passed = [self._at]

    @property
    def point(self) -> Vector:
        return self._start + self._basis @ self._at.move[self._nodes :]

    @property
    def weights(self) -> dict[str, Vector]:
        return by_area(self._cuts, self._at.duals)

    def descend(self, ceiling: float, wanted_gap: float, far_share: float) -> LowestPoint:
        """Follow the path down from the best known value, `ceiling`, towards the lowest point.

        While the gap is far from closed, the descent stops short by `far_share` of it.
        """
        self._recentre()
        self._passed = []
        for _ in range(MOST_STEPS):
            self._passed.append(self._at)
            left = float(self._at.slacks @ self._at.duals)
            floor = float(self._base + self._cost @ self._at.move) - left
            is_far = ceiling - floor > NEARLY_CLOSED * wanted_gap
            if left <= (far_share * (ceiling - floor) if is_far else DESCENT_SHARE * wanted_gap):
                break
            self._step(0.1 * left / len(self._levels))
        return LowestPoint(self.point, floor, by_area(self._cuts, self._duals_without_box()))

    def centre(self, duality_gap: float) -> Vector:
        """Move to the point of the path that has this duality gap."""
        above = [each for each in self._passed if each.slacks @ each.duals >= duality_gap / 2]
        self._at = above[-1] if above else self._passed[0]
        self._product = duality_gap / len(self._levels)
        self._recentre()
        return self.point

    def sample(self, random: np.random.Generator, count: int) -> tuple[Matrix, dict[str, Vector]]:
        """Random points spread as the centre's Dikin ellipsoid is, and each arc's influence.

        An arc has influence if it holds up the bound, or if it shapes the ellipsoid. That shows in
        how far the sample moves its slack.
        """
        (_, slacks, duals), system = self._at, self._factorised()
        roots = np.sqrt(duals / slacks)[:, None]
        pushes = system.transposed @ (roots * random.standard_normal((len(slacks), count)))
        moves = np.transpose([system.solve(push) for push in pushes.T])
        leverages = np.mean((roots * (system.rows @ moves)) ** 2, axis=1)
        spread = np.sqrt(self._product) * (self._basis @ moves[self._nodes :]).T
        return self.point + spread, by_area(self._cuts, leverages + duals)

    def _recentre(self) -> None:
        """Move to where each slack times its dual is about `_product`."""
        length = 0.0
        for _ in range(MOST_STEPS):
            mean = float(np.mean(self._at.slacks * self._at.duals))
            aim = max(self._product, mean * (0.2 if length > 0.2 else 0.6))
            length = self._step(aim)
            if length >= 0.8 and aim == self._product:
                products = self._at.slacks * self._at.duals / self._product
                if products.min() > 0.1 and products.max() < 10:
                    break

    def _step(self, product: float) -> float:
        """One Newton step, with Gondzio's correctors. Returns the share of it that was taken."""
        move, slacks, duals = self._at
        errors = self._system.rows @ move + self._levels - slacks
        changes = product - slacks * duals
        step = self._direction(changes, errors)
        lengths = self._lengths(step)
        for _ in range(CORRECTORS):
            if min(lengths) >= 0.9:
                break
            primal, dual = (min(1.0, 1.5 * length + 0.2) for length in lengths)
            reached = (slacks + primal * step.slacks) * (duals + dual * step.duals)
            wanted = np.clip(reached, 0.1 * product, 10 * product)
            changes = changes + np.maximum(wanted - reached, -10 * product)
            corrected = self._direction(changes, errors)
            if sum(longer := self._lengths(corrected)) < 1.01 * sum(lengths):
                break
            step, lengths = corrected, longer
        primal, dual = lengths
        self._at = _PathPoint(
            move + primal * step.move, slacks + primal * step.slacks, duals + dual * step.duals
        )
        return min(lengths)

    def _direction(self, changes: Vector, errors: Vector) -> _PathPoint:
        """The step that changes each slack times its dual by so much, and mends all errors."""
        at, system = self._at, self._factorised()
        weights = at.duals / at.slacks
        side = system.transposed @ (at.duals + changes / at.slacks - weights * errors) - self._cost
        move = system.solve(side, self._kept_side - system.kept @ at.move)
        slacks = system.rows @ move + errors
        return _PathPoint(move, slacks, changes / at.slacks - weights * slacks)

    def _lengths(self, step: _PathPoint) -> tuple[float, float]:
        primal, dual = -(step.slacks / self._at.slacks).min(), -(step.duals / self._at.duals).min()
        return TO_BOUNDARY / max(primal, TO_BOUNDARY), TO_BOUNDARY / max(dual, TO_BOUNDARY)

    def _factorised(self) -> NormalEquations:
        if self._factorised_at is not self._at:
            self._system.factorise(self._at.duals / self._at.slacks)
            self._factorised_at = self._at
        return self._system

    def _duals_without_box(self) -> Vector:
        """The proof must hold outside the box, so the other duals take over from its sides'."""
        (_, slacks, duals), system = self._at, self._system
        weights = np.where(self._of_box, 1e-9, 1.0) * duals / slacks
        system.factorise(weights)
        self._factorised_at = None
        for _ in range(4):
            duals = np.where(self._of_box, 0.0, duals)
            move = system.solve(self._cost - system.transposed @ duals)
            duals = np.maximum(duals + weights * (system.rows @ move), 0.0)
        return duals


def _tight_slacks(cuts: Cuts, state: Vector) -> tuple[float, Vector]:
    """The highest cut, and slacks that spread each lower cut's depth over all of its arcs."""
    tails, heads, seams = cuts.nodes
    values = cuts.values(state[None])
    least = cuts.highest_to(values)[:, 0]
    most = least[-1] - cuts.highest_from(values)[:, 0]
    costs = least + seams / len(cuts.entries) * (most - least)
    return float(least[-1]), np.maximum(costs[heads] - costs[tails] - values[:, 0], 0.0)


def _lift(slacks: Vector, product: float) -> float:
    """What to add to one interval's slacks, so that their duals, product / slack, sum to one."""
    lift = product
    for _ in range(30):
        duals = product / (slacks + lift)
        total = duals.sum()
        if total < 1.01:
            break
        lift += total * (total - 1) * product / (duals @ duals)
    return lift
