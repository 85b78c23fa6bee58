"""What every server of Tieline has: TLS, roles, health, limits and a clean stop."""

import contextlib
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn

# First, so that it sets gRPC's log level.
from shared.transport.channels import EXPIRY_KEY, MESSAGE_LIMITS, PROBLEM_KEY  # isort: split

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from shared.errors import TielineError
from shared.messages.common import Fault
from shared.messages.rpc import Rpc
from shared.transport.addresses import Address
from shared.transport.logs import log, log_error, log_warning, start_logging
from shared.transport.tls import Credentials
from shared.transport.upkeep.disk import Disk
from shared.transport.upkeep.metrics import Metric, MetricsServer
from shared.transport.upkeep.renewal import Renewal, expiries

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

    Call `add_method` before `start`. Without credentials, it serves anyone. It is healthy
    only while it can write to its `disk`.
    """

    def __init__(
        self,
        address: Address,
        credentials: Credentials | None,
        *,
        role: str,
        callers: Collection[str],
        workers: int,
        disk: Disk,
    ) -> None:
        self.run_ended = threading.Event()
        self.disk = disk
        self.renewal = Renewal(credentials) if credentials else None
        self._metrics_server: MetricsServer | None = None
        guards: list[grpc.ServerInterceptor] = [_RoleGuard(role, callers)] if credentials else []
        self._grpc_server = grpc.server(ThreadPoolExecutor(workers), None, guards, _OPTIONS)
        self._health = _Health(self)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc_server)
        self.address = Address(address.host, self._bind(address))

    def add_method(self, rpc: Rpc, serve: Callable[[Rpc, bytes, Any], bytes]) -> None:
        """`serve` gets the request's bytes and gRPC's context, and returns the reply's bytes."""
        service, _, method = rpc.method.rpartition(".")
        handler: Any = grpc.unary_unary_rpc_method_handler(partial(serve, rpc))
        self._grpc_server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service, {method: handler})]
        )

    def problem(self) -> str | None:
        """Why the server cannot do its work now. Its callers are told, so nothing private."""
        cause = self.disk.problem()
        return f"it cannot write to its disk ({cause})" if cause else None

    def expiries(self) -> dict[str, float]:
        """When its `certificate` and its `authority` end. Empty for the keys of one launch."""
        credentials = self.renewal and self.renewal.current()
        return expiries(credentials) if credentials and credentials.source else {}

    def metrics(self) -> Iterator[Metric]:
        yield Metric("tieline_healthy", "1 if the health check passes.", self.problem() is None)
        writable, free = self.disk.problem() is None, self.disk.free_bytes()
        yield Metric("tieline_disk_writable", "1 if the folder can be written.", writable)
        yield Metric("tieline_disk_free_bytes", "Space left on the folder's disk.", free)
        yield Metric(
            "tieline_certificate_expiry_timestamp_seconds",
            "When the server's own certificate and its authority's expire.",
            self.expiries(),
            "which",
        )

    def every_second(self) -> None:
        """Housekeeping."""
        self._health.refresh()
        if self.renewal:
            self.renewal.warn_of_expiry()
        # Python does not see how large a run's solvers are, so left to itself it would keep those
        # of hundreds of ended runs before collecting them.
        if self.run_ended.is_set():
            self.run_ended.clear()
            gc.collect()

    def start(self) -> None:
        self._grpc_server.start()
        metrics = {"metrics": str(self._metrics_server.address)} if self._metrics_server else {}
        if self.renewal:
            self.renewal.warn_of_expiry()
        log("listening", address=str(self.address), tls=bool(self.renewal), **metrics)

    def stop(self, grace_s: float = STOP_GRACE_S) -> None:
        """Refuse new calls, and give those under way `grace_s` to end."""
        self._health.enter_graceful_shutdown()
        self._grpc_server.stop(grace_s).wait(grace_s + 1)
        if self._metrics_server:
            self._metrics_server.stop()
        log("stopped")

    def serve_and_exit(self, metrics_at: Address | None = None) -> NoReturn:
        """Serve until SIGTERM or SIGINT, then end the process. Call this from the main thread."""
        if metrics_at:
            self._metrics_server = MetricsServer(metrics_at, self.metrics)
        start_logging()
        stopping = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            # Not Event.set itself: a handler may interrupt the holder of the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
        # What is loaded by now stays for good, and collections are quick if they pass it over.
        gc.freeze()
        self.start()
        last_failure = ""
        try:
            while not stopping.wait(1.0):
                try:
                    self.every_second()
                    last_failure = ""
                except (OSError, TielineError) as error:
                    if str(error) != last_failure:
                        log_error("housekeeping failed", error)
                    last_failure = str(error)
        finally:
            self.stop()
        # The log may be on a disk that is full.
        with contextlib.suppress(OSError):
            sys.stderr.flush()
        # A solve cannot be interrupted, and an ordinary exit would wait for its thread.
        os._exit(0)

    def _bind(self, address: Address) -> int:
        try:
            if self.renewal is None:
                return self._grpc_server.add_insecure_port(str(address))
            return self._grpc_server.add_secure_port(str(address), _following(self.renewal))
        except RuntimeError:
            raise TielineError(
                f"cannot listen on {address}: the port is taken or reserved,"
                " or the host is not this machine"
            ) from None


def _following(renewal: Renewal) -> grpc.ServerCredentials:
    in_use = renewal.current()

    def configuration() -> Any:
        pair = in_use.key.encode(), in_use.certificate.encode()
        return grpc.ssl_server_certificate_configuration([pair], in_use.authority.encode())

    def renewed() -> Any:
        """gRPC asks before each new connection."""
        nonlocal in_use
        before, in_use = in_use, renewal.current()
        return None if in_use is before else configuration()

    return grpc.dynamic_ssl_server_credentials(configuration(), renewed, True)


class _Health(health.HealthServicer):
    def __init__(self, server: Server) -> None:
        super().__init__()
        self._server = server
        self._problem: str | None = None
        self._refreshing = threading.Lock()

    def refresh(self) -> str | None:
        with self._refreshing:
            before, self._problem = self._problem, self._server.problem()
            if self._problem != before:
                statuses = health_pb2.HealthCheckResponse
                self.set("", statuses.NOT_SERVING if self._problem else statuses.SERVING)
            return self._problem

    def Check(self, request: Any, context: grpc.ServicerContext) -> Any:
        told = []
        if problem := self.refresh():
            told.append((PROBLEM_KEY, problem.encode("ascii", "replace").decode()))
        if ends := self._server.expiries():
            told.append((EXPIRY_KEY, str(int(min(ends.values())))))
        context.set_trailing_metadata(tuple(told))
        return super().Check(request, context)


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
