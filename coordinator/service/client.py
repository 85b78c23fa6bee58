"""The client of a running coordinator."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from shared.transport.channels import PASSING_FAILURES, Channel, describe_failure  # isort: split

import grpc

from coordinator.results.schedule import Bounds, OnProgress, Schedule
from coordinator.service import local_clients, payloads
from coordinator.service.status import CoordinatorStatus
from coordinator.spec import RunSpec
from shared.errors import InputError, TielineError
from shared.files.documents import parse_document
from shared.messages import coordinator as messages
from shared.messages.common import Reply, Request, new_run_id
from shared.model.ties import Interconnection
from shared.transport import tls, wire
from shared.transport.addresses import Address

CALL_TIMEOUT_S = 30.0
# A mistyped address should fail soon; a coordinator that has answered may be restarting.
FIRST_PATIENCE_S = 5.0
PATIENCE_S = 60.0
REMINDER_S = 60.0
LONGEST_PAUSE_S = 0.5

_RPC_OF = {rpc.request: rpc for rpc in messages.RPCS}
_BAD_INPUT = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND)


class Unreachable(TielineError):
    pass


class Client:
    """Lost calls are repeated for `patience_s`, so a run outlasts a restart of its coordinator."""

    def __init__(
        self, address: Address, credentials: tls.Credentials | None, patience_s: float = PATIENCE_S
    ) -> None:
        self.name = f"the coordinator at {address}"
        self._address = address
        self.credentials = credentials
        self._patience_s = patience_s
        self._has_answered = False
        self._told_at: dict[str, float] = {}
        self._channel = Channel(address, tls.COORDINATOR, credentials)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._channel.close()

    def interconnection(self) -> Interconnection:
        text = self._call(messages.DescribeRequest()).interconnection_json
        return parse_document(text, Interconnection, "the coordinator's ties", lenient=True)

    def run(self, spec: RunSpec, on_progress: OnProgress | None = None) -> Schedule:
        """Submit a run and wait for it. Ctrl-C cancels it."""
        run_id = new_run_id()
        try:
            return self.wait(self.submit(spec, run_id), on_progress)
        except KeyboardInterrupt:
            with contextlib.suppress(TielineError):
                self._call(messages.CancelRequest(run_id), within_s=2.0)
            raise

    def submit(self, spec: RunSpec, run_id: str | None = None) -> str:
        request = messages.SubmitRequest(run_id or new_run_id(), payloads.spec_to_json(spec))
        return self._call(request).run_id

    def watch(self, run_id: str) -> Iterator[Bounds]:
        """The bounds after each round, from the first, until the run ends."""
        seen = 0
        while True:
            reply = self._call(messages.WatchRequest(run_id, seen))
            for awaited in reply.waiting_for:
                self._tell_waiting_for(awaited)
            for text in reply.bounds_json:
                bounds = payloads.from_coordinator(text, Bounds)
                seen = bounds.round
                yield bounds
            if reply.run.state is messages.RunState.ENDED:
                return

    def wait(self, run_id: str, on_progress: OnProgress | None = None) -> Schedule:
        try:
            for bounds in self.watch(run_id):
                if on_progress:
                    on_progress(bounds)
            return self.result(run_id)
        except Unreachable as error:
            if not self._has_answered:
                raise
            raise Unreachable(
                f"{error}. When it is back, `tieline runs fetch {run_id}` gets this run"
            ) from None

    def result(self, run_id: str) -> Schedule:
        return payloads.result_from_reply(self._call(messages.ResultRequest(run_id)))

    def cancel(self, run_id: str) -> messages.RunSummary:
        return self._call(messages.CancelRequest(run_id))

    def runs(self, limit: int) -> list[messages.RunSummary]:
        """The newest runs first."""
        runs: list[messages.RunSummary] = []
        while (wanted := min(limit - len(runs), 2**31)) > 0:
            try:
                request = messages.ListRequest(wanted, runs[-1].run_id if runs else "")
                page = self._call(request).runs
            except InputError:
                if not runs:
                    raise
                # Retention has removed the run at which the last page ended.
                runs.pop()
                continue
            if not page:
                break
            runs += page
        return runs

    def status(self, steps: int = 0) -> CoordinatorStatus:
        """With the clock's latest `steps`, if it has one."""
        text = self._call(messages.StatusRequest(steps)).status_json
        return payloads.from_coordinator(text, CoordinatorStatus)

    def _tell_waiting_for(self, awaited: str) -> None:
        """On standard error, and once a minute for the same cause."""
        now = time.monotonic()
        if now - self._told_at.get(awaited, -REMINDER_S) >= REMINDER_S:
            self._told_at[awaited] = now
            text = "".join(c if c.isprintable() else " " for c in awaited)
            clear = "\x1b[K" if sys.stderr.isatty() else ""
            print(f"{clear}waiting for {text}", file=sys.stderr, flush=True)

    def _call(self, request: Request[Reply], within_s: float | None = None) -> Reply:
        rpc = _RPC_OF[type(request)]
        data = wire.encode_client_request(rpc, request)
        first_s = min(FIRST_PATIENCE_S, self._patience_s)
        patience_s = within_s or (self._patience_s if self._has_answered else first_s)
        patience_ends, pause_s = time.monotonic() + patience_s, 0.05
        while True:
            method: Any = self._channel.unary_unary(rpc.path)
            try:
                reply = method(data, within_s or CALL_TIMEOUT_S)
                self._has_answered = True
                return wire.decode_reply(rpc, reply)
            except grpc.RpcError as error:
                if error.code() not in PASSING_FAILURES or time.monotonic() >= patience_ends:
                    raise self._explain(error) from None
            if self._has_answered and pause_s == LONGEST_PAUSE_S:
                self._tell_waiting_for(f"{self.name}, which cannot be reached")
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
            self._before_retry()

    def _before_retry(self) -> None:
        pass

    def _explain(self, error: grpc.RpcError) -> TielineError:
        cause = describe_failure(error)
        if error.code() in _BAD_INPUT:
            return InputError(cause)
        if error.code() is grpc.StatusCode.UNIMPLEMENTED:
            return TielineError(f"{self._address} is not a coordinator, or an older one")
        if error.code() not in PASSING_FAILURES:
            return TielineError(f"{self.name} refused: {cause}")
        if not self._has_answered:
            cause += ". Check that it is running, and " + (
                "that it has certificates from the same authority as yours"
                if self.credentials
                else "pass --credentials if it has certificates"
            )
        return Unreachable(f"{self.name} could not be reached: {cause}")


class _LocalClient(Client):
    """Uses the credentials that a coordinator on loopback announces, even if it starts later."""

    def __init__(self, address: Address) -> None:
        super().__init__(address, _announced_credentials(address))

    def _before_retry(self) -> None:
        announced = _announced_credentials(self._address)
        if announced and announced != self.credentials and not self._has_answered:
            self._channel.close()
            self.credentials = announced
            self._channel = Channel(self._address, tls.COORDINATOR, announced)


def _announced_credentials(address: Address) -> tls.Credentials | None:
    folder = local_clients.announced_folder(address)
    return tls.caller_credentials(folder, tls.CLIENT, address, insecure=False)


def connect(coordinator: str, folder: Path | None = None, *, insecure: bool = False) -> Client:
    """A client of the coordinator at HOST:PORT, with the certificates in `folder`."""
    address = Address.parse(coordinator, "--coordinator")
    if folder is None and not insecure:
        return _LocalClient(address)
    return Client(address, tls.caller_credentials(folder, tls.CLIENT, address, insecure=insecure))
