"""An operator's own limits on what its agent serves and releases."""

import json
from dataclasses import dataclass, fields
from typing import Literal

from shared.files.documents import FORMAT_VERSION
from shared.messages.area import RunKind
from shared.messages.common import AreaFault, Fault
from shared.messages.rpc import Rpc

KindName = Literal["deterministic", "robust", "market"]


@dataclass(frozen=True)
class Policy:
    """The keys of policy.toml, explained in `_EXPLANATIONS`."""

    run_kinds: tuple[KindName, ...] = ("deterministic", "robust", "market")
    release_regions: bool = True
    release_equivalent: bool = False
    answer_baselines: bool = False
    max_pieces_per_run: int | None = None
    max_pieces_per_hour: int | None = None
    max_open_runs: int = 64
    idle_run_s: float = 900.0

    def __post_init__(self) -> None:
        for key in ("max_pieces_per_run", "max_pieces_per_hour", "max_open_runs"):
            if (getattr(self, key) or 0) < 0:
                raise ValueError(f"{key} must not be negative")
        if not self.idle_run_s > 0:
            raise ValueError("idle_run_s must be positive")

    def check_kind(self, kind: RunKind) -> None:
        if kind.name.lower() not in self.run_kinds:
            raise AreaFault(Fault.POLICY_RUN_KINDS)

    def check_rpc(self, rpc: Rpc) -> None:
        if rpc.needs == "equivalent" and not self.release_equivalent:
            raise AreaFault(Fault.POLICY_EQUIVALENT)
        if rpc.needs == "baselines" and not self.answer_baselines:
            raise AreaFault(Fault.POLICY_BASELINES)

    def to_toml(self) -> str:
        lines = [
            "# What this operator's agent serves and releases. Restart the agent after a change.",
            f"format_version = {FORMAT_VERSION}",
        ]
        for key in (field.name for field in fields(self)):
            value = getattr(self, key)
            setting = f"# {key} = 10000" if value is None else f"{key} = {json.dumps(value)}"
            lines += ["", f"# {_EXPLANATIONS[key]}", setting]
        return "\n".join(lines) + "\n"


DEFAULT_POLICY = Policy()
ALLOW_ALL = Policy(release_equivalent=True, answer_baselines=True)

_EXPLANATIONS = {
    "run_kinds": "The kinds of run that the agent serves.",
    "release_regions": "With false, only affine pieces are released. Runs may take more rounds.",
    "release_equivalent": "Whether the network, reduced to its boundary buses, may be released.",
    "answer_baselines": "Whether the agent answers the methods that serve as baselines.",
    "max_pieces_per_run": "The most affine pieces released in one run. No cap if left out.",
    "max_pieces_per_hour": "The most affine pieces released in any hour. No cap if left out.",
    "max_open_runs": "The most runs that the agent holds at once.",
    "idle_run_s": "Seconds without a request after which a run's state is dropped.",
}
