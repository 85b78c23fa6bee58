"""An operator's folder: its name and ties, its grid and series, its policy."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import read_document, to_json
from shared.files.folders import require_party_file
from shared.files.text import MAX_FILE_BYTES
from shared.model.ties import Interconnection
from so_agent.grid import Grid
from so_agent.service.opening import AreaData
from so_agent.service.policy import Policy
from so_agent.time.series import Series
from so_agent.time.series_folder import SERIES_FILES, read_folder_series, series_files

AREA_FILE = "area.json"
GRID_FILE = "grid.json"
POLICY_FILE = "policy.toml"
# Together they are one version of the data.
DATA_FILES = (AREA_FILE, GRID_FILE, *SERIES_FILES)


@dataclass(frozen=True)
class _Border:
    name: str
    public: Interconnection

    def __post_init__(self) -> None:
        if self.name not in self.public.areas:
            raise ValueError(f"area {self.name!r} is not among the areas")


def area_files(
    name: str, grid: Grid, public: Interconnection, policy: Policy, series: Series | None = None
) -> dict[str, bytes]:
    return {
        AREA_FILE: border_file(name, public),
        GRID_FILE: to_json(grid),
        **series_files(series),
        POLICY_FILE: policy.to_toml().encode(),
    }


def border_file(name: str, public: Interconnection) -> bytes:
    return to_json(_Border(name, _seen_from(name, public)))


def read_area_name(folder: Path) -> str:
    return _read_border(folder).name


def read_ties(folder: Path) -> Interconnection:
    return _read_border(folder).public


def read_policy(folder: Path) -> Policy:
    return read_document(folder / POLICY_FILE, Policy)


def read_data_files(folder: Path) -> dict[str, bytes]:
    """Those of DATA_FILES that the folder has, unparsed."""
    files = {}
    for name in DATA_FILES:
        path = folder / name
        if name in SERIES_FILES and not os.path.lexists(path):
            continue
        try:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"{path}: the file is larger than {MAX_FILE_BYTES >> 20} MiB")
            files[name] = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return files


def read_area_data(folder: Path) -> AreaData:
    border = _read_border(folder)
    grid = read_document(folder / GRID_FILE, Grid)
    used = {
        *border.public.boundary_buses[border.name],
        *(bus for line in grid.lines for bus in (line.from_bus, line.to_bus)),
        *(unit.bus for unit in grid.generators),
        *(load.bus for load in grid.loads),
        *(wind.bus for wind in grid.winds),
        *(store.bus for store in grid.storage),
    }
    if missing := used - {bus.number for bus in grid.buses}:
        raise InputError(f"{folder / GRID_FILE}: bus {min(missing)} is used but not listed")
    return AreaData(border.name, border.public, grid, read_folder_series(folder, grid))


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
    return replace(
        public, areas=areas, ties=ties, market=market, corridors=public.corridors_of(name)
    )
