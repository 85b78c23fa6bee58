"""Holding any reply to the policy: counting its cuts, and keeping regions out of it."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from shared.files.documents import field_types, read_document, to_json
from shared.messages.area import Answer, Piece, Probe
from shared.messages.common import AreaFault, Fault
from shared.messages.interior import FactoriseReply, SearchReply
from shared.messages.market import DispatchReply
from shared.messages.robust import WorstCaseReply
from shared.transport.upkeep.durable import make_folder, replace_file
from so_agent.service.policy import Policy

RELEASED_FILE = "released.json"
_RUNS_REMEMBERED = 1000


def count_instances(kind: type, message: Any) -> int:
    """How many instances of `kind` a message holds, at any depth."""
    if isinstance(message, kind):
        return 1
    if is_dataclass(message):
        message = tuple(getattr(message, each.name) for each in fields(message))
    elif isinstance(message, dict):
        message = tuple(message.values())
    if isinstance(message, tuple | list):
        return sum(count_instances(kind, part) for part in message)
    return 0


def metered_cuts(reply: Any) -> int:
    """Worst-case checks and real-time gradients can map a cost too, so each counts as a cut.

    So does each row of a curvature and each direction's slope, which hold as many numbers as one.
    """
    if isinstance(reply, FactoriseReply):
        return 1 + len(reply.standing.piece.slope) + len(reply.slopes)
    if isinstance(reply, SearchReply):
        return len(reply.slopes)
    return 1 if isinstance(reply, WorstCaseReply | DispatchReply) else count_instances(Piece, reply)


def without_regions(message: Any) -> Any:
    """A request that asks for no region, or a reply whose answers hold none."""
    if isinstance(message, Probe):
        return replace(message, wants_region=False)
    if isinstance(message, Answer):
        return replace(message, region=None)
    if isinstance(message, tuple):
        return tuple(map(without_regions, message))
    if is_dataclass(message) and not isinstance(message, type):
        names = field_types(type(message))
        return replace(message, **{name: without_regions(getattr(message, name)) for name in names})
    return message


@dataclass(frozen=True)
class _Released:
    """Cuts by run, oldest first, and by minute since 1970."""

    by_run: dict[str, int] = field(default_factory=dict)
    by_minute: tuple[tuple[int, int], ...] = ()


class CutMeter:
    """Enforces the policy's max_pieces caps. With a folder, the counts survive a restart."""

    def __init__(
        self, policy: Policy, folder: Path | None, clock: Callable[[], float] = time.time
    ) -> None:
        self._per_run = policy.max_pieces_per_run
        self._per_hour = policy.max_pieces_per_hour
        self._path = folder / RELEASED_FILE if folder else None
        self._clock = clock
        self._lock = threading.Lock()
        self._released = _Released()
        if self._path and self._path.exists():
            self._released = read_document(self._path, _Released)

    def release(self, run_id: str, cuts: int) -> None:
        """Count cuts that are about to leave, or refuse them all."""
        if not cuts or self._per_run is self._per_hour is None:
            return
        with self._lock:
            now = int(self._clock() // 60)
            by_minute = {at: count for at, count in self._released.by_minute if at >= now - 60}
            by_minute[now] = by_minute.get(now, 0) + cuts
            by_run = dict(list(self._released.by_run.items())[-_RUNS_REMEMBERED:])
            by_run[run_id] = by_run.pop(run_id, 0) + cuts
            if self._per_run is not None and by_run[run_id] > self._per_run:
                raise AreaFault(Fault.POLICY_PIECES_PER_RUN)
            if self._per_hour is not None and sum(by_minute.values()) > self._per_hour:
                raise AreaFault(Fault.POLICY_PIECES_PER_HOUR)
            self._released = _Released(by_run, tuple(by_minute.items()))
            if self._path:
                make_folder(self._path.parent)
                replace_file(self._path, to_json(self._released))
