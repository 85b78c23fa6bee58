"""The one shape of a method: `minimise(task)` returns a `Found`, or raises `Infeasible`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from coordinator.boundary import BoundaryProblem
from coordinator.links.rounds import Areas, Stopped
from coordinator.proof import Proof
from shared.arrays import Vector
from shared.errors import TielineError
from shared.numerics.linear_program import SolverError

# Told the lower bound and the best feasible cost after each round, None until known.
OnBounds = Callable[[float | None, float | None], None]


class Breakdown(TielineError):
    """A method can make no more progress."""


# After these, what the areas said still stands, and so does the best schedule found.
STOPS = (Stopped, Breakdown, SolverError)


@dataclass(frozen=True)
class WarmStart:
    """An earlier run's boundary states, moved to this run's intervals, and its ledger if kept.

    The earlier run had `intervals` intervals, of which the first `shift` have passed.
    """

    states: Mapping[str, Vector]
    ledger: Path | None = None
    intervals: int = 1
    shift: int = 0


@dataclass(frozen=True)
class Task:
    """Minimise `problem` to the relative `gap`. Some areas may be `withholding_regions`."""

    problem: BoundaryProblem
    areas: Areas
    gap: float
    on_bounds: OnBounds = lambda lower_bound, cost: None
    start: WarmStart | None = None
    withholding_regions: tuple[str, ...] = ()
    wants_regions: bool = True


@dataclass(frozen=True)
class Found:
    """The best point that every area can meet, if any. Without a `stop_reason` it is optimal.

    An optimum needs a `proof`, whose slopes price the areas' buses and whose reduced costs price
    the ties. `penalties` price each area's slacks when it writes its dispatch. It does so at its
    entry in `states`, if there is one, and else at its state at `point`.
    Without a `point`, `nearest` is the best trial point, which some area cannot meet.
    """

    point: Vector | None = None
    cost: float | None = None
    lower_bound: float | None = None
    stop_reason: str = ""
    proof: Proof | None = None
    penalties: Mapping[str, Vector] = field(default_factory=dict)
    states: Mapping[str, Vector] = field(default_factory=dict)
    nearest: Vector | None = None


class Infeasible(TielineError):
    """No point is feasible for all areas. `point` is that of least total violation, if known."""

    def __init__(
        self,
        reason: str,
        point: Vector | None = None,
        shortfalls_mw: Mapping[str, float] | None = None,
        penalties: Mapping[str, Vector] | None = None,
    ) -> None:
        super().__init__(reason)
        self.point, self.shortfalls_mw, self.penalties = point, shortfalls_mw or {}, penalties or {}
