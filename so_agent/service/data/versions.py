"""Ties a run to the data that it began with. The fingerprint never leaves the operator's folder.

An agent that is restarted with another grid must not rejoin a run: the coordinator's bounds
describe the old grid, and would prove a wrong schedule optimal.
"""

import hashlib
from pathlib import Path

from shared.files.documents import to_json
from shared.messages.common import AreaFault, Fault
from so_agent.service.folder import AREA_FILE, GRID_FILE

FINGERPRINT_FILE = "fingerprint.json"


def fingerprint_of(folder: Path) -> bytes:
    files = {name: (folder / name).read_bytes() for name in (AREA_FILE, GRID_FILE)}
    return to_json({"sha256": {name: hashlib.sha256(files[name]).hexdigest() for name in files}})


def require_same_data(run_folder: Path, fingerprint: bytes) -> None:
    """Note the fingerprint when a run is first opened, and compare it whenever it is reopened."""
    path = run_folder / FINGERPRINT_FILE
    # A kill may have left the file empty, but only before the run was first answered.
    noted = path.read_bytes() if path.exists() else b""
    if not noted:
        path.write_bytes(fingerprint)
    elif noted != fingerprint:
        raise AreaFault(Fault.DATA_CHANGED)
