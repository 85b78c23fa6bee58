"""Whether a party can write to its folder, found by trying."""

import os
import shutil
import tempfile
import threading
from pathlib import Path

from shared.transport.logs import log, log_error

# About a run's worth, so that a disk with a few bytes left does not pass.
_PROBE = bytes(256 * 2**10)


class Disk:
    """A folder that does not exist yet is tried where it would be made."""

    def __init__(self, *folders: Path) -> None:
        self._folders = folders
        self._problem: str | None = None
        self._lock = threading.Lock()

    def problem(self) -> str | None:
        """Why writing fails now, in the system's words. Each change is logged once."""
        with self._lock:
            before, self._problem = self._problem, None
            for folder in self._folders:
                try:
                    with tempfile.TemporaryFile(prefix=".probe-", dir=_existing(folder)) as file:
                        file.write(_PROBE)
                except OSError as error:
                    self._problem = error.strerror or "unknown cause"
                    if self._problem != before:
                        log_error("disk not writable", folder=folder, cause=self._problem)
                    break
            if before and not self._problem:
                log("disk writable again")
            return self._problem

    def free_bytes(self) -> int:
        return min(shutil.disk_usage(_existing(folder)).free for folder in self._folders)


def _existing(folder: Path) -> Path:
    return folder if os.path.lexists(folder) else folder.parent
