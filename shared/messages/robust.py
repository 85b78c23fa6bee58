"""The messages of robust.proto, where each field is explained."""

from shared.rpc import Rpc

RPCS: tuple[Rpc, ...] = ()
