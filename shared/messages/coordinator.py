"""The messages of coordinator.proto, where each field is explained."""

from dataclasses import dataclass
from enum import Enum

from shared.messages.common import Request
from shared.messages.rpc import Rpc


class RunState(Enum):
    WAITING = 1
    RUNNING = 2
    ENDED = 3


@dataclass(frozen=True)
class RunSummary:
    run_id: str
    state: RunState
    kind: str
    submitted_at: float
    cancelled: bool
    status: str
    cost: float | None


@dataclass(frozen=True)
class DescribeReply:
    interconnection_json: str


@dataclass(frozen=True)
class DescribeRequest(Request[DescribeReply]):
    pass


@dataclass(frozen=True)
class SubmitRequest(Request[RunSummary]):
    run_id: str
    spec_json: str


@dataclass(frozen=True)
class WatchReply:
    run: RunSummary
    bounds_json: tuple[str, ...]
    waiting_for: tuple[str, ...] = ()


@dataclass(frozen=True)
class WatchRequest(Request[WatchReply]):
    run_id: str
    after_round: int


@dataclass(frozen=True)
class ResultReply:
    result_json: str
    result_type: str


@dataclass(frozen=True)
class ResultRequest(Request[ResultReply]):
    run_id: str


@dataclass(frozen=True)
class CancelRequest(Request[RunSummary]):
    run_id: str


@dataclass(frozen=True)
class ListReply:
    runs: tuple[RunSummary, ...]


@dataclass(frozen=True)
class ListRequest(Request[ListReply]):
    limit: int
    before_run_id: str = ""


@dataclass(frozen=True)
class StatusReply:
    status_json: str


@dataclass(frozen=True)
class StatusRequest(Request[StatusReply]):
    steps: int = 0


RPCS = (
    Rpc("tieline.v1.Coordinator.Describe", DescribeRequest, DescribeReply),
    Rpc("tieline.v1.Coordinator.Submit", SubmitRequest, RunSummary),
    Rpc("tieline.v1.Coordinator.Watch", WatchRequest, WatchReply),
    Rpc("tieline.v1.Coordinator.Result", ResultRequest, ResultReply),
    Rpc("tieline.v1.Coordinator.Cancel", CancelRequest, RunSummary),
    Rpc("tieline.v1.Coordinator.List", ListRequest, ListReply),
    Rpc("tieline.v1.Coordinator.Status", StatusRequest, StatusReply),
)
