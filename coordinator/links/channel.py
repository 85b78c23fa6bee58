"""The coordinator's connections to its agents. They carry bytes, and all runs share them."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

from shared.transport.channels import (  # isort: split
    PASSING_FAILURES,
    Channel,
    Health,
    check_health,
    describe_failure,
)

import grpc

from coordinator.spec import PATIENCE_S
from shared.messages.common import AreaFault, Fault
from shared.messages.rpc import Rpc
from shared.transport.addresses import Address
from shared.transport.tls import Credentials, area_role

_POLL_S = 0.1
# A deadline that is centuries ahead would overflow gRPC's clock.
_LONGEST_TIMEOUT_S = 1e8
_FAULTS = {fault.value: fault for fault in Fault}


class CallLost(Exception):
    """No reply came. If the cause is `passing`, another try may get one."""

    def __init__(self, cause: str, *, passing: bool = True) -> None:
        super().__init__(cause)
        self.passing = passing


class Link:
    """A channel to one area's agent.

    The area may be unreachable for `patience_s` at a time. `silence_s` is as in `Channel`.
    """

    def __init__(
        self,
        area: str,
        address: Address,
        credentials: Credentials | None,
        patience_s: float = PATIENCE_S,
        silence_s: float | None = None,
    ) -> None:
        self.area = area
        self.address = address
        self.patience_s = patience_s
        self.closed = threading.Event()
        silence_s = silence_s or patience_s / 3
        self._channel = Channel(address, area_role(area), credentials, silence_s)

    def send(
        self, rpc: Rpc, request: bytes, timeout_s: float, is_aborted: Callable[[], bool]
    ) -> bytes:
        """One try. Raises AreaFault or CallLost."""
        try:
            method: Any = self._channel.unary_unary(rpc.path)
            call = method.future(request, timeout=min(timeout_s, _LONGEST_TIMEOUT_S))
            while not is_aborted():
                try:
                    return call.result(_POLL_S)
                except grpc.FutureTimeoutError:
                    continue
            call.cancel()
        except grpc.RpcError as error:
            if fault := _FAULTS.get(error.details() or ""):
                raise AreaFault(fault) from None
            if error.code() is grpc.StatusCode.UNIMPLEMENTED:
                cause = f"it does not serve {rpc.method}; it may run an older Tieline"
                raise CallLost(cause, passing=False) from None
            raise CallLost(
                describe_failure(error), passing=error.code() in PASSING_FAILURES
            ) from None
        except (ValueError, grpc.FutureCancelledError):
            if not self.closed.is_set():
                raise
        raise CallLost("the call was aborted")

    def health(self, timeout_s: float, patience_s: float = 0.0) -> Health:
        try:
            return check_health(self._channel, timeout_s, patience_s)
        except ValueError:
            return Health("the connection is closed", reachable=False)

    def close(self) -> None:
        """Also ends the calls in flight."""
        self.closed.set()
        self._channel.close()


def connect(
    agents: Mapping[str, Address], credentials: Credentials | None, patience_s: float = PATIENCE_S
) -> dict[str, Link]:
    return {area: Link(area, at, credentials, patience_s) for area, at in agents.items()}
