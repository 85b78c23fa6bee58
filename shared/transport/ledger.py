"""The ledger: every message of a run, byte for byte, written by each party for itself."""

import base64
import json
import os
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, Literal, get_args

from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION, check_version
from shared.files.folders import RUNS_FOLDER
from shared.messages.common import Traffic
from shared.transport import wire
from shared.transport.upkeep.durable import make_folder, sync

# A fault is a reply of fixed text. A loss is no message: it notes a call that brought no reply.
Kind = Literal["request", "reply", "fault", "loss"]
Direction = Literal["sent", "received"]

_BLOCK_BYTES = 2**16
_appending = threading.Lock()


@dataclass(frozen=True)
class Entry:
    """`content` is the protobuf message as it crossed the wire, or a fault's or loss's text."""

    run: str
    round: int
    peer: str
    rpc: str
    direction: Direction
    kind: Kind
    content: bytes
    time: float = field(default_factory=time.time)

    @property
    def traffic(self) -> Traffic:
        return Traffic() if self.kind == "loss" else Traffic(1, len(self.content))

    def message(self) -> Any:
        """A request's or reply's dataclass; otherwise the text."""
        if self.kind in ("fault", "loss"):
            return self.content.decode(errors="replace")
        if self.rpc not in wire.RPC_OF_METHOD:
            raise InputError(f"this Tieline does not know the RPC {self.rpc}; upgrade Tieline")
        rpc = wire.RPC_OF_METHOD[self.rpc]
        if self.kind == "reply":
            return wire.decode_reply(rpc, self.content)
        return wire.decode_request(rpc, self.content)[1]


def ledger_path(party_folder: Path, run_id: str) -> Path:
    return party_folder / RUNS_FOLDER / run_id / "ledger.jsonl"


def traffic_of(entries: Iterable[Entry]) -> Traffic:
    return sum((entry.traffic for entry in entries), Traffic())


def append_entry(path: Path, entry: Entry, *, durable: bool = False) -> None:
    """Write before sending and before acting, so that nothing unrecorded has any effect.

    Every entry survives a kill. A `durable` one, and all before it, survive a power cut.
    """
    head = {"format_version": FORMAT_VERSION, **vars(entry), "bytes": entry.traffic.bytes}
    del head["content"]
    # Base64 needs no escaping, so the long part goes round the JSON encoder.
    start = json.dumps(head)[:-1].encode() + b', "content": "'
    line = b"".join((start, base64.b64encode(entry.content), b'"}\n'))
    with _appending:
        make_folder(path.parent, durable=False)
        with path.open("a+b") as file:
            _cut_torn_line(file)
            file.write(line)
    # Outside the lock, so that the entries of several areas or runs wait for the disk together.
    if durable:
        sync(path)
        _sync_names(path, path.stat().st_ino)


@lru_cache(maxsize=256)
def _sync_names(ledger: Path, inode: int) -> None:
    """Once for each ledger: its name, its run's, and that of the folder of runs."""
    for folder in ledger.parents[:3]:
        sync(folder)


def read_ledger(path: Path) -> Iterator[Entry]:
    """The entries in order. A last line that a crash cut short is left out."""
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                # No crash writes a carriage return, so a line with one was not just cut short.
                if (line.endswith(b"\n") or b"\r" in line) and not line.isspace():
                    yield _parse(line, f"{path}, line {number}")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _parse(line: bytes, place: str) -> Entry:
    try:
        record = json.loads(line)
        check_version(record["format_version"], place)
        if record["kind"] in get_args(Kind) and record["direction"] in get_args(Direction):
            return Entry(
                str(record["run"]),
                int(record["round"]),
                str(record["peer"]),
                str(record["rpc"]),
                record["direction"],
                record["kind"],
                base64.b64decode(record["content"], validate=True),
                float(record["time"]),
            )
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        pass
    raise InputError(f"{place}: the ledger is damaged")


def _cut_torn_line(file: BinaryIO) -> None:
    end = size = file.seek(0, os.SEEK_END)
    step = 1
    while end:
        start = file.seek(max(end - step, 0))
        newline = file.read(end - start).rfind(b"\n")
        end, step = start + newline + 1, _BLOCK_BYTES
        if newline >= 0:
            break
    if end < size:
        file.truncate(end)
