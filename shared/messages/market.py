"""The messages of market.proto, where each field is explained."""

from dataclasses import dataclass

from shared.arrays import Matrix, Vector
from shared.messages.common import Request
from shared.messages.rpc import Rpc


@dataclass(frozen=True)
class EquivalentReply:
    """Ỹ of (4.3), inverted, since the inverse also exists where a line has no reactance."""

    parts: tuple[int, ...]
    reactances: Matrix
    shifts: Vector


@dataclass(frozen=True)
class EquivalentRequest(Request[EquivalentReply]):
    pass


@dataclass(frozen=True)
class DispatchReply:
    gradient: Vector


@dataclass(frozen=True)
class DispatchRequest(Request[DispatchReply]):
    clearing_run_id: str
    state: Vector
    penalty: float


@dataclass(frozen=True)
class SettleReply:
    pass


@dataclass(frozen=True)
class SettleRequest(Request[SettleReply]):
    bid_payments: float
    link_payments: float
    tie_rent: float
    shifter_rent: float


RPCS = (
    Rpc("tieline.v1.Market.Equivalent", EquivalentRequest, EquivalentReply, needs="equivalent"),
    Rpc("tieline.v1.Market.Dispatch", DispatchRequest, DispatchReply, builds_state=True),
    Rpc("tieline.v1.Market.Settle", SettleRequest, SettleReply),
)
