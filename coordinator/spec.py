"""What a client asks the coordinator to run."""

from dataclasses import dataclass
from typing import Literal

from shared.bids import Bid

Method = Literal["explore", "classic", "admm", "dual"]
Mechanism = Literal["gcts", "cts", "to", "separate"]

DEFAULT_GAP = 1e-6


@dataclass(frozen=True)
class RunSpec:
    """A schedule, or a market clearing if `mechanism` is set.

    `gap` is the relative gap between the bounds at which a run is optimal. `start` holds each
    area's boundary state from an earlier run.
    """

    method: Method = "explore"
    robust: bool = False
    gap: float = DEFAULT_GAP
    deadline_s: float | None = None
    start: dict[str, tuple[float, ...]] | None = None
    mechanism: Mechanism | None = None
    bids: tuple[Bid, ...] = ()
