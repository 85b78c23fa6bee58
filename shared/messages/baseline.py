"""The messages of baseline.proto, where each field is explained."""

from dataclasses import dataclass

from shared.arrays import Vector
from shared.messages.area import Piece
from shared.messages.common import Request
from shared.messages.rpc import Rpc


@dataclass(frozen=True)
class Proposal:
    state: Vector
    cost: float
    piece: Piece


@dataclass(frozen=True)
class ProposeReply:
    proposal: Proposal | None = None


@dataclass(frozen=True)
class ProposeRequest(Request[ProposeReply]):
    prices: Vector
    target: Vector
    penalty: Vector


RPCS = (Rpc("tieline.v1.Baseline.Propose", ProposeRequest, ProposeReply, needs="baselines"),)
