"""Splitting a study into one folder for each party."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from coordinator.service.folder import coordinator_files
from shared.files.documents import to_json
from shared.files.folders import (
    CLIENT_FOLDER,
    COORDINATOR_FOLDER,
    Files,
    area_folder_names,
    write_folders,
)
from shared.model.ties import Interconnection
from shared.transport import tls
from shared.transport.addresses import Address
from so_agent.grid import Grid
from so_agent.service.folder import GRID_FILE, area_files
from so_agent.service.policy import DEFAULT_POLICY, Policy
from tieline.parties.certificates import Authority
from tieline.study import Study

AUTHORITY_FOLDER = "authority"
FIRST_AGENT_PORT = 7101


@dataclass(frozen=True)
class Folders:
    coordinator: Path
    areas: dict[str, Path]

    @classmethod
    def inside(cls, out: Path, public: Interconnection) -> "Folders":
        names = area_folder_names(public.areas)
        return cls(out / COORDINATOR_FOLDER, {area: out / names[area] for area in names})


def split_study(
    study: Study,
    out: Path,
    *,
    policy: Policy = DEFAULT_POLICY,
    agents: Mapping[str, Address] | None = None,
    certificates: bool = True,
    image: str | None = None,
    settings: Mapping[str, Files] | None = None,
    authority: Authority | None = None,
) -> Folders:
    """With `certificates`, `out` also gets a client's credentials and the authority.

    `agents` are the addresses for the coordinator's folder, by default ports on loopback.
    With certificates and an `image`, it also gets a Compose file and Kubernetes manifests.
    `settings` are further files for each area's folder, which say how to read its next case.
    An existing `authority` issues the certificates in place of a new one, and is not copied.
    """
    public = study.public
    folders = Folders.inside(out, public)
    if agents is None:
        ports = enumerate(public.areas, start=FIRST_AGENT_PORT)
        agents = {area: Address("127.0.0.1", port) for port, area in ports}
    files = {folders.coordinator: coordinator_files(public, agents)}
    for area, folder in folders.areas.items():
        own = replace(policy, offer_noise=study.offer_noise.get(area, policy.offer_noise))
        grid = _as_stored(study.grids[area], folder / GRID_FILE)
        files[folder] = area_files(area, grid, public, own, study.series.get(area))
        files[folder] |= (settings or {}).get(area, {})
    beside = {}
    if certificates:
        if authority is None:
            authority = Authority.create()
            files[out / AUTHORITY_FOLDER] = authority.files()
        files[folders.coordinator] |= authority.issue(tls.COORDINATOR).files()
        for area, folder in folders.areas.items():
            files[folder] |= authority.issue(tls.area_role(area)).files()
        files[out / CLIENT_FOLDER] = authority.issue(tls.CLIENT).files()
        if image is not None:
            # Imported here, because every local run splits its study and needs none of this.
            from tieline.parties.containers.compose import COMPOSE_FILE, compose_file
            from tieline.parties.containers.kubernetes import KUBERNETES_FOLDER, kubernetes_files
            from tieline.parties.containers.workloads import parties_of

            parties = parties_of(public.areas, {path.name: files[path] for path in files}, image)
            files[out / KUBERNETES_FOLDER] = kubernetes_files(parties)
            beside[out / COMPOSE_FILE] = compose_file(parties)
    write_folders(files, beside)
    return folders


def _as_stored(grid: Grid, path: Path) -> Grid:
    """An earlier release's simulation can be resumed, although its flowgates have no numbers."""
    earlier = replace(grid, flowgates=tuple(replace(gate, number=0) for gate in grid.flowgates))
    with suppress(OSError):
        if earlier != grid and path.read_bytes() == to_json(earlier):
            return earlier
    return grid
