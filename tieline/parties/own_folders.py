"""Each party's folder, made by that party, so that nobody ever holds the whole grid."""

from collections.abc import Iterable
from pathlib import Path

from coordinator.service.folder import coordinator_files, parse_agent_options
from shared.errors import InputError
from shared.files.documents import suggest
from shared.files.folders import write_folders
from so_agent.service.folder import area_files
from so_agent.service.policy import DEFAULT_POLICY
from tieline.inputs import CostMode, load_area, load_ties


def init_area(
    source: str, ties: Path, out: Path, *, name: str | None = None, costs: CostMode | None = None
) -> str:
    """Make an operator's folder from its own grid and the public ties. Returns the area's name."""
    public = load_ties(ties)
    own_name, grid = load_area(source, costs=costs)
    if name and own_name and name != own_name:
        raise InputError(f"{source}: this is area {own_name}, but --name says {name}")
    if not (name := name or own_name):
        raise InputError(f"say with --name which area {source} is: {', '.join(public.areas)}")
    if name not in public.areas:
        raise InputError(f"{ties}: no area {name!r}; {suggest(name, list(public.areas))}")
    if missing := set(public.boundary_buses[name]) - {bus.number for bus in grid.buses}:
        raise InputError(
            f"{ties}: a tie ends at bus {min(missing)} of area {name},"
            f" but {source} has no such bus in service"
        )
    write_folders({out: area_files(name, grid, public, DEFAULT_POLICY)})
    return name


def init_coordinator(ties: Path, out: Path, agent_options: Iterable[str] = ()) -> None:
    """Make the coordinator's folder from the public ties."""
    public = load_ties(ties)
    write_folders({out: coordinator_files(public, parse_agent_options(agent_options, public))})
