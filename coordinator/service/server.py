"""The coordinator behind gRPC. It takes runs from clients only."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from shared.transport.serving import STOP_GRACE_S, Server  # isort: split

import grpc

from coordinator.links.channel import connect
from coordinator.results.schedule import Schedule
from coordinator.service import local_clients
from coordinator.service.clock import Clock
from coordinator.service.folder import SETTINGS_FILE, parse_agent_options, read_coordinator_folder
from coordinator.service.monitor import Monitor
from coordinator.service.queue import QueueFull, RunQueue
from coordinator.service.retention import RunRetention
from coordinator.service.store import Store, UnknownRun
from coordinator.service.timetable import ClockSettings
from shared.errors import InputError, TielineError
from shared.files.documents import to_json
from shared.files.folders import RUNS_FOLDER
from shared.messages import coordinator as messages
from shared.messages.rpc import Rpc
from shared.transport import tls, wire
from shared.transport.addresses import Address
from shared.transport.logs import log_error
from shared.transport.upkeep.disk import Disk
from shared.transport.upkeep.metrics import Metric

WORKERS = 64
MOST_LISTED = 1000

# The first that fits an error is its code.
_CODES = (
    (UnknownRun, grpc.StatusCode.NOT_FOUND),
    (InputError | wire.WireError, grpc.StatusCode.INVALID_ARGUMENT),
    (QueueFull, grpc.StatusCode.RESOURCE_EXHAUSTED),
    (TielineError, grpc.StatusCode.FAILED_PRECONDITION),
)


class CoordinatorServer(Server):
    """The coordinator of `folder`. `agents` has an address for each area."""

    def __init__(
        self,
        folder: Path,
        address: Address,
        credentials: tls.Credentials | None,
        agents: Mapping[str, Address],
        clock: ClockSettings | None = None,
    ) -> None:
        stored = read_coordinator_folder(folder)
        public, settings = stored.public, stored.settings
        self._folder = folder
        self._description = messages.DescribeReply(to_json(public).decode())
        self._store = Store(folder)
        super().__init__(
            address,
            credentials,
            role=tls.COORDINATOR,
            callers=[tls.CLIENT],
            workers=WORKERS,
            disk=Disk(folder, folder / RUNS_FOLDER),
        )
        in_order = {area: agents[area] for area in public.areas}
        links = connect(in_order, credentials, settings.patience_s)
        self._queue = RunQueue(folder, public, settings, self._store, links, self._note_ending)
        self._monitor = Monitor(links, self._store, self._queue)
        self._retention = RunRetention(folder, settings, self._store)
        self._clock = Clock(folder, public, clock, self._store, self._queue) if clock else None
        for rpc in messages.RPCS:
            self.add_method(rpc, self._serve)

    def start(self) -> None:
        self._queue.resume()
        local_clients.announce(self.address, self._folder if self.renewal else None)
        super().start()
        if self._clock:
            self._clock.start()

    def stop(self, grace_s: float = STOP_GRACE_S) -> None:
        if self._clock:
            self._clock.stop()
        self._queue.stop()
        local_clients.announce(self.address, None)
        super().stop(grace_s)
        self._store.close()

    def every_second(self) -> None:
        super().every_second()
        self._queue.advance()
        self._retention.apply_if_due()

    def problem(self) -> str | None:
        return super().problem() or self._queue.problem

    def metrics(self) -> Iterator[Metric]:
        yield from super().metrics()
        yield from self._monitor.metrics(self._clock)

    def _note_ending(self, result: Schedule) -> None:
        self.run_ended.set()
        self._monitor.count_run(result)
        self._retention.is_due.set()

    def _serve(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> bytes:
        try:
            return wire.encode_reply(rpc, self._reply(wire.decode_client_request(rpc, data)))
        except TielineError as error:
            code = next(code for kind, code in _CODES if isinstance(error, kind))
            text = str(error)[:1000]
        except Exception as error:
            log_error("request failed", error, rpc=rpc.method)
            code, text = grpc.StatusCode.UNKNOWN, "it broke down; its log says why"
        return context.abort(code, text)

    def _reply(self, request: Any) -> object:
        match request:
            case messages.SubmitRequest(run_id, spec_json):
                return self._queue.submit(run_id, spec_json)
            case messages.WatchRequest(run_id, after_round):
                return self._queue.watch(run_id, after_round)
            case messages.CancelRequest(run_id):
                return self._queue.cancel(run_id)
            case messages.ListRequest(limit, before):
                limit = min(limit or MOST_LISTED, MOST_LISTED)
                return messages.ListReply(self._store.newest(limit, before))
            case messages.ResultRequest(run_id):
                if result := self._store.result(run_id):
                    return result
                raise TielineError(f"run {run_id} has not ended")
            case messages.StatusRequest(steps):
                clock = self._clock.status(min(steps, MOST_LISTED)) if self._clock else None
                status = self._monitor.status(self.problem(), self.expiries(), clock)
                return messages.StatusReply(to_json(status).decode())
            case _:
                return self._description


def serve_folder(
    folder: Path,
    listen: str,
    agent_options: Iterable[str] = (),
    *,
    insecure: bool = False,
    metrics: str | None = None,
    clock: ClockSettings | None = None,
) -> NoReturn:
    """Serve until SIGTERM or SIGINT, then end the process."""
    address = Address.parse(listen, "--listen")
    metrics_at = None if metrics is None else Address.parse(metrics, "--metrics")
    stored = read_coordinator_folder(folder)
    agents = stored.agents | parse_agent_options(agent_options, stored.public)
    for area in stored.public.areas:
        if area not in agents:
            raise InputError(
                f"area {area} has no address: pass --agent {area}=HOST:PORT,"
                f" or add it under [agents] in {folder / SETTINGS_FILE}"
            )
    addresses = [address, *agents.values()]
    credentials = tls.credentials_for(folder, tls.COORDINATOR, addresses, insecure=insecure)
    CoordinatorServer(folder, address, credentials, agents, clock).serve_and_exit(metrics_at)
