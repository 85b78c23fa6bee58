"""An agent behind gRPC: each message goes into the ledger, and each error out as a fixed text."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from shared.files.folders import RUNS_FOLDER
from shared.transport.serving import Server  # isort: split

import grpc

from shared.errors import InputError
from shared.messages.area import FinishRequest, OpenRequest, Outcome
from shared.messages.common import RUN_ID, AreaFault, Fault, Header
from shared.messages.protocol import RPCS
from shared.messages.rpc import Rpc
from shared.transport import tls, wire
from shared.transport.addresses import Address
from shared.transport.channels import MAX_MESSAGE_BYTES
from shared.transport.ledger import Direction, Entry, Kind, append_entry, ledger_path
from shared.transport.logs import log, log_error, log_warning, start_logging
from shared.transport.upkeep.disk import Disk
from shared.transport.upkeep.metrics import Metric
from so_agent.service.agent import OUT_OF_STEP, Agent
from so_agent.service.data.serving import ServedData
from so_agent.service.folder import read_area_name, read_policy
from so_agent.service.history.records import RECORD_FILE
from so_agent.service.history.retention import RunKeeper

WORKERS = 32
SWEEP_EVERY_S = 60.0
# Requests that name no valid run are recorded here. No run's id begins with an underscore.
NO_RUN = Header("_unreadable", 0)


class AgentServer(Server):
    """The agent of the operator's `folder`.

    One that is not `lasting` serves a single local run: it does not wait for the disk to confirm
    its writes, and does no housekeeping in the folder.
    """

    def __init__(
        self,
        folder: Path,
        address: Address,
        credentials: tls.Credentials | None,
        *,
        lasting: bool = True,
    ) -> None:
        self._served = ServedData(folder, durable=lasting)
        self._policy = read_policy(folder)
        self.agent = Agent(self._served, folder, self._policy, durable=lasting)
        self._folder = folder
        self._lasting = lasting
        self._keeper = RunKeeper(folder, self._policy)
        self._sweep_at = 0.0
        self._orphans_due = time.monotonic() + self._policy.idle_run_s
        self._requests: Counter[str] = Counter()
        self._refusals: Counter[str] = Counter()
        self._busy_s = 0.0
        runs = folder / RUNS_FOLDER
        if not os.access(runs if runs.exists() else folder, os.W_OK | os.X_OK):
            raise InputError(f"{runs} cannot be written, and the agent must keep its ledger there")
        super().__init__(
            address,
            credentials,
            role=tls.area_role(self._served.in_service.data.name),
            callers=[tls.COORDINATOR],
            workers=WORKERS,
            disk=Disk(runs),
        )
        for rpc in RPCS:
            self.add_method(rpc, self._serve)

    def every_second(self) -> None:
        if self.agent.drop_idle_runs():
            self.run_ended.set()
        is_sweep_due = self.run_ended.is_set() or time.monotonic() >= self._sweep_at
        super().every_second()
        self.agent.journal.catch_up()
        if self._lasting:
            if is_sweep_due:
                self._sweep()
            self._served.look()

    def metrics(self) -> Iterator[Metric]:
        yield from super().metrics()
        journal, kept, served = self.agent.journal, self._keeper.kept, self._served
        size = sum(run.bytes for run in kept)
        for name, *rest in (
            ("open_runs", "Runs whose state the agent holds.", len(self.agent.open_run_ids)),
            ("runs_total", "Runs that have ended.", journal.endings, "status"),
            ("requests_total", "Requests from the coordinator.", self._requests, "rpc"),
            ("refusals_total", "Requests answered with a fault.", self._refusals, "fault"),
            ("busy_seconds_total", "Time spent answering requests.", self._busy_s),
            (
                "last_schedule_timestamp_seconds",
                "When the last schedule came; 0 if none has since the start.",
                journal.last_scheduled_at,
            ),
            ("data_age_seconds", "The age of the data in service.", served.in_service.age_s),
            ("data_refused", "1 if the folder's newest data is unfit.", bool(served.refusal)),
            ("kept_runs", "Runs in the folder.", len(kept)),
            ("needed_runs", "Runs that retention may not remove.", sum(run.needed for run in kept)),
            ("kept_bytes", "The size of those runs and of the data that they used.", size),
        ):
            yield Metric(f"tieline_agent_{name}", *rest)

    def _sweep(self) -> None:
        self._sweep_at = time.monotonic() + min(SWEEP_EVERY_S, self._policy.idle_run_s)
        if removed := self._keeper.sweep(self.agent.open_run_ids):
            log("old runs removed", runs=removed)
            self._served.drop_unused_copies()
        if time.monotonic() >= self._orphans_due:
            for run in self._keeper.unfinished():
                if run.status != "failed" and (run.folder / RECORD_FILE).exists():
                    self.agent.give_up_on(run.run_id)

    def _serve(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> bytes:
        header, began = _header_of(rpc, data), time.monotonic()
        self._requests[rpc.method.rpartition(".")[2]] += 1

        def record(direction: Direction, kind: Kind, content: bytes) -> None:
            entry = Entry(
                header.run_id, header.round, "coordinator", rpc.method, direction, kind, content
            )
            # One wait for the disk covers both the request and its reply.
            durable = self._lasting and direction == "sent"
            try:
                append_entry(ledger_path(self._folder, header.run_id), entry, durable=durable)
            except OSError as error:
                if kind != "fault":
                    self._note_unrecorded(rpc, data, error)
                raise

        place: dict[str, Any] = {"run": header.run_id, "round": header.round, "rpc": rpc.method}
        try:
            record("received", "request", data)
            reply = self._reply(rpc, data)
            record("sent", "reply", reply)
            return reply
        except AreaFault as error:
            fault = error.fault
            write = log if fault in OUT_OF_STEP else log_warning
            write("request refused", **place, fault=fault.value, cause=error.__cause__)
        except Exception as error:
            fault = Fault.CANNOT_WRITE if isinstance(error, OSError) else Fault.SOLVER_FAILED
            log_error("request failed", error, **place)
        finally:
            self._busy_s += time.monotonic() - began
        self._refusals[fault.name.lower()] += 1
        try:
            record("sent", "fault", fault.value.encode())
        except OSError as error:
            log_error("ledger not written", **place, cause=error)
        return context.abort(grpc.StatusCode.FAILED_PRECONDITION, fault.value)

    def _note_unrecorded(self, rpc: Rpc, data: bytes, error: OSError) -> None:
        """Without a ledger nothing takes effect, except the withdrawal of a schedule."""
        with contextlib.suppress(wire.WireError, AreaFault):
            header, request = wire.decode_request(rpc, data)
            if isinstance(request, FinishRequest) and request.outcome is Outcome.ABANDONED:
                self.agent.handle(header, request)
            elif RUN_ID.fullmatch(header.run_id):
                self.agent.note_failure(header, request, error)

    def _reply(self, rpc: Rpc, data: bytes) -> bytes:
        try:
            header, request = wire.decode_request(rpc, data)
        except wire.WireError as error:
            raise AreaFault(Fault.BAD_REQUEST) from error
        reply = self.agent.handle(header, request)
        _log_milestone(header, request, reply)
        if isinstance(request, FinishRequest):
            self.run_ended.set()
        encoded = wire.encode_reply(rpc, reply)
        if len(encoded) > MAX_MESSAGE_BYTES:
            self.agent.note_failure(header, request, too_large := AreaFault(Fault.REPLY_TOO_LARGE))
            raise too_large
        return encoded


def serve_folder(
    folder: Path, listen: str, *, insecure: bool = False, metrics: str | None = None
) -> NoReturn:
    """Serve until SIGTERM or SIGINT, then end the process."""
    start_logging()
    address = Address.parse(listen, "--listen")
    metrics_at = None if metrics is None else Address.parse(metrics, "--metrics")
    role = tls.area_role(read_area_name(folder))
    credentials = tls.credentials_for(folder, role, [address], insecure=insecure)
    AgentServer(folder, address, credentials).serve_and_exit(metrics_at)


def _header_of(rpc: Rpc, data: bytes) -> Header:
    try:
        header = wire.decode_header(rpc, data)
    except wire.WireError:
        return NO_RUN
    return header if RUN_ID.fullmatch(header.run_id) else NO_RUN


def _log_milestone(header: Header, request: object, reply: Any) -> None:
    if isinstance(request, FinishRequest):
        log("run finished", run=header.run_id, outcome=request.outcome.name.lower())
    elif isinstance(request, OpenRequest):
        log("run opened", run=header.run_id, kind=request.kind.name.lower())
        ours, theirs = (
            {f"protocol version {side.protocol_version}", f"area {side.area}", *side.ties}
            for side in (reply, request)
        )
        if ours != theirs:
            here, there = sorted(ours - theirs), sorted(theirs - ours)
            log_warning("coordinator differs", run=header.run_id, only_here=here, only_there=there)
