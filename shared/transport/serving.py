"""What every server of Tieline has: TLS, roles, health, limits and a clean stop."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn

import grpc
from grpc_health.v1 import health, health_pb2_grpc

from shared.errors import TielineError
from shared.messages.common import Fault
from shared.messages.rpc import Rpc
from shared.transport.addresses import Address

# First, so that it sets gRPC's log level.
from shared.transport.channels import MESSAGE_LIMITS
from shared.transport.logs import log, log_warning, start_logging
from shared.transport.tls import Credentials

STOP_GRACE_S = 5.0

_OPTIONS = (
    *MESSAGE_LIMITS,
    # Otherwise two servers could share a port, and each get some of the calls.
    ("grpc.so_reuseport", 0),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.keepalive_time_ms", 60_000),
)


class Server:
    """Serves `callers`, and reports its health to them and to holders of its own `role`.

    Call `add_method` before `start`. Without credentials, it serves anyone.
    """

    def __init__(
        self,
        address: Address,
        credentials: Credentials | None,
        *,
        role: str,
        callers: Collection[str],
        workers: int,
    ) -> None:
        self.has_tls = credentials is not None
        self.run_ended = threading.Event()
        guards: list[grpc.ServerInterceptor] = [_RoleGuard(role, callers)] if credentials else []
        self.grpc_server = grpc.server(ThreadPoolExecutor(workers), None, guards, _OPTIONS)
        self._health = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.grpc_server)
        self.address = Address(address.host, self._bind(address, credentials))

    def add_method(self, rpc: Rpc, serve: Callable[[Rpc, bytes, Any], bytes]) -> None:
        """`serve` gets the request's bytes and gRPC's context, and returns the reply's bytes."""
        service, _, method = rpc.method.rpartition(".")
        handler: Any = grpc.unary_unary_rpc_method_handler(partial(serve, rpc))
        self.grpc_server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service, {method: handler})]
        )

    def every_second(self) -> None:
        """Housekeeping. Python does not see how large a run's solvers are, so left to itself it
        would keep those of hundreds of ended runs before collecting them."""
        if self.run_ended.is_set():
            self.run_ended.clear()
            gc.collect()

    def start(self) -> None:
        self.grpc_server.start()
        log("listening", address=str(self.address), tls=self.has_tls)

    def stop(self, grace_s: float = STOP_GRACE_S) -> None:
        """Refuse new calls, and give those under way `grace_s` to end."""
        self._health.enter_graceful_shutdown()
        self.grpc_server.stop(grace_s).wait(grace_s + 1)
        log("stopped")

    def serve_and_exit(self) -> NoReturn:
        """Serve until SIGTERM or SIGINT, then end the process. Call this from the main thread."""
        start_logging()
        stopping = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            # Not Event.set itself: a handler may interrupt the holder of the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
        # What is loaded by now stays for good, and collections are quick if they pass it over.
        gc.freeze()
        self.start()
        try:
            while not stopping.wait(1.0):
                self.every_second()
        finally:
            self.stop()
        sys.stderr.flush()
        # A solve cannot be interrupted, and an ordinary exit would wait for its thread.
        os._exit(0)

    def _bind(self, address: Address, credentials: Credentials | None) -> int:
        try:
            if credentials is None:
                return self.grpc_server.add_insecure_port(str(address))
            secured = grpc.ssl_server_credentials(
                [(credentials.key.encode(), credentials.certificate.encode())],
                credentials.authority.encode(),
                require_client_auth=True,
            )
            return self.grpc_server.add_secure_port(str(address), secured)
        except RuntimeError:
            raise TielineError(
                f"cannot listen on {address}: the port is taken or reserved,"
                " or the host is not this machine"
            ) from None


class _RoleGuard(grpc.ServerInterceptor):
    """Stands before every method, so that none can forget to check who calls."""

    def __init__(self, role: str, callers: Collection[str]) -> None:
        self._role = role
        self._callers = callers

    def intercept_service(self, continuation: Any, details: Any) -> Any:
        handler = continuation(details)
        if handler is None:
            return None
        is_health = details.method.startswith(f"/{health.SERVICE_NAME}/")
        allowed = {*self._callers, self._role} if is_health else set(self._callers)
        shape = "_".join(
            "stream" if streams else "unary"
            for streams in (handler.request_streaming, handler.response_streaming)
        )

        def guarded(request: Any, context: grpc.ServicerContext) -> Any:
            names = _names(context)
            if allowed.isdisjoint(names):
                log_warning("caller refused", peer=context.peer(), names=names, rpc=details.method)
                context.abort(grpc.StatusCode.PERMISSION_DENIED, Fault.WRONG_ROLE.value)
            return getattr(handler, shape)(request, context)

        return handler._replace(**{shape: guarded})


def _names(context: grpc.ServicerContext) -> Sequence[str]:
    return [name.decode(errors="replace").lower() for name in context.peer_identities() or ()]
