"""Copies of the data files that runs have used. Each distinct file is kept once, compressed."""

import contextlib
import gzip
import hashlib
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from shared.errors import InputError
from shared.files.folders import Files
from shared.transport.upkeep.durable import DRAFT_PREFIX, make_folder, replace_file
from so_agent.service.folder import AREA_FILE, DATA_FILES, GRID_FILE, read_area_data
from so_agent.service.opening import AreaData

VERSIONS_FOLDER = "versions"


@dataclass(frozen=True)
class Fingerprint:
    """Names a version by the SHA-256 digest of each of its files."""

    sha256: dict[str, str]

    def check(self) -> None:
        if not {AREA_FILE, GRID_FILE} <= self.sha256.keys() <= set(DATA_FILES):
            raise ValueError(f"it must name {AREA_FILE} and {GRID_FILE}, and only data files")
        if not all(re.fullmatch(r"[0-9a-f]{64}", digest) for digest in self.sha256.values()):
            raise ValueError("a digest is damaged")

    @classmethod
    def of(cls, files: Files) -> "Fingerprint":
        return cls({name: _digest(files[name]) for name in DATA_FILES if name in files})

    @property
    def label(self) -> str:
        """A short name, for the operator's own log and lists."""
        return _digest(str(sorted(self.sha256.items())).encode())[:12]

    @property
    def copy_names(self) -> dict[str, str]:
        return {name: f"{digest}-{name}.gz" for name, digest in self.sha256.items()}


class Copies:
    def __init__(self, home: Path, *, durable: bool = True) -> None:
        self.folder = home / VERSIONS_FOLDER
        self._durable = durable

    def holds(self, version: Fingerprint) -> bool:
        return all((self.folder / copy).is_file() for copy in version.copy_names.values())

    def keep(self, version: Fingerprint, files: Files) -> None:
        make_folder(self.folder, durable=self._durable)
        for name, copy in version.copy_names.items():
            if not (self.folder / copy).is_file():
                packed = gzip.compress(files[name], compresslevel=1, mtime=0)
                replace_file(self.folder / copy, packed, durable=self._durable)

    def files(self, version: Fingerprint) -> dict[str, bytes]:
        files = {}
        for name, copy in version.copy_names.items():
            with contextlib.suppress(OSError, EOFError, zlib.error):
                files[name] = gzip.decompress((self.folder / copy).read_bytes())
            if name not in files or _digest(files[name]) != version.sha256[name]:
                raise InputError(f"{self.folder / copy}: this kept copy is damaged or unreadable")
        return files

    def read(self, version: Fingerprint) -> AreaData:
        return parse_files(self.files(version), self.folder)

    def sizes(self) -> dict[str, int]:
        return {path.name: path.stat().st_size for path in self.folder.glob("*.gz")}

    def keep_only(self, versions: Iterable[Fingerprint]) -> None:
        """The caller holds the folder's lock, so any draft was left by a crash."""
        needed = {copy for version in versions for copy in version.copy_names.values()}
        for path in (*self.folder.glob("*.gz"), *self.folder.glob(f"{DRAFT_PREFIX}*")):
            if path.name not in needed:
                path.unlink()


def parse_files(files: Files, shown: Path) -> AreaData:
    """The files, read exactly as an agent reads its folder. Errors place them in `shown`."""
    with _unpacked(files) as folder:
        try:
            return read_area_data(folder)
        except InputError as error:
            raise InputError(str(error).replace(str(folder), str(shown))) from None


@contextlib.contextmanager
def _unpacked(files: Files) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tieline-") as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        yield Path(folder)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
