"""A stand-in for the network between the coordinator and one agent."""

from collections.abc import Callable
from dataclasses import dataclass

from shared.transport.serving import Server  # isort: split

import grpc

from coordinator.links.channel import CallLost, Link
from shared.messages.common import AreaFault, Header
from shared.messages.protocol import RPCS
from shared.messages.rpc import Rpc
from shared.transport import tls, wire
from shared.transport.addresses import Address
from shared.transport.upkeep.disk import Disk

ANY_PORT = Address("127.0.0.1", 0)


@dataclass(frozen=True)
class Call:
    rpc: Rpc
    header: Header
    forward: Callable[[], bytes]


class Relay(Server):
    """Set `carry` to a function of a Call. It returns the reply's bytes, or raises CallLost."""

    def __init__(self, area, agent, folders):
        role = tls.area_role(area)
        credentials = tls.read_credentials(folders.areas[area], role)
        super().__init__(
            ANY_PORT, credentials, role=role, callers=[tls.COORDINATOR], workers=32, disk=Disk()
        )
        self.link = Link(area, agent, tls.read_credentials(folders.coordinator, tls.COORDINATOR))
        self.carry = lambda call: call.forward()
        for rpc in RPCS:
            self.add_method(rpc, self._serve)
        self.start()

    def stop(self, grace_s=0):
        self.link.close()
        super().stop(grace_s)

    def _serve(self, rpc, data, context):
        def forward():
            return self.link.send(rpc, data, 60, lambda: False)

        try:
            return self.carry(Call(rpc, wire.decode_header(rpc, data), forward))
        except AreaFault as error:
            return context.abort(grpc.StatusCode.FAILED_PRECONDITION, error.fault.value)
        except CallLost as lost:
            return context.abort(grpc.StatusCode.UNAVAILABLE, str(lost))
