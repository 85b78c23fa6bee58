"""One area's new data, from its own case, its own file, or a study or case of the whole grid."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.documents import suggest
from shared.model.ties import Interconnection, Tie
from shared.numerics.power_flow import Groups
from so_agent.grid import Grid
from so_agent.time.series import Series
from tieline.inputs import load_study
from tieline.inputs.cases.sources import file_path, names_package, study_path
from tieline.inputs.loading import OwnArea, load_own_area
from tieline.inputs.series import centred, read_series, scaled_demand, without_units
from tieline.inputs.series_layout import LayoutEntry
from tieline.inputs.study_files.reading import read_study_file
from tieline.parties.updates.settings import SETTINGS_FILE, Settings
from tieline.study import Study

_NEIGHBOURS = "the neighbours"


def is_whole_study(source: str) -> bool:
    entries = read_study_file(study_path(source) or Path(source)).entries
    return entries.case is not None or len(entries.area) > 1


def from_file(source: str, name: str, ties: Interconnection, **options: Any) -> OwnArea:
    """A study, or an operator's own file. It brings its own settings."""
    if not is_whole_study(source):
        own = load_own_area(source, **options)
        if own.name != name:
            raise InputError(f"{source}: this is area {own.name}, and the folder is area {name}'s")
        return own
    series = options.pop("series")
    study = load_study(source, series=series and {name: series}, **options)
    if name not in study.grids:
        raise InputError(f"{source} has no area {name!r}; {suggest(name, list(study.grids))}")
    return _part_of(study, name, ties, source)


def from_case(
    source: str,
    folder: Path,
    settings: Settings,
    ties: Interconnection,
    present: Grid | None,
    **options: Any,
) -> OwnArea:
    """A bare case, read with the folder's settings."""
    name, options = settings.name, options | {"costs": settings.costs, "offers": settings.offers}
    with _as_file(settings.as_toml({}, settings.entry), folder) as path:
        own = load_own_area(path, case=source, **options)
    partition = _partition(own.grid, name, ties, present, source)
    if partition is None:
        return own
    entry, series = dict(settings.entry), options.pop("series")
    options |= {"iflims": entry.pop("iflims", None), "series": series and {name: series}}
    case = source if names_package(source) else str(file_path(source).absolute())
    with _as_file(settings.as_toml({"case": case}, entry), folder) as path:
        study = load_study(path, partition=partition, **options)
    notice = f"{source} also holds the neighbours' buses. Only those of area {name} are taken."
    return _part_of(study.with_notices(notice), name, ties, source)


def series_alone(
    path: Path, settings: Settings, grid: Grid, scale: float
) -> tuple[Series, list[str]]:
    """A series for the grid in service, which has the folder's settings already."""
    entry = settings.entry
    stopped = {unit["row"] for unit in entry.get("unit", ()) if unit.get("in_service") is False}
    layout = LayoutEntry(**entry["series_layout"]) if "series_layout" in entry else None
    series, notices = read_series(path, settings.name, grid, stopped, layout)
    if ends := entry.get("demand_range"):
        own_ranges = {demand["bus"] for demand in entry.get("demand", ())}
        series = centred(series, grid, sum(ends) / 2, own_ranges)
    scale *= entry.get("demand_scale", 1.0)
    return scaled_demand(without_units(series, stopped), scale), notices


@contextmanager
def _as_file(text: str, folder: Path) -> Iterator[Path]:
    """Errors name the folder's own settings, which is where they can be mended."""
    with tempfile.TemporaryDirectory(prefix="tieline-") as scratch:
        path = Path(scratch, SETTINGS_FILE)
        # A line for the comment and one for `costs`, so that the lines keep their numbers.
        path.write_text("\n" + ("" if "\ncase =" in text else "\n") + text, encoding="utf-8")
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(folder))) from None


def _partition(
    grid: Grid, name: str, ties: Interconnection, present: Grid | None, source: str
) -> dict[int, str] | None:
    """None for a case of this area alone. In a whole grid, only the ties lead to the rest."""
    ends = {_ends(tie, name) for tie in ties.ties_of(name)}
    known = {bus.number for bus in present.buses} if present else {near for near, _ in ends}
    crossing = {pair for near, far in ends for pair in ((near, far), (far, near))}
    found = {(line.from_bus, line.to_bus) for line in grid.lines} & crossing
    far_buses = {far for _, far in ends} & {bus.number for bus in grid.buses}
    # Where each operator numbers its own buses, the same pair may be an ordinary line.
    if not far_buses or far_buses & known:
        return None
    parts = Groups(bus.number for bus in grid.buses)
    for line in grid.lines:
        if (line.from_bus, line.to_bus) not in crossing:
            parts.join(line.from_bus, line.to_bus)
    ours = {parts.leader(bus.number) for bus in grid.buses if bus.number in known}
    areas = {b.number: name if parts.leader(b.number) in ours else _NEIGHBOURS for b in grid.buses}
    if all(areas[bus] != name for bus in far_buses):
        return areas
    # Without the present grid, only the number of ties found can tell.
    if not found or (not present and 2 * len(found) < len(ends)):
        return None
    raise InputError(
        f"{source}: the case holds the neighbours' buses too, and joins them to area {name} by"
        " a branch that is not among the agreed ties. Give a case of your own area, or a study."
        " If all these buses are yours, name the case in a .toml file with your [[area]]"
    )


def _part_of(study: Study, name: str, agreed: Interconnection, source: str) -> OwnArea:
    ours, theirs = (
        sorted((_ends(tie, name), repr(tie.branch)) for tie in public.ties_of(name))
        for public in (agreed, study.public)
    )
    if unknown := {ends for ends, _ in theirs} - {ends for ends, _ in ours}:
        near, far = min(unknown)
        raise InputError(
            f"{source} has a tie from your bus {near} to bus {far}, which is not among the agreed"
            " ties. Once all parties have agreed on it, give the new file of ties with --ties"
        )
    if ours != theirs:
        study = study.with_notices(
            f"The ties in {source} differ from the agreed ones, which stay as they are. The"
            " coordinator takes a tie out of service for a run; --ties changes the agreed ones."
        )
    if unagreed := _corridor_limits(study.public, name) - _corridor_limits(agreed, name):
        study = study.with_notices(
            f"The limits of the corridor {min(unagreed)[0]!r} in {source} are not the agreed ones,"
            " and do not apply. Once all parties have agreed on them, give the new file of ties"
            " with --ties."
        )
    own = OwnArea(name, study.grids[name], study.series.get(name), study.offer_noise.get(name))
    return replace(own, notices=study.notices)


def _corridor_limits(public: Interconnection, name: str) -> set[tuple[str, float, float, float]]:
    return {(c.name, c.min_mw, c.max_mw, c.ramp_mw_per_min) for c in public.corridors_of(name)}


def _ends(tie: Tie, name: str) -> tuple[int, int]:
    """The area's own bus, and the neighbour's."""
    buses = tie.from_end.bus, tie.to_end.bus
    return buses if tie.from_end.area == name else buses[::-1]
