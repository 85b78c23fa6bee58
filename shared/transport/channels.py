"""Connections to a party, with the limits that gRPC's defaults lack."""

import os
import re
import time

# gRPC's own log lines would land in the middle of a user's output. It reads this on import.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from shared.transport.addresses import Address
from shared.transport.tls import Credentials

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


def open_channel(
    address: Address, role: str, credentials: Credentials | None, silence_s: float = 10.0
) -> grpc.Channel:
    """A channel that accepts only a holder of `role` at the other end.

    It is dropped after about twice `silence_s` without an answer to a ping. gRPC answers pings
    from its own threads, so a peer that is busy for minutes stays connected.
    """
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


def health_problem(channel: grpc.Channel, timeout_s: float, patience_s: float = 0.0) -> str | None:
    """Why the peer is still not serving after `patience_s`, or None as soon as it is."""
    patience_ends = time.monotonic() + patience_s
    while (problem := _check_health(channel, timeout_s)) and time.monotonic() < patience_ends:
        time.sleep(0.02)
    return problem


def _check_health(channel: grpc.Channel, timeout_s: float) -> str | None:
    try:
        check = health_pb2_grpc.HealthStub(channel).Check
        reply = check(health_pb2.HealthCheckRequest(), timeout=timeout_s)
    except grpc.RpcError as error:
        return describe_failure(error)
    return None if reply.status == health_pb2.HealthCheckResponse.SERVING else "it is stopping"


def describe_failure(error: grpc.RpcError) -> str:
    """gRPC's account of a failed call, short and safe to print."""
    details = (error.details() or "").rpartition("last error: ")[2]
    if "Hostname Verification" in details:
        # The name that gRPC checks is the role.
        return "the certificate of the server there is another party's"
    details = re.sub(r"^[A-Z_]+: ipv[46]:\S+: ", "", details)
    printable = "".join(c if c.isprintable() else " " for c in details[:300])
    return printable or error.code().name
