"""An agent behind gRPC: each message goes into the ledger, and each error out as a fixed text."""

import os
from pathlib import Path
from typing import Any, NoReturn

import grpc

from shared.errors import InputError
from shared.files.folders import RUNS_FOLDER
from shared.messages.area import FinishRequest, OpenRequest
from shared.messages.common import RUN_ID, AreaFault, Fault, Header
from shared.messages.protocol import RPCS
from shared.messages.rpc import Rpc
from shared.transport import tls, wire
from shared.transport.addresses import Address
from shared.transport.channels import MAX_MESSAGE_BYTES
from shared.transport.ledger import Direction, Entry, Kind, append_entry, ledger_path
from shared.transport.logs import log, log_error, log_warning
from shared.transport.serving import Server
from so_agent.service.agent import Agent
from so_agent.service.data.versions import fingerprint_of, require_same_data
from so_agent.service.folder import read_area_folder, read_area_name

WORKERS = 32
# Requests that name no valid run are recorded here. No run's id begins with an underscore.
NO_RUN = Header("_unreadable", 0)


class AgentServer(Server):
    """The agent of the operator's `folder`."""

    def __init__(self, folder: Path, address: Address, credentials: tls.Credentials | None) -> None:
        own = read_area_folder(folder)
        self._fingerprint = fingerprint_of(folder)
        self.agent = Agent(own.name, own.grid, own.public, folder, own.policy)
        self._folder = folder
        runs = folder / RUNS_FOLDER
        if not os.access(runs if runs.exists() else folder, os.W_OK | os.X_OK):
            raise InputError(f"{runs} cannot be written, and the agent must keep its ledger there")
        role = tls.area_role(own.name)
        super().__init__(
            address, credentials, role=role, callers=[tls.COORDINATOR], workers=WORKERS
        )
        for rpc in RPCS:
            self.add_method(rpc, self._serve)

    def every_second(self) -> None:
        for run_id in self.agent.drop_idle_runs():
            log("idle run dropped", run=run_id)
            self.run_ended.set()
        super().every_second()

    def _serve(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> bytes:
        header = _header_of(rpc, data)

        def record(direction: Direction, kind: Kind, content: bytes) -> None:
            entry = Entry(
                header.run_id, header.round, "coordinator", rpc.method, direction, kind, content
            )
            append_entry(ledger_path(self._folder, header.run_id), entry)

        place = {"run": header.run_id, "round": header.round, "rpc": rpc.method}
        try:
            record("received", "request", data)
            reply = self._reply(rpc, data)
            record("sent", "reply", reply)
            return reply
        except AreaFault as error:
            fault = error.fault
            log_warning("request refused", **place, fault=fault.value, cause=error.__cause__)
        except Exception as error:
            fault = Fault.CANNOT_WRITE if isinstance(error, OSError) else Fault.SOLVER_FAILED
            log_error("request failed", error, **place)
        try:
            record("sent", "fault", fault.value.encode())
        except OSError as error:
            log_error("ledger not written", error, **place)
        return context.abort(grpc.StatusCode.FAILED_PRECONDITION, fault.value)

    def _reply(self, rpc: Rpc, data: bytes) -> bytes:
        try:
            header, request = wire.decode_request(rpc, data)
        except wire.WireError as error:
            raise AreaFault(Fault.BAD_REQUEST) from error
        if isinstance(request, OpenRequest) and RUN_ID.fullmatch(header.run_id):
            require_same_data(self._folder / RUNS_FOLDER / header.run_id, self._fingerprint)
        reply = self.agent.handle(header, request)
        _log_milestone(header, request, reply)
        if isinstance(request, FinishRequest):
            self.run_ended.set()
        encoded = wire.encode_reply(rpc, reply)
        if len(encoded) > MAX_MESSAGE_BYTES:
            raise AreaFault(Fault.REPLY_TOO_LARGE)
        return encoded


def serve_folder(folder: Path, listen: str, *, insecure: bool = False) -> NoReturn:
    """Serve until SIGTERM or SIGINT, then end the process."""
    address = Address.parse(listen, "--listen")
    role = tls.area_role(read_area_name(folder))
    credentials = tls.credentials_for(folder, role, [address], insecure=insecure)
    AgentServer(folder, address, credentials).serve_and_exit()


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
