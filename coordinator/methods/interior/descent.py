"""Iterating on one objective until its optimum is proven, and keeping the best that was seen."""

from collections.abc import Callable

import numpy as np

from coordinator.methods.interior.path import Assessment, JointPath
from coordinator.methods.shape import Breakdown
from coordinator.proof import Proof
from shared.tolerances import BOUND_ROUNDING

# Bold steps end when so many in a row have not halved the complementarity, or a proof fails.
BOLD_PATIENCE = 6
# So many careful steps that together do not go this share of the way suggest infeasibility.
DOUBTFUL_STEPS, DOUBTFUL_SHARE = 5, 0.2
# So does a complementarity that has grown to this many times its first value.
RUNAWAY = 10.0
# An iterate is jammed against its limits if it is still infeasible with a complementarity of less
# than so many times the goal, and a careful step was shorter than this.
JAMMED_GOALS, JAMMED_STEP = 100.0, 0.3
# The method has broken down when so many iterations have not halved the complementarity,
PATIENCE = 40
# or when so many iterates have converged without giving a proof.
MOST_FAILED_PROOFS = 30


class Descent:
    """`incumbent` is the best feasible iterate, and `proof` the best lower bound. `nearest` is
    the point of the iterate with the least complementarity.

    A flow or a price is less exact than the cost, so the descent goes on until each limit's slack
    times its multiplier is, on average, down to `gap` in the objective's own unit.
    """

    def __init__(self, path: JointPath, gap: float, on_round: Callable[[], None]) -> None:
        self.path, self._gap, self._on_round = path, gap, on_round
        self.incumbent: Assessment | None = None
        self.proof: Proof | None = None
        self.nearest, self._least = path.point, np.inf
        self._goal = 0.0
        self.bold = True
        self._careful_steps: list[float] = []
        self._first = self._first_bound = self._mark = np.inf
        self._idle = self._failed_proofs = 0

    @property
    def lower_bound(self) -> float | None:
        if self.proof is None:
            return None
        bound = self.proof.lower_bound
        bound = min(bound, self.incumbent.value) if self.incumbent else bound
        return bound - BOUND_ROUNDING * abs(bound)

    @property
    def is_proven(self) -> bool:
        best, proof = self.incumbent, self.proof
        return bool(best and proof and self._closes(best.value, proof.lower_bound))

    @property
    def seems_infeasible(self) -> bool:
        """Only a reason to look for a proof of infeasibility."""
        recent = self._careful_steps[-DOUBTFUL_STEPS:]
        stuck = len(recent) == DOUBTFUL_STEPS and sum(recent) < DOUBTFUL_SHARE
        ran_away = self.path.complementarity > RUNAWAY * self._first
        # The first complementarity is about as large as the whole range of possible costs.
        ran_away |= (self.lower_bound or 0.0) - self._first_bound > self._first / 4
        return self.incumbent is None and (stuck or ran_away or self._failed_proofs > 2)

    def assess(self) -> bool:
        """The first half of an iteration. Returns whether it proves the optimum."""
        path = self.path
        assessed = self._note(path.factorise())
        if path.complementarity <= self._least:
            self.nearest, self._least = assessed.point, path.complementarity
        size = abs(assessed.value if assessed.feasible else assessed.proof.lower_bound)
        self._goal = self._gap * min(max(size, 1.0) / 4, path.limits)
        if path.complementarity <= self._goal:
            if assessed.feasible and (self._proves(assessed) or self.sharpen()):
                return True
            self._failed_proofs += 1
        return False

    def sharpen(self) -> bool:
        """Take rounding errors out of the last iterate's bound, until it proves the optimum."""
        last = -np.inf
        for assessed in map(self._note, self.path.assessments()):
            if self._proves(assessed):
                return True
            if assessed.proof.lower_bound <= last:
                break
            last = assessed.proof.lower_bound
        return False

    def step(self) -> None:
        self._watch_progress()
        is_near = self.incumbent is None and self.path.complementarity < JAMMED_GOALS * self._goal
        is_jammed = is_near and min(self._careful_steps[-1:], default=1.0) < JAMMED_STEP
        length = self.path.step(
            bold=self.bold, retreats=is_jammed, least_complementarity=self._goal / 5
        )
        if length is not None:
            self._careful_steps.append(length)

    def _proves(self, assessed: Assessment) -> bool:
        """The iterate's own multipliers must prove it, since they become the prices."""
        if not (assessed.feasible and self._closes(assessed.value, assessed.proof.lower_bound)):
            return False
        self.incumbent, self.proof = assessed, assessed.proof
        return True

    def _closes(self, value: float, bound: float) -> bool:
        """A bound that lies well above a feasible value proves only that one of them is wrong."""
        return abs(value - bound) <= (self._gap - 1.01 * BOUND_ROUNDING) * max(abs(value), 1.0)

    def _watch_progress(self) -> None:
        complementarity = self.path.complementarity
        if not self.path.iteration:
            self._first, self._first_bound = complementarity, self.lower_bound or 0.0
        self._idle += 1
        if complementarity < self._mark / 2:
            self._mark, self._idle = complementarity, 0
        ran_away = complementarity > RUNAWAY * self._first
        if self._idle >= BOLD_PATIENCE or ran_away or self._failed_proofs:
            self.bold = False
        if self._idle >= PATIENCE or self._failed_proofs >= MOST_FAILED_PROOFS:
            raise Breakdown(
                f"the method broke down: it made no progress after iteration {self.path.iteration}."
                " The method explore may get further"
            )

    def _note(self, assessed: Assessment) -> Assessment:
        if assessed.feasible and (self.incumbent is None or assessed.value <= self.incumbent.value):
            self.incumbent = assessed
        if self.proof is None or assessed.proof.lower_bound > self.proof.lower_bound:
            self.proof = assessed.proof
        self._on_round()
        return assessed
