"""How a client finds its credentials when one user runs a whole split study on one machine.

A coordinator on loopback links its port to the client's folder that `tieline split` put beside
its own. The link lies in a folder that only this user can enter.
"""

import contextlib
import os
import stat
import sys
import tempfile
from pathlib import Path

from shared.files.folders import CLIENT_FOLDER
from shared.transport import tls
from shared.transport.addresses import Address


def announce(address: Address, coordinator_folder: Path | None) -> None:
    """With None, only withdraw an earlier link. A failure costs no more than the convenience."""
    with contextlib.suppress(OSError):
        if link := _link(address):
            link.unlink(missing_ok=True)
            client = coordinator_folder and coordinator_folder.resolve().parent / CLIENT_FOLDER
            if client and (client / tls.KEY_FILE).exists():
                link.parent.mkdir(mode=0o700, exist_ok=True)
                if _is_private(link.parent.lstat()):
                    link.symlink_to(client)


def announced_folder(address: Address) -> Path | None:
    link = _link(address)
    return link.resolve() if link and link.exists() else None


def _link(address: Address) -> Path | None:
    if sys.platform == "win32" or not address.is_loopback:
        return None
    with contextlib.suppress(OSError):
        links = Path(tempfile.gettempdir()) / f"tieline-clients-{os.getuid()}"
        if not os.path.lexists(links) or _is_private(links.lstat()):
            return links / str(address.port)
    return None


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.getuid() and status.st_mode & 0o170777 == stat.S_IFDIR | 0o700
