"""One step of a rolling schedule, in a simulation or on the coordinator's clock."""

from dataclasses import dataclass
from typing import Literal

from coordinator.results.schedule import CorridorFlow, TieFlow

StepStatus = Literal["optimal", "feasible", "fallback", "held", "unscheduled"]


@dataclass(frozen=True)
class Step:
    """The schedule that was committed for the interval from `time`. Field names are JSON keys.

    | `status` | The schedule is |
    |---|---|
    | optimal | the first interval of a look-ahead that is proven optimal to within `gap` |
    | feasible | that of a look-ahead that was stopped early, where no earlier plan reached |
    | fallback | what an earlier plan had for this interval |
    | held | the ties' last schedule, kept because no plan reaches this far; it has no dispatch |
    | unscheduled | missing, because no run has given one yet |

    `fallback` is true for the last three, and `reason` says why the step is not optimal.
    `run_id` is the step's own last run, which looked `look_ahead` intervals ahead, and
    `plan_run_id` is the run that the schedule comes from. Only a simulation knows `cost`, in $/h.
    """

    time: str
    status: StepStatus
    fallback: bool
    ties: tuple[TieFlow, ...] = ()
    corridors: tuple[CorridorFlow, ...] = ()
    reason: str = ""
    run_id: str = ""
    plan_run_id: str = ""
    look_ahead: int = 0
    gap: float | None = None
    rounds: int = 0
    messages: int = 0
    bytes: int = 0
    seconds: float = 0.0
    notices: tuple[str, ...] = ()
    cost: float | None = None

    @property
    def has_dispatch(self) -> bool:
        return self.status not in ("held", "unscheduled")
