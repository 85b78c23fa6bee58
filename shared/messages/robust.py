"""The messages of robust.proto, where each field is explained."""

from dataclasses import dataclass

from shared.arrays import Vector
from shared.messages.common import Request
from shared.messages.rpc import Rpc


@dataclass(frozen=True)
class WorstCaseReply:
    exceeded: bool
    bound: float | None
    has_ranges: bool


@dataclass(frozen=True)
class WorstCaseRequest(Request[WorstCaseReply]):
    state: Vector
    penalty: Vector
    value: float
    accuracy: float
    seconds: float


RPCS = (Rpc("tieline.v1.Robust.WorstCase", WorstCaseRequest, WorstCaseReply, builds_state=True),)
