"""`tieline update`: check an operator's new data, and swap it in as a whole."""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path

from shared.errors import InputError, TielineError
from shared.files.documents import read_document, to_json
from shared.model.ties import Interconnection
from shared.transport.upkeep.durable import replace_file
from so_agent.grid import Grid
from so_agent.service.data.copies import Fingerprint, parse_files
from so_agent.service.data.versions import holding_data, last_fit_files, present_files, swap_in
from so_agent.service.folder import (
    AREA_FILE,
    GRID_FILE,
    border_file,
    read_area_name,
    read_ties,
)
from so_agent.service.opening import AreaData
from so_agent.time.series import numbered
from so_agent.time.series_folder import SERIES_FILES, series_files
from tieline.inputs import CostMode
from tieline.inputs.cases.case import listing
from tieline.inputs.cases.sources import study_path
from tieline.inputs.cases.stores import with_stores_as_storage
from tieline.inputs.loading import OwnArea, load_public
from tieline.inputs.study_files.area_settings import sheddable_where_named
from tieline.parties.own_folders import require_area, require_boundary_buses
from tieline.parties.updates import reading
from tieline.parties.updates.notices import checked_moves, moved_units, replaced_settings, surprises
from tieline.parties.updates.settings import (
    OFFERS_FILE,
    SETTINGS_FILE,
    Settings,
    read_settings,
    settings_of,
)


@dataclass(frozen=True)
class NewData:
    """What the command was given. Whatever is None stays as it is."""

    case: str | None = None
    series: Path | None = None
    drop_series: bool = False
    ties: Path | None = None
    costs: CostMode | None = None
    offers: Path | None = None
    iflims: bool | None = None
    demand_scale: float | None = None
    at: str | None = None
    minutes: int | None = None

    def __post_init__(self) -> None:
        if not (self.case or self.series or self.ties or self.drop_series):
            raise InputError("give a CASE, --series or --ties: there is nothing to update")
        if self.series and self.drop_series:
            raise InputError("give --series or --drop-series, not both")
        for option in ("costs", "offers", "iflims", "at", "minutes"):
            if not self.case and getattr(self, option) is not None:
                raise InputError(f"--{option} says how to read a CASE, and there is none")
        if self.demand_scale is not None and not (self.case or self.series):
            raise InputError("--demand-scale applies to a CASE or a series, and there is none")
        if not 0 <= (self.demand_scale or 0) < math.inf:
            raise InputError(f"--demand-scale is {self.demand_scale}; it must be 0 or more")


@dataclass(frozen=True)
class Updated:
    """`version` is a short name that stays in the operator's folder and log."""

    data: AreaData
    version: str
    changed: tuple[str, ...]
    notices: tuple[str, ...]


def update_area(folder: Path, new: NewData) -> Updated:
    """Nothing changes unless all of the new data is fit to serve."""
    name = read_area_name(folder)
    try:
        version = None
        # The agent is held up only for the swap. If another update comes between, start over.
        while version is None:
            with holding_data(folder):
                found = Fingerprint.of(present_files(folder))
            before = last_fit_files(folder)
            files, settings, notices = _new_files(folder, name, before, new)
            data, kept = parse_files(files, folder), settings.files() if settings else {}
            data, files = _with_shedding(data, files, settings or read_settings(folder, name))
            with holding_data(folder):
                if Fingerprint.of(present_files(folder)) == found:
                    version = swap_in(folder, files)
                    _write_settings(folder, kept, settings)
    except OSError as error:
        raise TielineError(
            f"{folder}: cannot be written: {error.strerror}. Run the update again once it can be"
        ) from None
    old, now = Fingerprint.of(before).sha256, version.sha256
    changed = tuple(each for each in old | now if old.get(each) != now.get(each))
    return Updated(data, version.label, changed, tuple(notices))


def _with_shedding(
    data: AreaData, files: dict[str, bytes], settings: Settings | None
) -> tuple[AreaData, dict[str, bytes]]:
    """The grid and the series may have come in different updates."""
    if not data.series:
        return data, files
    shed_cost = settings.entry.get("shed_cost") if settings else None
    grid = sheddable_where_named(data.grid, data.series, shed_cost)
    if grid == data.grid:
        return data, files
    return replace(data, grid=grid), files | {GRID_FILE: to_json(grid)}


def _write_settings(folder: Path, files: dict[str, bytes], settings: Settings | None) -> None:
    copy = folder / OFFERS_FILE
    # Shared offers are not copied, and the copy that they supersede must not pass for them.
    shared = settings.offers if settings and settings.is_shared else None
    if shared and shared.resolve() != copy.resolve():
        copy.unlink(missing_ok=True)
    for name, content in files.items():
        replace_file(folder / name, content)


