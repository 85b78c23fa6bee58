"""An operator's own limits on what its agent serves and releases."""

import json
import math
from dataclasses import dataclass, fields
from typing import Literal

from shared.files.documents import FORMAT_VERSION
from shared.messages.area import RunKind
from shared.messages.common import AreaFault, Fault
from shared.messages.rpc import Rpc
from shared.transport.upkeep.retention import KEEP_RUNS_DAYS, KEEP_RUNS_MB, Retention

KindName = Literal["deterministic", "robust", "market"]


@dataclass(frozen=True)
class Policy(Retention):
    """The keys of policy.toml, explained in `_EXPLANATIONS`."""

    run_kinds: tuple[KindName, ...] = ("deterministic", "robust", "market")
    release_regions: bool = True
    release_equivalent: bool = False
    answer_baselines: bool = False
    max_pieces_per_run: int | None = None
    max_pieces_per_hour: int | None = None
    max_open_runs: int = 64
    idle_run_s: float = 900.0
    release_curvature: bool = False
    offer_noise: float | None = None
    max_data_age_s: float | None = None
    keep_runs_days: float | None = None
    keep_runs_mb: float | None = None

    def __post_init__(self) -> None:
        for key in ("max_pieces_per_run", "max_pieces_per_hour", "max_open_runs"):
            if (getattr(self, key) or 0) < 0:
                raise ValueError(f"{key} must not be negative")
        if not 0 <= (self.offer_noise or 0) < math.inf:
            raise ValueError("offer_noise must be finite and not negative")
        if not self.idle_run_s > 0:
            raise ValueError("idle_run_s must be positive")
        if self.max_data_age_s is not None and not self.max_data_age_s > 0:
            raise ValueError("max_data_age_s must be positive; leave it out for no limit")
        super().__post_init__()

    def check_kind(self, kind: RunKind) -> None:
        if kind.name.lower() not in self.run_kinds:
            raise AreaFault(Fault.POLICY_RUN_KINDS)

    def check_rpc(self, rpc: Rpc) -> None:
        if rpc.needs == "equivalent" and not self.release_equivalent:
            raise AreaFault(Fault.POLICY_EQUIVALENT)
        if rpc.needs == "baselines" and not self.answer_baselines:
            raise AreaFault(Fault.POLICY_BASELINES)
        if rpc.needs == "curvature" and not self.release_curvature:
            raise AreaFault(Fault.POLICY_CURVATURE)

    def to_toml(self) -> str:
        lines = [
            "# What this operator's agent serves and releases. Restart the agent after a change.",
            f"format_version = {FORMAT_VERSION}",
        ]
        for key in (field.name for field in fields(self)):
            value = getattr(self, key)
            example = f"# {key} = {_EXAMPLES.get(key, 10000)}"
            setting = example if value is None else f"{key} = {json.dumps(value)}"
            lines += ["", f"# {_EXPLANATIONS[key]}", setting]
        return "\n".join(lines) + "\n"


# For a new folder. One whose policy.toml says nothing of retention keeps every run.
DEFAULT_POLICY = Policy(keep_runs_days=KEEP_RUNS_DAYS, keep_runs_mb=KEEP_RUNS_MB)
ALLOW_ALL = Policy(release_equivalent=True, answer_baselines=True, release_curvature=True)

_EXAMPLES = {"offer_noise": 1.0, "max_data_age_s": 3600, "keep_runs_days": 30}
_EXPLANATIONS = {
    "run_kinds": "The kinds of run that the agent serves.",
    "release_regions": "With false, only affine pieces are released. Runs may take more rounds.",
    "release_equivalent": "Whether the network, reduced to its boundary buses, may be released.",
    "answer_baselines": "Whether the agent answers the methods that serve as baselines.",
    "release_curvature": "Whether the agent answers the method interior, which needs curvature.",
    "offer_noise": "The scale, in $/MWh, of the noise added once to each offer. None if left out.",
    "max_pieces_per_run": "The most affine pieces released in one run. No cap if left out.",
    "max_pieces_per_hour": "The most affine pieces released in any hour. No cap if left out.",
    "max_open_runs": "The most runs that the agent holds at once.",
    "idle_run_s": "Seconds without a request after which a run's state is dropped.",
    "max_data_age_s": "New runs are refused once the data is this old. No limit if left out.",
    "keep_runs_days": "Finished runs are removed after this many days. Never if left out.",
    "keep_runs_mb": "The oldest finished runs are removed beyond this size. No cap if left out.",
}
