"""Writing parties' folders: private, whole, and never over anything that is there."""

import contextlib
import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from shared.errors import InputError

COORDINATOR_FOLDER = "coordinator"
CLIENT_FOLDER = "client"
# Inside a party's folder. It holds a folder for each run.
RUNS_FOLDER = "runs"

# A folder's files, by their paths inside it.
Files = Mapping[str, bytes]


def area_folder_names(areas: Iterable[str]) -> dict[str, str]:
    """area-NAME, or area~LABEL where some file system would misread or confuse the name."""
    folded = {area: unicodedata.normalize("NFKC", area).casefold() for area in areas}
    uses = Counter(folded.values())
    return {
        area: f"area-{area}" if uses[key] == 1 and _is_plain(area) else f"area~{area_label(area)}"
        for area, key in folded.items()
    }


def _is_plain(name: str) -> bool:
    return (
        all(character.isalnum() or character in " _.-" for character in name)
        and 0 < len(name.encode()) <= 100
        and name[-1] not in " ."
    )


def write_folders(
    folders: Mapping[Path, Files], beside: Mapping[Path, bytes] | None = None
) -> None:
    """Write all of the folders or none. Each must be new or empty, or hold these very files.

    `beside` are new files outside the folders, which are written with them or not at all.
    """
    try:
        pending = {path: files for path, files in folders.items() if not _holds(path, files)}
        for path in pending:
            if path.is_symlink() or (path.exists() and (path.is_file() or any(path.iterdir()))):
                raise InputError(
                    f"{path} already exists with other content, and nothing is overwritten;"
                    " choose another folder, or move this one away"
                )
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be used: {error.strerror}") from None
    inside = {path / name: data for path, files in pending.items() for name, data in files.items()}
    write_new_files({**inside, **(beside or {})}, private_folders=pending)


def write_new_files(files: Mapping[Path, bytes], private_folders: Iterable[Path] = ()) -> None:
    """Write all of the files, for their owner's eyes only, or none."""
    made: list[Path] = []
    try:
        for folder in private_folders:
            _make_folder(folder, made)
            folder.chmod(0o700)
        for path, data in files.items():
            _make_folder(path.parent, made)
            with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                made.append(path)
                file.write(data)
    except BaseException as error:
        for path in reversed(made):
            with contextlib.suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(f"{error.filename} already exists, and is not overwritten") from None
        if isinstance(error, OSError):
            place = error.filename or made[-1]
            raise InputError(f"{place}: cannot be written: {error.strerror}") from None
        raise


def require_party_file(folder: Path, name: str, party: str) -> Path:
    if not os.path.lexists(folder / name):
        problem = f"it has no readable {name}" if os.path.lexists(folder) else "it does not exist"
        raise InputError(
            f"{folder} is not {party} folder: {problem}."
            " `tieline split` and `tieline init` make one"
        )
    return folder / name


def _holds(folder: Path, files: Files) -> bool:
    return not folder.is_symlink() and all(
        (folder / name).is_file() and (folder / name).read_bytes() == data
        for name, data in files.items()
    )


def _make_folder(folder: Path, made: list[Path]) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, made)
        folder.mkdir()
        made.append(folder)


def area_label(area: str) -> str:
    """The area's own DNS label. DNS ignores case, so only lower-case names stay as they are."""
    words = re.findall(r"[a-z0-9]+", area.lower())
    if area and len(area) <= 40 and area == "-".join(words):
        return area
    digest = hashlib.sha256(area.encode(errors="surrogatepass")).hexdigest()[:20]
    return f"{'-'.join(words)[:19].rstrip('-') or 'area'}--{digest}"
