"""Each party's folder, made by that party, so that nobody ever holds the whole grid."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from coordinator.service.folder import coordinator_files, parse_agent_options
from shared.errors import InputError
from shared.files.documents import suggest
from shared.files.folders import write_folders
from shared.model.ties import Interconnection
from so_agent.grid import Grid
from so_agent.service.folder import area_files
from so_agent.service.policy import DEFAULT_POLICY
from tieline.inputs.loading import load_own_area, load_public
from tieline.parties.updates.settings import settings_of


def init_area(
    source: str, ties: Path, out: Path, *, name: str | None = None, **options: Any
) -> tuple[str, tuple[str, ...]]:
    """Make an operator's folder from its own grid and the public ties.

    `options` are those of `load_own_area`. Returns the area's name, and notices.
    """
    public, notices = load_public(ties)
    own = load_own_area(source, **options)
    if name and own.name and name != own.name:
        raise InputError(f"{source}: this is area {own.name}, but --name says {name}")
    if not (name := name or own.name):
        raise InputError(f"say with --name which area {source} is: {', '.join(public.areas)}")
    require_area(name, public, ties)
    require_boundary_buses(name, own.grid, public, ties, source)
    policy = replace(DEFAULT_POLICY, offer_noise=own.offer_noise)
    settings = settings_of(source, name).with_options(options)
    write_folders({out: area_files(name, own.grid, public, policy, own.series) | settings.files()})
    return name, (*notices, *own.notices)


def init_coordinator(ties: Path, out: Path, agent_options: Iterable[str] = ()) -> tuple[str, ...]:
    """Make the coordinator's folder from the public ties. Returns notices."""
    public, notices = load_public(ties)
    write_folders({out: coordinator_files(public, parse_agent_options(agent_options, public))})
    return notices


def require_area(name: str, public: Interconnection, ties: Path) -> None:
    if name not in public.areas:
        raise InputError(f"{ties}: no area {name!r}; {suggest(name, list(public.areas))}")


def require_boundary_buses(
    name: str, grid: Grid, public: Interconnection, ties: Path, source: str
) -> None:
    if missing := set(public.boundary_buses[name]) - {bus.number for bus in grid.buses}:
        raise InputError(
            f"{ties}: a tie ends at bus {min(missing)} of area {name},"
            f" but {source} has no such bus in service"
        )
