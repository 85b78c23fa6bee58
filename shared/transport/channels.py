"""Connections to a party, with the limits that gRPC's defaults lack."""

import os
import re
import threading
import time
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

# gRPC's own log lines would land in the middle of a user's output. It reads this on import.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc
from grpc_health.v1 import health_pb2

from shared.transport.addresses import Address
from shared.transport.tls import Credentials
from shared.transport.upkeep.renewal import Renewal

MAX_MESSAGE_BYTES = 256 * 2**20
MESSAGE_LIMITS = (
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
)
# After these, another try may get a reply.
PASSING_FAILURES = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.INTERNAL,
}
# The standard health check has only a status, so these go with it as trailing metadata.
PROBLEM_KEY = "tieline-problem"
EXPIRY_KEY = "tieline-certificate-expires"


@dataclass(frozen=True)
class Health:
    """`problem` is None for a peer that is serving. The expiry is in seconds since 1970."""

    problem: str | None
    reachable: bool = True
    certificate_expires: float | None = None


class Channel:
    """A gRPC channel that accepts only a holder of `role` at the other end.

    It connects anew once its credentials' files have been renewed, and is dropped after about twice
    `silence_s` without an answer to a ping. gRPC answers pings from its own threads, so a peer that
    is busy for minutes stays connected.
    """

    def __init__(
        self, address: Address, role: str, credentials: Credentials | None, silence_s: float = 10.0
    ) -> None:
        self._connect = partial(_connect, address, role, silence_s)
        self._renewal = Renewal(credentials) if credentials else None
        self._credentials = credentials
        self._channels = [self._connect(credentials)]
        self._look_again_at = 0.0
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def unary_unary(self, path: str, **converters: Any) -> Any:
        with self._lock:
            if self._renewal and time.monotonic() >= self._look_again_at:
                self._look_again_at = time.monotonic() + 0.1
                if (renewed := self._renewal.current()) is not self._credentials:
                    self._credentials = renewed
                    # The last one stays open for the calls that it is carrying.
                    for retired in self._channels[:-1]:
                        retired.close()
                    self._channels = [self._channels[-1], self._connect(renewed)]
            return self._channels[-1].unary_unary(path, **converters)

    def close(self) -> None:
        with self._lock:
            self._renewal = None
            for channel in self._channels:
                channel.close()


def _connect(
    address: Address, role: str, silence_s: float, credentials: Credentials | None
) -> grpc.Channel:
    silence_ms = int(1000 * silence_s)
    options: list[tuple[str, int | str]] = [
        *MESSAGE_LIMITS,
        ("grpc.enable_http_proxy", 0),
        # A retry that gRPC made by itself would be missing from the ledger.
        ("grpc.enable_retries", 0),
        ("grpc.use_local_subchannel_pool", 1),
        ("grpc.service_config_disable_resolution", 1),
        ("grpc.dns_min_time_between_resolutions_ms", 1000),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
        # Despite its name, this is how long one attempt to connect may take.
        ("grpc.min_reconnect_backoff_ms", max(silence_ms, 1000)),
        ("grpc.keepalive_time_ms", silence_ms),
        ("grpc.keepalive_timeout_ms", silence_ms),
        ("grpc.http2.ping_timeout_ms", silence_ms),
        ("grpc.http2.max_pings_without_data", 0),
    ]
    target = f"dns:///{address}"
    if credentials is None:
        return grpc.insecure_channel(target, options)
    secured = grpc.ssl_channel_credentials(
        credentials.authority.encode(), credentials.key.encode(), credentials.certificate.encode()
    )
    return grpc.secure_channel(target, secured, [*options, ("grpc.ssl_target_name_override", role)])


def check_health(channel: Channel, timeout_s: float, patience_s: float = 0.0) -> Health:
    """The peer's health as soon as it is serving, or else after `patience_s`."""
    patience_ends = time.monotonic() + patience_s
    while (health := _check_once(channel, timeout_s)).problem and time.monotonic() < patience_ends:
        time.sleep(0.02)
    return health


def _check_once(channel: Channel, timeout_s: float) -> Health:
    check = channel.unary_unary(
        "/grpc.health.v1.Health/Check",
        response_deserializer=health_pb2.HealthCheckResponse.FromString,
    )
    try:
        reply, call = check.with_call(b"", timeout=timeout_s)
    except grpc.RpcError as error:
        return Health(describe_failure(error), reachable=False)
    told = dict(call.trailing_metadata() or ())
    is_serving = reply.status == health_pb2.HealthCheckResponse.SERVING
    expires = told.get(EXPIRY_KEY, "")
    return Health(
        None if is_serving else _printable(told.get(PROBLEM_KEY, "it is stopping")),
        certificate_expires=float(expires) if re.fullmatch(r"[0-9]{1,11}", expires) else None,
    )


def describe_failure(error: grpc.RpcError) -> str:
    """gRPC's account of a failed call, short and safe to print."""
    details = (error.details() or "").rpartition("last error: ")[2]
    if "Hostname Verification" in details:
        # The name that gRPC checks is the role.
        return "the certificate of the server there is another party's"
    details = re.sub(r"^[A-Z_]+: ipv[46]:\S+: ", "", details)
    return _printable(details) or error.code().name


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:300])
