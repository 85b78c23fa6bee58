"""What a client asks the coordinator to run."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from coordinator.results.market import Clearing
from shared.errors import InputError
from shared.messages.common import RUN_ID
from shared.model.bids import Bid

Method = Literal["explore", "classic", "admm", "dual"]
Mechanism = Literal["gcts", "cts", "to", "separate"]

DEFAULT_GAP = 1e-6
# The solvers' own rounding is not far below this.
LEAST_GAP = 1e-9


@dataclass(frozen=True)
class RunSpec:
    """A schedule, or a market clearing if `mechanism` is set.

    `gap` is the relative gap between the bounds at which a run is optimal. `start` holds each
    area's boundary state from an earlier run, and `start_run` is that run's id. `settles` is a
    clearing to settle in real time.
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

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            known = ", ".join(get_args(Method))
            raise InputError(f"the method must be one of {known}, not {self.method!r}")
        if not LEAST_GAP <= self.gap < 1:
            raise InputError(
                f"the gap must be at least {LEAST_GAP:g} and below 1, not {self.gap:g}"
            )
        if self.deadline_s is not None and not 0 < self.deadline_s < math.inf:
            raise InputError(f"the deadline must be above 0 seconds, not {self.deadline_s:g}")
        if self.start_run and not RUN_ID.fullmatch(self.start_run):
            raise InputError(f"the run to start from has no valid id: {self.start_run!r}")
        if self.robust and self.is_baseline:
            raise InputError(f"a robust run needs the method explore or classic, not {self.method}")

    @property
    def kind(self) -> str:
        return "market" if self.mechanism else "robust" if self.robust else "deterministic"

    @property
    def is_baseline(self) -> bool:
        return self.method in ("admm", "dual")
