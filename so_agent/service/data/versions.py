"""Which version a run used, and replacing a folder's data as a whole.

A run must never go on with other data than it began with: the coordinator's Benders cuts describe
the old grid, and would prove a wrong schedule optimal.
"""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import read_document, to_json
from shared.files.folders import RUNS_FOLDER, Files
from shared.transport.upkeep.durable import locked, make_folder, replace_file
from so_agent.service.data.copies import VERSIONS_FOLDER, Copies, Fingerprint
from so_agent.service.folder import DATA_FILES, read_area_data, read_data_files
from so_agent.service.opening import AreaData

FINGERPRINT_FILE = "fingerprint.json"
# A settlement opens on the data in service, and then answers from its clearing's.
CLEARING_FINGERPRINT_FILE = "clearing-fingerprint.json"
IN_SERVICE_FILE = f"{VERSIONS_FOLDER}/in-service.json"
LOCK_FILE = f"{VERSIONS_FOLDER}/lock"


class DataChanged(InputError):
    """A run's data is gone."""


@dataclass(frozen=True)
class InService:
    """The last version that was fit to serve, and when it came, in seconds since 1970.

    It is `arriving` while its files are being put in place, one after the other.
    """

    version: Fingerprint
    dated: float
    arriving: bool = False


def version_of_run(home: Path, run_id: str) -> str | None:
    """A key that runs share exactly when they used the same data. None if a run has no record."""
    noted = fingerprints_of_run(home, run_id)
    return noted[-1].label if noted else None


def fingerprints_of_run(home: Path, run_id: str) -> list[Fingerprint]:
    """That of the data which the run opened on; for a settlement, then its clearing's."""
    folder = home / RUNS_FOLDER / run_id
    paths = folder / FINGERPRINT_FILE, folder / CLEARING_FINGERPRINT_FILE
    # Under the first release, a kill could leave one empty before the run was first answered.
    return [
        read_document(path, Fingerprint) for path in paths if path.is_file() and path.stat().st_size
    ]


def data_of_run(home: Path, run_id: str) -> AreaData | None:
    """The data that a run's answers came from. None if it has no record, as with an agent in
    this process."""
    noted = fingerprints_of_run(home, run_id)
    return read_version(home, noted[-1], run_id) if noted else None


def read_version(home: Path, noted: Fingerprint, run_id: str) -> AreaData:
    """A run of the first release has no copy, so its data must still be in the folder."""
    with contextlib.suppress(InputError):
        if Fingerprint.of(read_data_files(home)) == noted:
            data = read_area_data(home)
            if Fingerprint.of(read_data_files(home)) == noted:
                return data
    if (copies := Copies(home)).holds(noted):
        return copies.read(noted)
    raise DataChanged(
        f"{home}: its data has changed since run {run_id}, and it keeps no copy of the data that"
        " this run used. Put the earlier files back to settle or audit that run"
    )


def can_keep_copies(home: Path) -> bool:
    """A folder may be read-only, except for its runs."""
    versions = home / VERSIONS_FOLDER
    return os.access(versions if versions.exists() else home, os.W_OK | os.X_OK)


@contextlib.contextmanager
def holding_data(home: Path) -> Iterator[None]:
    """Hold off any other update, once one that a crash cut short has been completed."""
    make_folder(home / VERSIONS_FOLDER, durable=False)
    with locked(home / LOCK_FILE):
        if (noted := read_in_service(home)) and noted.arriving:
            _put_in_place(home, noted, Copies(home).files(noted.version))
        yield


def read_in_service(home: Path) -> InService | None:
    """The note only spares trouble, so a damaged one is passed over."""
    with contextlib.suppress(InputError):
        return read_document(home / IN_SERVICE_FILE, InService)
    return None


def present_files(home: Path) -> dict[str, bytes]:
    """The data files that are there, fit or not."""
    return {name: (home / name).read_bytes() for name in DATA_FILES if (home / name).is_file()}


def last_fit_files(home: Path) -> dict[str, bytes]:
    """What an update builds on: the folder's data files, or the last fit ones if these are not."""
    noted, files = read_in_service(home), present_files(home)
    if noted and noted.version != Fingerprint.of(files):
        try:
            read_area_data(home)
        except InputError:
            with contextlib.suppress(InputError):
                return Copies(home).files(noted.version)
    return files


def swap_in(home: Path, files: Files) -> Fingerprint:
    """Make these the folder's data files. Call it while `holding_data`.

    Until the note in IN_SERVICE_FILE is written, the old data stands; after it, the new.
    """
    copies, version = Copies(home), Fingerprint.of(files)
    with contextlib.suppress(InputError):
        # Runs of the first release have no copy yet.
        outgoing = read_data_files(home)
        copies.keep(Fingerprint.of(outgoing), outgoing)
    copies.keep(version, files)
    noted = InService(version, time.time(), arriving=True)
    replace_file(home / IN_SERVICE_FILE, to_json(noted))
    _put_in_place(home, noted, files)
    drop_unused_copies(home)
    return version


def drop_unused_copies(home: Path) -> None:
    """Call it while `holding_data`."""
    runs = (path.parent.name for path in home.glob(f"{RUNS_FOLDER}/*/{FINGERPRINT_FILE}"))
    needed = [noted.version] if (noted := read_in_service(home)) else []
    for run_id in runs:
        # A run that is damaged, or has just been removed, can use no copy.
        with contextlib.suppress(InputError, FileNotFoundError):
            needed += fingerprints_of_run(home, run_id)
    Copies(home).keep_only(needed)


def _put_in_place(home: Path, noted: InService, files: Files) -> None:
    present = present_files(home)
    for name in DATA_FILES:
        if name not in files:
            (home / name).unlink(missing_ok=True)
        else:
            if present.get(name) != files[name]:
                replace_file(home / name, files[name])
            os.utime(home / name, (noted.dated, noted.dated))
    replace_file(home / IN_SERVICE_FILE, to_json(replace(noted, arriving=False)))
