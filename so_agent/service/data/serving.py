"""The data that an agent serves: the newest fit version to a new run, its own to any other."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import to_json
from shared.files.folders import RUNS_FOLDER
from shared.messages.common import AreaFault, Fault
from shared.transport.logs import log, log_error, log_warning
from shared.transport.upkeep.durable import make_folder, replace_file
from so_agent.service.data import versions
from so_agent.service.data.copies import Copies, Fingerprint
from so_agent.service.data.versions import (
    CLEARING_FINGERPRINT_FILE,
    FINGERPRINT_FILE,
    IN_SERVICE_FILE,
    InService,
)
from so_agent.service.folder import (
    AREA_FILE,
    DATA_FILES,
    read_area_data,
    read_area_name,
    read_data_files,
)
from so_agent.service.opening import AreaData

# File systems note times coarsely, so a file this fresh may change again without a new stamp.
_SETTLING_S = 2.0

Stamps = dict[str, tuple[int, int, int, int]]


@dataclass(frozen=True)
class Version:
    """`dated` is when its grid or series was last written, in seconds since 1970."""

    fingerprint: Fingerprint
    data: AreaData
    dated: float

    @property
    def age_s(self) -> float:
        return max(time.time() - self.dated, 0.0)


class ServedData:
    """`refusal` says why the folder's files are not the ones in service, or is None."""

    def __init__(self, home: Path, *, durable: bool = True) -> None:
        self._name = read_area_name(home)
        self._home = home
        self._durable = durable
        self._copies = Copies(home, durable=durable)
        self._lock = threading.Lock()
        self._seen: Stamps | None = None
        # The files of the version in service, for as long as they could not be copied.
        self._unkept: dict[str, bytes] | None = None
        self._refused: Fingerprint | None = None
        self._version: Version | None = None
        self.refusal: str | None = None
        self.look()

    @property
    def in_service(self) -> Version:
        assert self._version
        return self._version

    def look(self) -> None:
        """Put changed files into service, if they are fit."""
        if self._seen != _stamps(self._home) or self._unkept:
            with self._holding(), contextlib.suppress(OSError):
                self._keep()

    def for_run(self, run_id: str, max_age_s: float | None) -> AreaData:
        """A new run is tied to the version in service. A known one gets its own back."""
        if versions.can_keep_copies(self._home) and not self._copies.holds(
            self.in_service.fingerprint
        ):
            # The copies may have been removed by hand, so the files are read again.
            self._seen = None
        with self._holding():
            if known := self._of_run(run_id):
                return known
            version = self.in_service
            if max_age_s is not None and version.age_s > max_age_s:
                cause = InputError(
                    f"the data is {version.age_s:.0f} s old; `tieline update` renews it"
                )
                raise AreaFault(Fault.DATA_TOO_OLD) from cause
            self._keep()
            self._note(run_id, FINGERPRINT_FILE, version.fingerprint)
            return version.data

    def share(self, clearing: str, settlement: str) -> None:
        """Note that the settlement answers from its clearing's data."""
        if noted := versions.fingerprints_of_run(self._home, clearing):
            self._note(settlement, CLEARING_FINGERPRINT_FILE, noted[0])

    def drop_unused_copies(self) -> None:
        with self._holding():
            if versions.can_keep_copies(self._home):
                versions.drop_unused_copies(self._home)

    @contextlib.contextmanager
    def _holding(self) -> Iterator[None]:
        with self._lock, contextlib.ExitStack() as held:
            try:
                if versions.can_keep_copies(self._home):
                    held.enter_context(versions.holding_data(self._home))
            except (OSError, InputError):
                # On a full disk, files that are half of an update must not pass for a version.
                noted = versions.read_in_service(self._home)
                if noted and noted.arriving:
                    if not self._version or self._version.fingerprint != noted.version:
                        self._serve(self._kept(noted))
                    yield
                    return
            self._read_if_changed()
            yield

    def _of_run(self, run_id: str) -> AreaData | None:
        try:
            noted = versions.fingerprints_of_run(self._home, run_id)
            if noted and noted[0] == self.in_service.fingerprint:
                return self.in_service.data
            return versions.read_version(self._home, noted[0], run_id) if noted else None
        except versions.DataChanged as error:
            raise AreaFault(Fault.DATA_CHANGED) from error
        except InputError as error:
            raise AreaFault(Fault.BAD_OWN_FILE) from error

    def _read_if_changed(self) -> None:
        while (stamps := _stamps(self._home)) != self._seen:
            now, found = time.time(), None
            try:
                files = read_data_files(self._home)
                found = Fingerprint.of(files)
                version = None if found == self._refused else self._parsed(found, stamps)
            except InputError as error:
                if _stamps(self._home) != stamps:
                    continue
                self._refuse(found, error)
            else:
                if _stamps(self._home) != stamps:
                    continue
                if version:
                    self._serve(version)
                    self._unkept, self._refused, self.refusal = files, None, None
            is_settled = all(abs(now - stamp[-1] / 1e9) > _SETTLING_S for stamp in stamps.values())
            self._seen = stamps if is_settled else None
            return

    def _parsed(self, found: Fingerprint, stamps: Stamps) -> Version:
        dated = max((stamps[name][-2] / 1e9 for name in stamps if name != AREA_FILE), default=0.0)
        if self._version and self._version.fingerprint == found:
            return replace(self._version, dated=dated)
        data = read_area_data(self._home)
        if data.name != self._name:
            raise InputError(
                f"{self._home / AREA_FILE}: it is area {data.name}'s, and this agent serves area"
                f" {self._name}"
            )
        return Version(found, data, dated)

    def _serve(self, version: Version) -> None:
        before, self._version = self._version, version
        if before and before.fingerprint != version.fingerprint:
            log("new data in service", version=version.fingerprint.label)
        if version.data.series and not (before and before.fingerprint == version.fingerprint):
            for notice in version.data.series.notices:
                log_warning("notice about the series", notice=notice)

    def _refuse(self, found: Fingerprint | None, error: InputError) -> None:
        # An update that this process never saw may have come between.
        noted = None if self._unkept else versions.read_in_service(self._home)
        if noted and not (self._version and self._version.fingerprint == noted.version):
            with contextlib.suppress(InputError):
                self._serve(self._kept(noted))
        if self._version is None:
            raise error
        if self.refusal != str(error):
            log_error("new data refused", cause=error, in_service=self.in_service.fingerprint.label)
        self._refused, self.refusal = found, str(error)

    def _kept(self, noted: InService) -> Version:
        self._unkept = None
        return Version(noted.version, self._copies.read(noted.version), noted.dated)

    def _keep(self) -> None:
        version = self.in_service
        if not versions.can_keep_copies(self._home):
            self._unkept = None
            return
        if self._unkept is None:
            return
        self._copies.keep(version.fingerprint, self._unkept)
        before = versions.read_in_service(self._home)
        noted = InService(version.fingerprint, version.dated)
        if noted != before:
            replace_file(self._home / IN_SERVICE_FILE, to_json(noted), durable=self._durable)
        self._unkept = None
        if before and before.version != noted.version:
            versions.drop_unused_copies(self._home)

    def _note(self, run_id: str, name: str, fingerprint: Fingerprint) -> None:
        folder = self._home / RUNS_FOLDER / run_id
        make_folder(folder, durable=self._durable)
        replace_file(folder / name, to_json(fingerprint), durable=self._durable)


def _stamps(home: Path) -> Stamps:
    stamps = {}
    for name in DATA_FILES:
        with contextlib.suppress(OSError):
            found = (home / name).stat()
            stamps[name] = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return stamps
