"""What a run returns. Field names are the JSON keys.

Nothing that a coordinator fills in is private. A run on one machine adds the areas' own figures.
"""

import builtins
from collections.abc import Callable
from dataclasses import KW_ONLY, InitVar, asdict, dataclass, field, fields
from typing import Any, ClassVar, Literal, Self

from coordinator.results.notebook import html_summary, text_summary
from coordinator.results.tables import TableSet, WithTables
from shared.files.documents import added
from shared.model.horizon import Horizon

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
    """`flow_mw` is positive from the first bus to the second; `limit_mw` is None if unlimited.

    That limit holds in the flow's direction, and `limited_by` says whether it is the "rating", an
    "angle" limit or an "outage". `congestion_price` is its shadow price in $/MWh, known only at an
    optimum, and positive if the tie is full from the first bus to the second.
    """

    from_area: str
    from_bus: int
    to_area: str
    to_bus: int
    flow_mw: float
    limit_mw: float | None
    congested: bool
    name: str = added("")
    congestion_price: float | None = added(None)
    limited_by: str = added("")

    @property
    def binds(self) -> bool:
        """A tie that is held at zero is at its limit, but does not count as a full one."""
        return self.congested and (self.limit_mw != 0 or self.limited_by == "angle")


@dataclass(frozen=True)
class CorridorFlow:
    """The shadow prices of the range and of the ramp into this interval are signed as a tie's."""

    name: str
    flow_mw: float
    min_mw: float | None
    max_mw: float | None
    congestion_price: float | None = None
    ramp_price: float | None = None


@dataclass(frozen=True)
class Interval:
    time: str
    ties: tuple[TieFlow, ...]
    corridors: tuple[CorridorFlow, ...] = ()


@dataclass(frozen=True)
class AreaResult:
    """Means over the run's intervals. Only a local run knows the `cost`, in $/h."""

    area: str
    net_export_mw: float
    cost: float | None = None


@dataclass(frozen=True)
class Shortfall:
    area: str
    shortfall_mw: float


@dataclass(frozen=True)
class AreaSaving:
    """`saving` is `alone_cost`, less the area's `cost` in the joint run, plus `trade_income`."""

    area: str
    saving: float
    alone_cost: float
    cost: float
    trade_income: float


@dataclass(frozen=True)
class Savings:
    """What coordination saves, in $/h, against a run in which every area's net export is zero.

    `status`, `shortfalls` and `alone_cost` are that run's. `reason` explains what is missing.
    """

    alone_cost: float | None = None
    saving: float | None = None
    areas: tuple[AreaSaving, ...] = ()
    status: str = ""
    reason: str = ""
    shortfalls: tuple[Shortfall, ...] = ()


@dataclass(frozen=True)
class Verification:
    """What one joint operator with all the data finds. `difference` is our cost less its own."""

    status: str
    cost: float | None = None
    difference: float | None = None
    agrees: bool = False


def is_refuted(result: "Schedule") -> bool:
    """Whether the central model contradicts the run. A failed run claims nothing."""
    check = result.verification
    return check is not None and not check.agrees and "failed" not in (check.status, result.status)


@dataclass(frozen=True, repr=False)
class Schedule(WithTables):
    """The outcome of a run. Costs are in $/h.

    `status` is "optimal" only if `lower_bound` proves it; `reason` explains any other.
    If an area's refusal ended the run, `fault` names it, such as NO_DATA_FOR_TIMES.
    `boundary_states` holds each area's boundary angles in centiradians, then its exports in MW.
    Over several `intervals`, costs are means, `total_cost` is in $, and `ties` are the first's.

    Only a local run has `true_cost` (where offers have noise), `mid_range_cost` (where it is
    robust) and the tables `prices`, `dispatch` and `flows`. Its `ledger` holds the messages, for
    a warm start. `tables` and `ledger` are not fields, so they are never printed, stored or sent.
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
    _: KW_ONLY
    notices: tuple[str, ...] = added(())
    areas: tuple[AreaResult, ...] = added(())
    corridors: tuple[CorridorFlow, ...] = added(())
    intervals: tuple[Interval, ...] = added(())
    minutes: int | None = added(None)
    total_cost: float | None = added(None)
    savings: Savings | None = added(None)
    true_cost: float | None = added(None)
    mid_range_cost: float | None = added(None)
    fault: str = added("")
    tables: InitVar[TableSet | None] = None
    ledger: InitVar[builtins.bytes] = b""
    _lacking: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self, *given: Any) -> None:
        names = *self._lacking, "tables", "ledger"
        vars(self).update((name, each) for name, each in zip(names, given, strict=True) if each)

    def __init_subclass__(cls, lacks: tuple[str, ...] = ()) -> None:
        """A kind of result has no field for what it `lacks`. That reads, and prints, as empty.

        Its constructor still takes every name, as in each release.
        """
        empty, lacking = Schedule("failed"), [at for at in fields(Schedule) if at.name in lacks]
        cls._lacking = tuple(each.name for each in lacking)
        for each in lacking:
            cls.__annotations__[each.name] = InitVar[Any]
            default = getattr(empty, each.name)
            setattr(cls, each.name, field(default=default, kw_only=each.kw_only))

    @classmethod
    def of(cls, result: "Schedule", **more: Any) -> Self:
        """However a run has ended, its result has the keys of its kind."""
        given = vars(result) | more
        return cls(**{name: given[name] for name in given if name not in cls._lacking})

    @property
    def horizon(self) -> Horizon | None:
        if not self.intervals or self.minutes is None:
            return None
        return Horizon(self.intervals[0].time, len(self.intervals), self.minutes)

    @property
    def gap(self) -> float | None:
        """The proven relative gap."""
        if self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.lower_bound, self.cost)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        content = {**asdict(Schedule("failed")), **asdict(self), "gap": self.gap}
        for area in content["areas"]:
            if area.get("cost", 0.0) is None:
                del area["cost"]
        return content

    def __repr__(self) -> str:
        return text_summary(self)

    def _repr_html_(self) -> str:
        return html_summary(self)


def relative_gap(lower_bound: float, cost: float) -> float:
    """Relative to the cost, or to 1 $/h where the cost is smaller than that."""
    return max(cost - lower_bound, 0.0) / max(abs(cost), 1.0)
