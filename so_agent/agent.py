"""One operator's agent: it keeps its runs apart and answers each request once."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from shared.area import PROTOCOL_VERSION, AreaFault, Fault, Header, Reply, Request
from shared.messages.area import FinishRequest, OpenReply, OpenRequest, RunKind
from shared.protocol import describe_tie
from shared.ties import Interconnection
from so_agent.grid import Grid
from so_agent.handlers import area, baseline, market, robust
from so_agent.run import Run

HANDLERS: dict[type, Callable[[Run, Any], Any]] = {
    **area.HANDLERS,
    **robust.HANDLERS,
    **market.HANDLERS,
    **baseline.HANDLERS,
}
# A run's id names a folder.
RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


@dataclass
class _OpenRun:
    run: Run
    lock: threading.Lock = field(default_factory=threading.Lock)
    last: tuple[int, Any] | None = None


class Agent:
    """`public` needs to hold only this area's ties. Results go under `folder`, if there is one."""

    def __init__(
        self, name: str, grid: Grid, public: Interconnection, folder: Path | None = None
    ) -> None:
        self.name = name
        self._grid = grid
        self._public = public
        self._folder = folder
        self._runs: dict[str, _OpenRun] = {}

    def handle(self, header: Header, request: Request[Reply]) -> Reply:
        if not RUN_ID.fullmatch(header.run_id):
            raise AreaFault(Fault.BAD_REQUEST)
        if isinstance(request, OpenRequest):
            return cast(Reply, self._open(header.run_id, request))
        held = self._runs.get(header.run_id)
        if held is None:
            raise AreaFault(Fault.UNKNOWN_RUN)
        with held.lock:
            if held.last is None or held.last[0] != header.round:
                held.last = header.round, HANDLERS[type(request)](held.run, request)
            if isinstance(request, FinishRequest):
                self._runs.pop(header.run_id, None)
            return held.last[1]

    def _open(self, run_id: str, request: OpenRequest) -> OpenReply:
        if run_id not in self._runs:
            folder = self._folder / "runs" / run_id if self._folder else None
            run = Run(request.kind, self._grid, self._public.boundary_buses[self.name], folder)
            if request.kind is RunKind.ROBUST:
                robust.prepare(run)
            self._runs.setdefault(run_id, _OpenRun(run))
        ties = tuple(map(describe_tie, self._public.ties_of(self.name)))
        return OpenReply(PROTOCOL_VERSION, self.name, ties, serves_regions=True)
