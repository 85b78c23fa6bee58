"""From what a user names to a study, one area's data, or the public ties."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

from coordinator.spec import horizon_of
from shared.errors import InputError
from shared.model.ties import Interconnection
from so_agent.grid import Grid
from so_agent.time.series import Series
from tieline.inputs.breakers import with_resolvable_loops
from tieline.inputs.cases.costs import CostMode
from tieline.inputs.cases.partition import check_area_count
from tieline.inputs.cases.sources import CaseSource, OffersSource, case_name, file_path, study_path
from tieline.inputs.series import SeriesSource, read_series
from tieline.inputs.study_files.area_settings import sheddable_where_named, with_area_entry
from tieline.inputs.study_files.assembling import (
    Reading,
    own_area,
    own_network,
    study_of_case,
    study_of_file,
    undivided,
    with_file_keys,
)
from tieline.inputs.study_files.public import listed_areas, with_public_entries
from tieline.inputs.study_files.reading import StudyFile, read_study_file, unknown_area
from tieline.inputs.what_if import with_demand_scaled, without_ties
from tieline.study import Study, frozen_at

_LARGEST_FACTOR = 1e6


@dataclass(frozen=True)
class OwnArea:
    """One operator's data. A whole case has no name."""

    name: str | None
    grid: Grid
    series: Series | None = None
    offer_noise: float | None = None
    notices: tuple[str, ...] = ()


def load_study(
    source: CaseSource,
    *,
    costs: CostMode | None = None,
    areas: int | None = None,
    partition: Any = None,
    offers: "OffersSource | Mapping[str, OffersSource] | None" = None,
    iflims: bool | None = None,
    series: "Mapping[str, SeriesSource] | None" = None,
    demand_scale: float | None = None,
    without_tie: str | Iterable[str] | None = None,
    offer_noise: float | None = None,
    at: str | datetime | None = None,
    minutes: int | None = None,
) -> Study:
    """Read a built-in study, a study file, or a case in any form that Tieline takes.

    The arguments override what the source itself says, except that `demand_scale` multiplies an
    area's own. `series`, and `offers` for a study with a case for each area, are given by area.
    With `at`, the study is frozen at that one interval.
    """
    horizon = horizon_of(at, None, minutes)
    given = _by_area("series", series)
    reading = replace(_reading(costs, areas, partition, offers, iflims), has_series=bool(given))
    path = study_path(source)
    if path is None:
        study, listed = study_of_case(source, reading), set()
    else:
        file = read_study_file(path)
        study, listed = study_of_file(file, reading, given), set(listed_areas(file))
    for name in (*given, *reading.area_offers):
        if name not in study.grids:
            raise InputError(unknown_area(name, study.grids))
    if path is None and reading.area_offers:
        raise InputError("a divided case takes one table of offers, not one for each area")
    for name in (name for name in given if name not in listed):
        study = _with_series(study, name, given[name])
    study = _with_options(study, demand_scale, offer_noise)
    study = without_ties(study, _tie_names(without_tie)).with_notices(*_clock_notices(study))
    return with_resolvable_loops(frozen_at(study, horizon) if horizon else study)


def load_own_area(
    source: CaseSource,
    *,
    case: CaseSource | None = None,
    costs: CostMode | None = None,
    offers: "OffersSource | None" = None,
    iflims: bool | None = None,
    series: "SeriesSource | None" = None,
    demand_scale: float | None = None,
    offer_noise: float | None = None,
    at: str | datetime | None = None,
    minutes: int | None = None,
) -> OwnArea:
    """One operator's data: a whole case, or a file with one [[area]].

    `case` and `series` replace those that the file names, and its settings apply to them.
    """
    horizon = horizon_of(at, None, minutes)
    reading = replace(_reading(costs, None, None, offers, iflims), has_series=series is not None)
    path, name = study_path(source), None
    if path is None:
        own = undivided(case_name(source), own_network(source, Path(), reading))
        own = own if series is None else _with_series(own, own.name, series)
    else:
        file = _operators_file(path)
        own = own_area(file, 0, with_file_keys(file, reading), case)
        own, name = with_area_entry(file, 0, own, series), own.name
    own = _with_options(own, demand_scale, offer_noise)
    own = frozen_at(own, horizon) if horizon else own
    area = own.name
    return OwnArea(
        name, own.grids[area], own.series.get(area), own.offer_noise.get(area), own.notices
    )


def load_area(source: CaseSource, *, costs: CostMode | None = None) -> tuple[str | None, Grid]:
    """Only the name and the grid of `load_own_area`."""
    own = load_own_area(source, costs=costs)
    return own.name, own.grid


