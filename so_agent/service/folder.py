"""An operator's folder: its name and ties, its grid, its policy."""

from dataclasses import dataclass, replace
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import read_document, to_json
from shared.files.folders import require_party_file
from shared.model.ties import Interconnection
from so_agent.grid import Grid
from so_agent.service.policy import Policy

AREA_FILE = "area.json"
GRID_FILE = "grid.json"
POLICY_FILE = "policy.toml"


@dataclass(frozen=True)
class AreaFolder:
    """`public` holds this area's ties only."""

    name: str
    public: Interconnection
    grid: Grid
    policy: Policy


@dataclass(frozen=True)
class _Border:
    name: str
    public: Interconnection

    def __post_init__(self) -> None:
        if self.name not in self.public.areas:
            raise ValueError(f"area {self.name!r} is not among the areas")


def area_files(name: str, grid: Grid, public: Interconnection, policy: Policy) -> dict[str, bytes]:
    return {
        AREA_FILE: to_json(_Border(name, _seen_from(name, public))),
        GRID_FILE: to_json(grid),
        POLICY_FILE: policy.to_toml().encode(),
    }


def read_area_name(folder: Path) -> str:
    return _read_border(folder).name


def read_area_folder(folder: Path) -> AreaFolder:
    border = _read_border(folder)
    grid = read_document(folder / GRID_FILE, Grid)
    used = {
        *border.public.boundary_buses[border.name],
        *(bus for line in grid.lines for bus in (line.from_bus, line.to_bus)),
        *(unit.bus for unit in grid.generators),
        *(load.bus for load in grid.loads),
        *(wind.bus for wind in grid.winds),
    }
    if missing := used - {bus.number for bus in grid.buses}:
        raise InputError(f"{folder / GRID_FILE}: bus {min(missing)} is used but not listed")
    return AreaFolder(border.name, border.public, grid, read_document(folder / POLICY_FILE, Policy))


def _read_border(folder: Path) -> _Border:
    return read_document(require_party_file(folder, AREA_FILE, "an operator's"), _Border)


def _seen_from(name: str, public: Interconnection) -> Interconnection:
    ties = public.ties_of(name)
    near = {name, *(end.area for tie in ties for end in (tie.from_end, tie.to_end))}
    market = replace(
        public.market,
        proxy_buses={area: bus for area, bus in public.market.proxy_buses.items() if area == name},
        interface_limits=tuple(i for i in public.market.interface_limits if name in i.areas),
    )
    areas = tuple(area for area in public.areas if area in near)
    return replace(public, areas=areas, ties=ties, market=market)
