"""Running a method until its best feasible point is proven optimal, or none can exist."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas, Stopped
from coordinator.methods.search.box import Box, nearest_allowed
from coordinator.methods.search.exploration import Exploration
from coordinator.methods.search.prober import NowhereFeasible, Prober, Visit
from coordinator.methods.search.region_walk import Breakdown, Classic
from coordinator.methods.search.start import Start
from coordinator.results.schedule import relative_gap
from shared.arrays import Vector
from shared.errors import TielineError
from shared.messages.area import MET_WITHIN_MW, Objective
from shared.numerics.linear_program import SolverError

PRICE_FACTOR = 10.0
HIGHEST_PRICE = 1e8
# A price is found wanting once the penalised cost is known this well and multipliers press on it.
SETTLED_GAP = 1e-4
PRESSING_SHARE = 0.9
PATIENT_ROUNDS = 4
STALLED_ROUNDS = 150
SHORTFALL_GAP = 1e-6
# In MW. A least violation between these two is too small to report, and no price removes it.
NO_SHORTFALL = 1e-7
LEAST_SHORTFALL = MET_WITHIN_MW / 10
# Rounding may lift a bound by about this share of itself, so it is lowered by as much.
ROUNDING = 1e-10

OnBounds = Callable[[float | None, float | None], None]


class Method(Protocol):
    def step(self) -> None:
        """One round."""

    def revisit(self, point: Vector) -> None: ...


class Infeasible(TielineError):
    """No point suits all areas. `least` is the point of least total violation, if there is one."""

    def __init__(
        self, reason: str, least: Visit | None = None, penalties: dict[str, Vector] | None = None
    ) -> None:
        super().__init__(reason)
        self.least, self.penalties = least, penalties or {}


class Optimiser:
    """Minimises a boundary problem. It can be asked again after the areas' costs have risen."""

    def __init__(
        self,
        problem: BoundaryProblem,
        areas: Areas,
        *,
        gap: float,
        classic: bool = False,
        regions: bool = True,
        start: Start | None = None,
        on_bounds: OnBounds = lambda lower_bound, cost: None,
        objective: Objective = Objective.COST,
    ) -> None:
        self.prober = Prober(problem, areas, objective)
        self._areas, self._gap, self._on_bounds = areas, gap, on_bounds
        start = start or Start({})
        self.prober.price = min(max(self.prober.price, start.price), HIGHEST_PRICE)
        idle = {area: np.zeros(len(view.offset)) for area, view in problem.views.items()}
        point = nearest_allowed(problem, {**idle, **start.states})
        if point is None:
            raise Infeasible("the tie-lines' own limits and phase shifts allow no schedule")
        box = Box.around(problem, point, warm=bool(start.states))
        self._method: Method = (
            Classic(self.prober, box, gap)
            if classic
            else Exploration(self.prober, box, gap, start, regions=regions)
        )
        self._known_feasible = objective is Objective.SHORTFALL

    @property
    def lower_bound(self) -> float | None:
        proof, best = self.prober.proof, self.prober.incumbent
        if proof is None:
            return None
        bound = min(proof.lower_bound, best.value) if best else proof.lower_bound
        return bound - ROUNDING * abs(bound)

    def minimise(self) -> Visit:
        """The proven optimum. Raises Infeasible, Breakdown, or what `Areas.ask` raises.

        After any of them, `prober.incumbent` and `lower_bound` hold what was reached.
        """
        prober = self.prober
        closed_rounds, idle_rounds, narrowest = 0, 0, np.inf
        while True:
            self._step()
            leader, best, bound = prober.leader, prober.incumbent, self.lower_bound
            assert leader and bound is not None
            self._on_bounds(bound, best.value if best else None)
            if best and relative_gap(bound, best.value) <= self._gap:
                self.prober.problem.check_well_inside(best.point)
                if not self._hides_a_miss(best):
                    return best
                prober.forget_values()
                self.raise_price(best.point, suspect=False)
                closed_rounds, narrowest = 0, np.inf
                continue
            gap = relative_gap(bound, leader.value)
            closed_rounds = closed_rounds + 1 if gap <= self._gap else 0
            pressed = gap <= max(SETTLED_GAP, self._gap) and self._price_is_pressed()
            if not leader.feasible and (pressed or closed_rounds > PATIENT_ROUNDS):
                self.raise_price(leader.point, suspect=pressed)
                closed_rounds, narrowest = 0, np.inf
            width = leader.value - bound
            idle_rounds = 0 if width < 0.999 * narrowest else idle_rounds + 1
            narrowest = width if idle_rounds == 0 else narrowest
            if idle_rounds >= STALLED_ROUNDS:
                raise Breakdown(f"the method broke down: no progress in {STALLED_ROUNDS} rounds")

    def costs_have_risen(self, point: Vector) -> None:
        """Keep the cuts, forget the best points, and go on from this one."""
        self.prober.forget_values()
        self._method.revisit(point)
        self._known_feasible = self.prober.objective is Objective.SHORTFALL

    def raise_price(self, point: Vector, *, suspect: bool) -> None:
        """Make misses dearer. If the system is `suspect`, first see whether it is feasible."""
        if suspect and not (self._known_feasible or self.prober.incumbent):
            self._rule_out_shortfall()
        if self.prober.price >= HIGHEST_PRICE:
            raise Breakdown(
                f"some area misses its boundary state even at {HIGHEST_PRICE:g} $/MWh for a miss"
            )
        self.prober.raise_price(PRICE_FACTOR)
        self._method.revisit(point)

    def _step(self) -> None:
        try:
            self._method.step()
        except NowhereFeasible as error:
            if self.prober.objective is Objective.COST:
                self._rule_out_shortfall()
            raise Infeasible(str(error)) from None

    def _price_is_pressed(self) -> bool:
        assert self.prober.proof
        pieces, penalties = self.prober.proof.pieces, self.prober.penalties()
        return any(
            (np.abs(pieces[area].slope) >= PRESSING_SHARE * penalties[area]).any()
            for area in pieces
        )

    def _hides_a_miss(self, best: Visit) -> bool:
        """A tiny miss counts as met, which understates the cost if true prices exceed the penalty.

        Only then do the multipliers press on it, and one round at a higher price tells.
        """
        prober = self.prober
        priced = prober.objective is Objective.COST and prober.price < HIGHEST_PRICE
        if not (priced and self._price_is_pressed()):
            return False
        dearer = Prober(prober.problem, self._areas, Objective.COST)
        dearer.price = PRICE_FACTOR * prober.price
        allowance = self._gap * max(abs(best.value), 1.0)
        (again,) = dearer.probe([best.point], allowance / 2)
        if again.value <= best.value + allowance:
            return False
        return self._rule_out_shortfall() <= NO_SHORTFALL

    def _rule_out_shortfall(self) -> float:
        """The least total violation. Raises Infeasible if it is proven to be above zero."""
        problem = self.prober.problem
        unpriced = replace(problem.public, cost=np.zeros_like(problem.public.cost), offset=0.0)
        search = Optimiser(
            replace(problem, public=unpriced),
            self._areas,
            gap=SHORTFALL_GAP,
            regions=False,
            on_bounds=lambda *_: self._on_bounds(self.lower_bound, None),
            objective=Objective.SHORTFALL,
        )
        try:
            least = search.minimise()
        except (Stopped, Breakdown, SolverError) as stop:
            found, bound = search.prober.incumbent, search.lower_bound or 0.0
            if found is None or bound <= LEAST_SHORTFALL:
                raise
            reason = (
                f"no schedule suits all areas; the least violation is between {bound:.6g} and"
                f" {found.value:.6g} MW, as far as was known when the search ended: {stop}"
            )
            raise Infeasible(reason, found, search.prober.penalties()) from None
        if (search.lower_bound or 0.0) > LEAST_SHORTFALL:
            reason = f"no schedule suits all areas; the least violation is {least.value:.6g} MW"
            raise Infeasible(reason, least, search.prober.penalties())
        self._known_feasible = True
        return least.value
