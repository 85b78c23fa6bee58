"""The one small interface through which algorithms talk to an area."""

from dataclasses import dataclass
from enum import Enum
from typing import Generic, Protocol, TypeVar

from shared.errors import TielineError

PROTOCOL_VERSION = 1

Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Header:
    run_id: str
    round: int


class Request(Generic[Reply]):
    """Base of all that an area can be asked. The parameter is the type of its reply."""


@dataclass(frozen=True)
class Traffic:
    """Messages are requests and replies, counted where they are sent or received."""

    messages: int = 0
    bytes: int = 0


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


class AreaFault(TielineError):
    """An area's refusal or failure."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.value)
        self.fault = fault
