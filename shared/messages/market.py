"""The messages of market.proto, where each field is explained."""

from shared.rpc import Rpc

RPCS: tuple[Rpc, ...] = ()
