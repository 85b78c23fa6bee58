"""The container files of a split study: written with it, or again from its folders."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

import yaml

from coordinator.service.folder import read_coordinator_folder
from shared.errors import InputError
from shared.files.folders import CLIENT_FOLDER, COORDINATOR_FOLDER, Files, area_folder_names
from shared.transport import tls
from shared.transport.upkeep.durable import make_folder, replace_file
from so_agent.service.folder import read_area_data, read_policy
from tieline.parties.containers.compose import COMPOSE_FILE, compose_file
from tieline.parties.containers.kubernetes import KUBERNETES_FOLDER, kubernetes_files, left_out
from tieline.parties.containers.workloads import (
    CONFIGURATION,
    FIRST_DATA,
    default_image,
    parties_of,
)
from tieline.parties.roles import role_of_folder


def write_again(split: Path, image: str | None = None) -> list[str]:
    """From the folders as they are now, with their keys. Returns notices."""
    areas = read_coordinator_folder(split / COORDINATOR_FOLDER).public.areas
    operators = area_folder_names(areas).values()
    for name in operators:
        read_area_data(split / name)
        read_policy(split / name)
    names = *operators, COORDINATOR_FOLDER, CLIENT_FOLDER
    files = {name: _files_of(split / name) for name in names}
    parties = parties_of(areas, files, _image_in_use(split) if image is None else image)
    written = {
        Path(KUBERNETES_FOLDER, name): data for name, data in kubernetes_files(parties).items()
    }
    try:
        make_folder(split / KUBERNETES_FOLDER)
        for path, data in (written | {Path(COMPOSE_FILE): compose_file(parties)}).items():
            replace_file(split / path, data)
    except OSError as error:
        raise InputError(f"{split}: cannot be written: {error.strerror}") from None
    return series_notices(split, areas)


def series_notices(split: Path, areas: Iterable[str]) -> list[str]:
    large = [
        area
        for area, name in area_folder_names(areas).items()
        if left_out({path.name: path.stat().st_size for path in (split / name).glob("*.csv")})
    ]
    notice = (
        f"The series of area {', '.join(large)} are too large for Kubernetes Secrets, so the"
        " manifests leave them out. Send them to the running pods, as docs/deployment.md shows."
    )
    return [notice] if large else []


def _files_of(folder: Path) -> Files:
    credentials = tls.require_credentials(folder, role_of_folder(folder))
    names = (name for name in (*FIRST_DATA, *CONFIGURATION) if (folder / name).is_file())
    return {name: (folder / name).read_bytes() for name in names} | credentials.files()


def _image_in_use(split: Path) -> str:
    with contextlib.suppress(OSError, ValueError, yaml.YAMLError, LookupError, TypeError):
        services = yaml.safe_load((split / COMPOSE_FILE).read_bytes())["services"]
        return str(services["setup"]["image"])
    return default_image()
