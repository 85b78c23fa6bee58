"""Writes that are whole or absent after a kill, and that survive a power cut."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from shared.errors import TielineError

DRAFT_PREFIX = ".draft-"
LOCK_PATIENCE_S = 120.0


def replace_file(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Readers see the old content or the new. Only the file's owner may read it."""
    descriptor, draft = tempfile.mkstemp(prefix=DRAFT_PREFIX, dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            _take_folders_owner(Path(draft))
            file.write(data)
            file.flush()
            if durable:
                os.fsync(descriptor)
        Path(draft).replace(path)
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
    if durable:
        sync(path.parent)


def make_folder(folder: Path, *, durable: bool = True) -> None:
    if folder.is_dir():
        return
    make_folder(folder.parent, durable=durable)
    folder.mkdir(exist_ok=True)
    _take_folders_owner(folder)
    if durable:
        sync(folder.parent)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if sys.platform == "win32" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep out other threads and processes. SQLite's lock ends with its holder on any platform."""
    import sqlite3

    if not path.exists():
        path.touch(0o600)
        _take_folders_owner(path)
    with contextlib.ExitStack() as held:
        try:
            lock = sqlite3.connect(path, LOCK_PATIENCE_S, isolation_level=None)
            held.callback(lock.close)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise TielineError(f"{path}: cannot be locked: {error}") from None
        yield


def _take_folders_owner(path: Path) -> None:
    """What root writes into a service's folder must stay readable to that service."""
    if sys.platform != "win32" and os.geteuid() == 0:
        folder = path.parent.stat()
        with contextlib.suppress(PermissionError):
            os.chown(path, folder.st_uid, folder.st_gid)
