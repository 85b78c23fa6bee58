"""The messages of baseline.proto, where each field is explained."""

from shared.rpc import Rpc

RPCS: tuple[Rpc, ...] = ()
