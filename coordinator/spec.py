"""What a client asks the coordinator to run."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from coordinator.catalogue import KINDS, METHODS
from coordinator.results.market import Clearing
from shared.errors import InputError
from shared.messages.common import RUN_ID
from shared.model.bids import Bid
from shared.model.horizon import DEFAULT_MINUTES, Horizon

if TYPE_CHECKING:
    Method = str
else:
    # The command line takes its choices from this.
    Method = Literal[tuple(METHODS)]
Mechanism = Literal["gcts", "cts", "to", "separate"]

DEFAULT_GAP = 1e-6
# The solvers' own rounding is not far below this.
LEAST_GAP = 1e-9
# How long a run waits for an area that cannot be reached, unless coordinator.toml says otherwise.
PATIENCE_S = 30.0


@dataclass(frozen=True)
class RunSpec:
    """A schedule, or a market clearing if `mechanism` is set.

    `gap` is the relative gap between the bounds at which a run is optimal. `start` holds each
    area's boundary state from an earlier run, and `start_run` is that run's id. `settles` is a
    clearing to settle in real time.

    `start_horizon` is the earlier run's, if it had one. `follows` is the run whose plan was in
    force just before `horizon`, and `corridor_flows` are the corridors' MW then, by name.
    `tie_limits` derates ties by name to so many MW, and `without_ties` are out of service.
    With `alone`, every area's net export is zero and no HVDC tie runs. With `has_fallback`, an
    earlier plan stays in force unless this run is optimal, so no other schedule goes to the areas.
    `rolling` says that a later run may follow this one.
    """

    method: Method = "explore"
    robust: bool = False
    gap: float = DEFAULT_GAP
    deadline_s: float | None = None
    start: dict[str, tuple[float, ...]] | None = None
    mechanism: Mechanism | None = None
    bids: tuple[Bid, ...] = ()
    settles: Clearing | None = None
    start_run: str = ""
    horizon: Horizon | None = None
    start_horizon: Horizon | None = None
    follows: str = ""
    corridor_flows: dict[str, float] | None = None
    without_ties: tuple[str, ...] = ()
    tie_limits: dict[str, float] | None = None
    alone: bool = False
    has_fallback: bool = False
    rolling: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            known = ", ".join(METHODS)
            raise InputError(f"the method must be one of {known}, not {self.method!r}")
        if not LEAST_GAP <= self.gap < 1:
            raise InputError(
                f"the gap must be at least {LEAST_GAP:g} and below 1, not {self.gap:g}"
            )
        if self.deadline_s is not None and not 0 < self.deadline_s < math.inf:
            raise InputError(f"the deadline must be above 0 seconds, not {self.deadline_s:g}")
        if self.start_run and not RUN_ID.fullmatch(self.start_run):
            raise InputError(f"the run to start from has no valid id: {self.start_run!r}")
        if self.follows and not (self.horizon and RUN_ID.fullmatch(self.follows)):
            raise InputError("a run that follows another needs a horizon, and that run's id")
        if self.intervals > 1 and self.kind_name != "deterministic":
            raise InputError(
                f"a {self.kind_name} run covers one interval, not {self.intervals}: ranges and bids"
                " are given for one interval only. Leave out --intervals; --at picks the interval"
            )
        if self.mechanism and (self.alone or self.corridor_flows):
            raise InputError("a market run takes neither alone nor corridor_flows")
        if not all(0 <= mw < math.inf for mw in (self.tie_limits or {}).values()):
            raise InputError("a tie can be derated only to a finite limit of 0 MW or more")
        if not all(map(math.isfinite, (self.corridor_flows or {}).values())):
            raise InputError("a corridor's earlier flow must be finite")
        if self.kind_name in METHODS[self.method].refuses:
            able = [name for name, each in METHODS.items() if self.kind_name not in each.refuses]
            needed = " or ".join(able[:2])
            raise InputError(
                f"a {self.kind_name} run needs the method {needed}, not {self.method},"
                " because it builds on the Benders cuts that those keep"
            )

    def require_private_method(self) -> None:
        """For a run in which the areas keep their data."""
        if not METHODS[self.method].module:
            raise InputError(
                f"the method {self.method} needs every area's data in one process, so it serves"
                " only solve, simulate and clear on a STUDY, and never a coordinator"
            )

    @property
    def method_run(self) -> str:
        """The method that serves the run, which is not always the one asked for."""
        return "explore" if self.kind_name in METHODS[self.method].leaves else self.method

    @property
    def intervals(self) -> int:
        return self.horizon.intervals if self.horizon else 1

    @property
    def kind_name(self) -> str:
        """The key of the run's entry in `KINDS`."""
        if self.mechanism:
            return "settlement" if self.settles else "clearing"
        return "robust" if self.robust else "deterministic"

    @property
    def kind(self) -> str:
        """As agents and clients know it."""
        return KINDS[self.kind_name].opens_as

    @property
    def echoed(self) -> dict[str, str]:
        """The settings that a market's result repeats."""
        if self.settles:
            return {"clearing_run_id": self.settles.run_id}
        return {"mechanism": self.mechanism} if self.mechanism else {}


def horizon_of(
    at: str | datetime | None, intervals: int | None = None, minutes: int | None = None
) -> Horizon | None:
    """What `--at`, `--intervals` and `--minutes` ask for."""
    if at is None:
        if intervals not in (None, 1) or minutes is not None:
            raise InputError("--intervals and --minutes need --at TIME, such as 2020-07-15T16:00")
        return None
    if not isinstance(at, str | datetime):
        raise InputError(
            f"at takes a text such as '2020-07-15T16:00', a datetime or a pandas Timestamp, not"
            f" {at!r:.60}"
        )
    counts = 1 if intervals is None else intervals, DEFAULT_MINUTES if minutes is None else minutes
    try:
        if any(count != int(count) for count in counts):
            raise ValueError("--intervals and --minutes take whole numbers")
        asked = Horizon(
            at.isoformat() if isinstance(at, datetime) else at.strip(), *map(int, counts)
        )
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(str(error)) from None
    return replace(asked, at=asked.times[0])
