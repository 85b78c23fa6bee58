"""The one small interface through which algorithms talk to an area."""

import re
import secrets
import time
from dataclasses import dataclass
from enum import Enum
from typing import Generic, Protocol, TypeVar

from shared.errors import TielineError

PROTOCOL_VERSION = 1
# A run's id names a folder.
RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")

Reply = TypeVar("Reply")


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{secrets.token_hex(4)}"


@dataclass(frozen=True)
class Header:
    """Algorithms set the run and the round. The transport fills in the rest (see common.proto)."""

    run_id: str
    round: int
    builds_on: int = 0
    attempt: int = 0


class Request(Generic[Reply]):
    """Base of all that an area can be asked. The parameter is the type of its reply."""


@dataclass(frozen=True)
class Traffic:
    """Messages are requests and replies, counted where they are sent or received."""

    messages: int = 0
    bytes: int = 0

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(self.messages + other.messages, self.bytes + other.bytes)


class Area(Protocol):
    """One area as one run sees it, over gRPC or in this process."""

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply: ...

    @property
    def traffic(self) -> Traffic: ...


class Fault(Enum):
    """Every reason that an area gives for not answering. Only these fixed texts cross the wire."""

    UNKNOWN_RUN = "it does not know this run"
    BAD_REQUEST = "it found the request malformed"
    SOLVER_FAILED = "it could not solve its problem; its own log says why"
    UNBOUNDED = "its cost has no lower limit; its own log says why"
    OUTDATED = "it has already answered a later request of this run, or finished it"
    DATA_CHANGED = "its grid or ties have changed since this run began; submit a new run"
    WRONG_ROLE = "it does not answer the holder of this certificate"
    CANNOT_WRITE = "it could not write to its own folder"
    REPLY_TOO_LARGE = "its reply is larger than a message may be"
    CURVATURE_TOO_LARGE = (
        "its curvature over these intervals is larger than a message may be; use fewer intervals,"
        " or the method explore"
    )
    UNKNOWN_CLEARING = "it holds no such clearing to settle"
    BAD_OWN_FILE = "it could not use a file in its own folder; its own log says why"
    NO_DATA_FOR_TIMES = "it has no data for the times asked for; its own log says which it has"
    UNKNOWN_PLAN = "it holds no plan of that earlier run for the interval before this one"
    DATA_TOO_OLD = "its data is older than its policy allows (max_data_age_s)"
    POLICY_CURVATURE = "its policy does not release curvature (release_curvature)"
    POLICY_RUN_KINDS = "its policy does not serve this kind of run (run_kinds)"
    POLICY_REGIONS = "its policy does not release critical regions (release_regions)"
    POLICY_EQUIVALENT = "its policy does not release its boundary equivalent (release_equivalent)"
    POLICY_BASELINES = "its policy does not answer the baseline methods (answer_baselines)"
    POLICY_PIECES_PER_RUN = "its policy allows no more pieces in this run (max_pieces_per_run)"
    POLICY_PIECES_PER_HOUR = "its policy allows no more pieces this hour (max_pieces_per_hour)"
    POLICY_OPEN_RUNS = "its policy allows no more runs at once (max_open_runs)"


class AreaFault(TielineError):
    """An area's refusal or failure."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.value)
        self.fault = fault