def _new_files(
    folder: Path, name: str, before: dict[str, bytes], new: NewData
) -> tuple[dict[str, bytes], Settings | None, list[str]]:
    """The data files, the settings if they are to be written, and notices."""
    files, notices, ties, present = dict(before), [], read_ties(folder), None
    if new.ties:
        ties, said = load_public(new.ties)
        require_area(name, ties, new.ties)
        files[AREA_FILE], notices = border_file(name, ties), list(said)
    with contextlib.suppress(InputError):
        present = parse_files(
            {key: before[key] for key in before if key not in SERIES_FILES}, folder
        ).grid
    settings, series, added = None, None, []
    is_bare = study_path(new.case) is None if new.case else bool(new.series)
    if is_bare and new.at and not new.series:
        raise InputError("--at keeps one time of a series. Give that series with --series FILE")
    if is_bare and not (folder / SETTINGS_FILE).exists():
        notices.append(
            f"The folder had no {SETTINGS_FILE}, so the new data is read without the settings of"
            " the study that made it, such as line_limit_mw, cost_scale and demand_scale. To keep"
            " them, give that study file as the CASE."
        )
    if new.case:
        own, settings = _read_case(folder, name, ties, present, new)
        if before.keys() & set(SERIES_FILES) and not (new.drop_series or new.at):
            own = replace(own, grid=with_stores_as_storage(own.grid))
        require_boundary_buses(name, own.grid, ties, new.ties or folder / AREA_FILE, new.case)
        files[GRID_FILE], series = to_json(own.grid), own.series
        notices += [*own.notices, *surprises(folder, present, own)]
        added = _added_units(present, own.grid)
        moved = moved_units(present, own.grid)
        named = _rows_of_settings(settings) if is_bare else {}
        if moved and not (series or new.drop_series or new.at):
            named |= _rows_of_series(before, folder)
        notices += checked_moves(moved, named, own.grid, new.case)
    elif new.series:
        grid = present or read_document(folder / GRID_FILE, Grid)
        if rows := [unit.row for unit in grid.generators if unit.store]:
            grid = with_stores_as_storage(grid)
            files[GRID_FILE] = to_json(grid)
            notices.append(
                "With a series, the stores in these rows become storage, and keep to their energy"
                f" limits: {listing(rows)}."
            )
        scale = 1.0 if new.demand_scale is None else new.demand_scale
        kept = read_settings(folder, name) or Settings(name)
        series, more = reading.series_alone(new.series, kept, grid, scale)
        notices += more
    if series or new.drop_series or new.at:
        files = {key: files[key] for key in files if key not in SERIES_FILES}
        files |= {} if new.drop_series else series_files(series)
    elif new.case and files.keys() & set(SERIES_FILES):
        notices.append(
            "The folder keeps its series, which in a run with times overrides the new case's demand"
            " and limits where it names them. --series replaces it, and --drop-series removes it."
        )
        if added:
            notices.append(
                f"The units in these rows are newly in service: {listing(added)}. The kept series"
                " has no columns for them, so they have the case's limits at all times. If your"
                " series file has such columns, give it again with --series."
            )
    return files, settings, notices


def _read_case(
    folder: Path, name: str, ties: Interconnection, present: Grid | None, new: NewData
) -> tuple[OwnArea, Settings]:
    assert new.case
    kept, is_file = read_settings(folder, name), study_path(new.case) is not None
    settings = settings_of(new.case, name).with_options(vars(new))
    if is_file and new.offers and reading.is_whole_study(new.case):
        settings = replace(settings, is_shared=True)
    if kept and not is_file:
        settings = kept.with_options(vars(new))
        if not new.offers and kept.offers and not kept.offers.exists():
            raise InputError(
                f"{folder} took its costs from a file of offers, and has no {OFFERS_FILE}."
                " Give your offers with --offers FILE"
            )
    guessed = None
    if settings.costs is None:
        has_curves = not present or any(unit.cost.quadratic for unit in present.generators)
        guessed = None if kept or has_curves else "linear"
        settings = replace(settings, costs=kept.costs if kept else "linear" if guessed else None)
    options = {key: getattr(new, key) for key in ("series", "demand_scale", "at", "minutes")}

    def read(settings: Settings) -> OwnArea:
        assert new.case
        if is_file:
            given = {"costs": settings.costs, "offers": new.offers, "iflims": new.iflims}
            return reading.from_file(new.case, name, ties, **given, **options)
        return reading.from_case(new.case, folder, settings, ties, present, **options)

    own = read(settings)
    if kept and is_file:
        own = replace(
            own, notices=(*own.notices, *replaced_settings(kept, settings, new.case, new.costs))
        )
    if guessed:
        with contextlib.suppress(InputError):
            # Without quadratic terms the modes differ only in constants, which the folder shows.
            as_given = read(replace(settings, costs="as-given"))
            if not any(unit.cost.quadratic for unit in as_given.grid.generators) and (
                as_given.grid == own.grid or _has_constants(present)
            ):
                return as_given, replace(settings, costs="as-given")
        notice = (
            "The folder does not record its cost mode. Its costs were linear, so the new ones are"
            " read with --costs linear, now and from now on. --costs as-given changes that."
        )
        own = replace(own, notices=(*own.notices, notice))
    return own, settings


def _rows_of_settings(settings: Settings) -> dict[int, str]:
    """The rows of units that the kept settings name, each with the way to name it anew."""
    remedy = f"the folder's {SETTINGS_FILE}. Name the case in a .toml file with your [[area]]"
    return {unit["row"]: remedy for unit in settings.entry.get("unit", ())}


def _rows_of_series(files: dict[str, bytes], folder: Path) -> dict[int, str]:
    remedy = "the folder's series. Give a series with the new rows too, with --series"
    with contextlib.suppress(InputError):
        if series := parse_files(files, folder).series:
            columns = (*series.columns, *(series.hourly or series).columns)
            return dict.fromkeys((*numbered(columns, "max"), *numbered(columns, "min")), remedy)
    return {}


def _added_units(present: Grid | None, grid: Grid) -> list[int]:
    known = {unit.row for unit in (present or grid).generators}
    return [unit.row for unit in grid.generators if unit.row not in known]


def _has_constants(grid: Grid | None) -> bool:
    costs = [unit.cost.lines for unit in grid.generators] if grid else []
    return any(len(lines) == 1 and lines[0][1] for lines in costs)
