"""The folder of an export: its files, and a check that they read back as the study."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.folders import area_folder_names, write_folders
from shared.model.branches import Cost
from shared.model.costs import UNLIMITED_MW, upper_envelope
from so_agent.time.series_folder import HOURLY_SERIES_FILE, SERIES_FILE, series_files
from tieline.inputs.cases.case import listing
from tieline.inputs.export.case_file import case_text
from tieline.inputs.export.entries import Keys, area_keys, public_keys, renamed_ties, whole_ties
from tieline.inputs.loading import load_study
from tieline.inputs.study_files.schema import FORMAT_VERSION
from tieline.inputs.study_files.writing import toml_document
from tieline.labels import printable
from tieline.study import Study

STUDY_FILE, CASE_FILE, PARTITION_FILE = "study.toml", "network.m", "partition.csv"

_SERIES_KEYS = {SERIES_FILE: "series", HOURLY_SERIES_FILE: "hourly_series"}
_ONLY_THE_MODEL = (
    "The export holds the DC model that Tieline solves. It leaves out resistances, voltages,"
    " reactive power, emergency ratings, start-up costs and whatever is out of service."
)
_NAMES_AS_COMMENTS = "The units' names are comments in the case, so results will not show them."


def write_export(study: Study, out: Path) -> tuple[list[str], list[str]]:
    """The names of the files in the new folder `out`, and notices of what they do not carry."""
    notices = [*study.notices, _ONLY_THE_MODEL]
    notices += [_NAMES_AS_COMMENTS] * any(study.unit_names.values())
    areas = {area: {"name": area} for area in study.grids}
    cases = _one_case if _is_one_network(study) else _a_case_for_each_area
    files, keys = cases(study, areas)
    for area, stem in area_folder_names(study.grids).items():
        for name, data in series_files(study.series.get(area)).items():
            files[f"{stem}-{name}"] = data
            areas[area][_SERIES_KEYS[name]] = f"{stem}-{name}"
        areas[area] |= area_keys(study, area)
    content = {"format_version": FORMAT_VERSION, "area": list(areas.values())}
    title = f"{study.name}, as `tieline export` wrote it."
    lines = (line for each in (title, *notices) for line in textwrap.wrap(printable(each), 98))
    comments = "".join(f"# {line}\n" for line in lines)
    text = comments + toml_document(content | keys | public_keys(study.public))
    write_folders({out: files | {STUDY_FILE: text.encode()}})
    return [STUDY_FILE, *files], notices + _differences(study, out / STUDY_FILE)


def _is_one_network(study: Study) -> bool:
    """Whether all areas fit into one case with their own bus numbers and rows."""
    places = [
        place
        for grid in study.grids.values()
        for place in (
            *(("bus", bus.number) for bus in grid.buses),
            *(("unit", unit.row) for unit in grid.generators),
            *(("interface", gate.number) for gate in grid.flowgates),
            *((type(line.branch).__name__, line.row) for line in grid.lines),
        )
    ]
    return len(set(places)) == len(places)


def _one_case(study: Study, areas: dict[str, Keys]) -> tuple[dict[str, bytes], Keys]:
    is_numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,8}", area) for area in areas)
    grids = {
        int(area) if is_numbered else at: study.grids[area] for at, area in enumerate(areas, 1)
    }
    names = {row: name for own in study.unit_names.values() for row, name in own.items()}
    files = {CASE_FILE: case_text(Path(CASE_FILE).stem, grids, study.public.ties, names).encode()}
    keys = {"case": CASE_FILE, "tie": list(renamed_ties(study.public))}
    if is_numbered:
        return files, keys
    rows = [(bus.number, area) for area, grid in study.grids.items() for bus in grid.buses]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([("bus", "area"), *rows])
    return files | {PARTITION_FILE: text.getvalue().encode()}, keys | {"partition": PARTITION_FILE}


def _a_case_for_each_area(study: Study, areas: dict[str, Keys]) -> tuple[dict[str, bytes], Keys]:
    files = {}
    for area, folder in area_folder_names(areas).items():
        # MATLAB calls a case by its file's name, in which it allows no hyphen.
        stem = folder.replace("-", "_", 1)
        areas[area]["case"] = f"{stem}.m"
        text = case_text(stem, {1: study.grids[area]}, (), study.unit_names.get(area, {}))
        files[f"{stem}.m"] = text.encode()
    return files, {"tie": whole_ties(study.public)}


def _differences(study: Study, path: Path) -> list[str]:
    """Read the export back, so that a value which MATPOWER's format cannot state is not missed."""
    try:
        own, read = dict(_parts(study)), dict(_parts(load_study(path)))
    except InputError as error:
        return [f"The export needs an edit before it can be solved: {error}"]
    changed = [name for name in own | read if not _is_close(own.get(name), read.get(name))]
    if not changed:
        return []
    return [
        f"The export may give other results, since it cannot state exactly: {listing(changed)}."
    ]


def _parts(study: Study) -> Iterator[tuple[str, object]]:
    public = study.public
    yield "the market's rules", public.market
    yield from ((f"corridor {each.name}", each) for each in public.corridors)
    for name, tie in zip(public.tie_names, public.ties, strict=True):
        yield f"the tie {name}", replace(tie, name="")
    for area, grid in study.grids.items():
        for unit in grid.generators:
            yield f"area {area}'s unit in row {unit.row}", replace(unit, store=None)
        for x in grid.lines:
            yield f"area {area}'s line {x.from_bus}-{x.to_bus} in row {x.row}", x
        loads = (load for load in grid.loads if load.mw.low or load.mw.high)
        yield from ((f"area {area}'s demand at bus {load.bus}", load) for load in loads)
        rest = replace(grid, generators=(), lines=(), loads=()), study.offer_noise.get(area)
        yield f"area {area}'s buses, wind, storage, interfaces or noise", rest


def _is_close(first: Any, second: Any) -> bool:
    if isinstance(first, Cost) and isinstance(second, Cost):
        segments = upper_envelope(first.lines, -UNLIMITED_MW, UNLIMITED_MW)
        points = [-1e3, 0.0, 1e3, *(each.end for each in segments[:-1])]
        return all(math.isclose(first.at(x), second.at(x), abs_tol=1e-6) for x in points)
    if is_dataclass(first) and type(first) is type(second):
        return _is_close(tuple(vars(first).values()), tuple(vars(second).values()))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_is_close, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, abs_tol=1e-12)
    return first == second