def load_public(path: str | Path) -> tuple[Interconnection, tuple[str, ...]]:
    """The public file of ties, corridors and market rules, and notices about it."""
    file = read_study_file(file_path(path))
    entries = file.entries
    cause = "it is an operator's own setting, and the file of ties is public"
    private = {"case", "partition", "costs", "offers", "iflims"}
    file.refuse_keys((), entries.model_fields_set & private, cause)
    for index, entry in enumerate(entries.area):
        file.refuse_keys(("area", index), entry.model_fields_set - {"name", "proxy_bus"}, cause)
    if not entries.tie:
        raise InputError(f"{path}: the file has no [[tie]]")
    at_ties = (end.area for tie in entries.tie for end in (tie.from_end, tie.to_end) if end)
    areas = tuple(dict.fromkeys((*listed_areas(file), *at_ties)))
    study = with_public_entries(file, Study(file.path.stem, Interconnection(areas, ()), {}))
    return study.public, study.notices


def load_ties(path: str | Path) -> Interconnection:
    """`load_public` without its notices."""
    return load_public(path)[0]


def _operators_file(path: Path) -> StudyFile:
    file = read_study_file(path)
    if len(file.entries.area) != 1:
        raise InputError(
            f"{path}: an operator's file has exactly one [[area]], and this has"
            f" {len(file.entries.area)}"
        )
    cause = "an operator's file holds only `costs` and its own [[area]]"
    file.refuse_keys((), file.entries.model_fields_set - {"format_version", "costs", "area"}, cause)
    cause = "it is public, so it belongs in the file of ties"
    file.refuse_keys(("area", 0), file.entries.area[0].model_fields_set & {"proxy_bus"}, cause)
    return file


def _with_series(study: Study, area: str, source: SeriesSource) -> Study:
    series, notices = read_series(source, area, study.grids[area])
    grids = study.grids | {area: sheddable_where_named(study.grids[area], series)}
    return replace(study, grids=grids, series=study.series | {area: series}).with_notices(*notices)


def _with_options(study: Study, demand_scale: float | None, offer_noise: float | None) -> Study:
    factor, noise = _amount("--demand-scale", demand_scale), _amount("--offer-noise", offer_noise)
    for name in study.grids:
        study = with_demand_scaled(study, name, 1.0 if factor is None else factor)
    if noise is None:
        return study
    return replace(study, offer_noise=dict.fromkeys(study.grids, noise) if noise else {})


def _reading(
    costs: CostMode | None, areas: int | None, partition: Any, offers: Any, iflims: bool | None
) -> Reading:
    if costs is not None and costs not in get_args(CostMode):
        raise InputError(f"--costs is {costs!r}; it must be as-given or linear")
    if areas is not None and partition is not None:
        raise InputError("give --areas or --partition, not both")
    if areas is not None:
        if not isinstance(areas, numbers.Integral):
            raise InputError(
                f"--areas is {areas!r:.60}; it takes a whole number. To give each bus its area,"
                " use --partition"
            )
        check_area_count("--areas", areas)
    if isinstance(partition, str | Path):
        partition = file_path(partition)
    if isinstance(offers, Mapping):
        return Reading(costs, areas, partition, None, iflims, _by_area("offers", offers))
    return Reading(costs, areas, partition, offers, iflims)


def _by_area(name: str, tables: object) -> dict[str, Any]:
    if tables is not None and not isinstance(tables, Mapping):
        raise InputError(
            f"{name} is a {type(tables).__name__}. Give a mapping from each area's name to its CSV"
            " file or DataFrame, such as {'1': frame}"
        )
    return {str(area): table for area, table in (tables or {}).items()}


def _amount(option: str, value: object) -> float | None:
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= _LARGEST_FACTOR:
        raise InputError(f"{option} is {value!r:.60}; it takes a number from 0 to 1,000,000")
    return float(value)


def _tie_names(names: object) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if names is not None and not all(isinstance(name, str) for name in listed):
        raise InputError("--without-tie takes a tie's name, such as 1:107-2:203, or a list of them")
    return [name for name in listed if isinstance(name, str)]


def _clock_notices(study: Study) -> list[str]:
    plain = [name for name, series in study.series.items() if series.offset_s is None]
    if not plain or len(plain) == len(study.series):
        return []
    return [
        f"The times in the series of area {', '.join(plain)} have no offset from UTC, and those"
        " of another area have one. Times without an offset are taken as UTC"
    ]
