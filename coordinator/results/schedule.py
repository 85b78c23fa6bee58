"""What a run returns. Field names are the JSON keys, and nothing in it is private."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Status = Literal["optimal", "feasible", "infeasible", "failed"]


@dataclass(frozen=True)
class Bounds:
    """The proven lower bound and the best feasible cost after a round, None until known."""

    round: int
    lower_bound: float | None
    cost: float | None


OnProgress = Callable[[Bounds], None]


@dataclass(frozen=True)
class TieFlow:
    """`flow_mw` is positive from the first bus to the second; `limit_mw` is None if unlimited."""

    from_area: str
    from_bus: int
    to_area: str
    to_bus: int
    flow_mw: float
    limit_mw: float | None
    congested: bool


@dataclass(frozen=True)
class Shortfall:
    area: str
    shortfall_mw: float


@dataclass(frozen=True)
class Verification:
    """What one joint operator with all the data finds. `difference` is our cost less its own."""

    status: str
    cost: float | None = None
    difference: float | None = None
    agrees: bool = False


@dataclass(frozen=True)
class Schedule:
    """The outcome of a run. Costs are in $/h.

    `status` is "optimal" only if `lower_bound` proves it; `reason` explains any other.
    `boundary_states` holds each area's boundary angles in centiradians, then its exports in MW.
    """

    status: Status
    cost: float | None = None
    lower_bound: float | None = None
    ties: tuple[TieFlow, ...] = ()
    reason: str = ""
    shortfalls: tuple[Shortfall, ...] = ()
    outer_iterations: int | None = None
    run_id: str = ""
    method: str = ""
    rounds: int = 0
    messages: int = 0
    bytes: int = 0
    seconds: float = 0.0
    history: tuple[Bounds, ...] = ()
    boundary_states: dict[str, tuple[float, ...]] = field(default_factory=dict)
    verification: Verification | None = None

    @property
    def gap(self) -> float | None:
        """The proven relative gap."""
        if self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.lower_bound, self.cost)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**asdict(self), "gap": self.gap}


def relative_gap(lower_bound: float, cost: float) -> float:
    """Relative to the cost, or to 1 $/h where the cost is smaller than that."""
    return max(cost - lower_bound, 0.0) / max(abs(cost), 1.0)
