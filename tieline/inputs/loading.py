"""From what a user names to a study, one area's grid, or the public ties."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import get_args

from shared.errors import InputError
from shared.model.ties import Interconnection, Tie
from so_agent.grid import Grid
from tieline.inputs.cases.costs import CostMode
from tieline.inputs.cases.network import Network, build_network
from tieline.inputs.cases.partition import check_area_count, check_size, divide, read_partition
from tieline.inputs.cases.sources import file_path, names_package, read_case, study_path
from tieline.inputs.study_files.area_settings import apply_settings, require_bus
from tieline.inputs.study_files.public import (
    interconnection,
    listed_areas,
    listed_ties,
    require_area,
)
from tieline.inputs.study_files.reading import KeyPath, StudyFile, read_study_file
from tieline.study import Study

Parts = tuple[tuple[Tie, ...], dict[str, Grid]]


def load_study(
    source: str | Path,
    *,
    costs: CostMode | None = None,
    areas: int | None = None,
    partition: str | Path | None = None,
) -> Study:
    """Read a built-in study, a study file, a MATPOWER file or a package's case.

    `costs`, `areas` and `partition` override what the source itself says.
    """
    _check_costs(costs)
    if areas is not None and partition is not None:
        raise InputError("give --areas or --partition, not both")
    if areas is not None:
        check_area_count("--areas", areas)
    partition_path = None if partition is None else file_path(partition)

    path = study_path(source)
    if path is None:
        network = build_network(read_case(source), costs or "as-given")
        ties, grids = divide(network, _bus_areas(network, areas, partition_path))
        public = Interconnection(tuple(grids), ties)
        check_size(source, public)
        return Study(str(source) if names_package(source) else Path(source).stem, public, grids)

    file = read_study_file(path)
    costs = costs or file.entries.costs
    if file.entries.case is not None:
        ties, grids = _divided_case(file, file.entries.case, costs, areas, partition_path)
    elif areas is None and partition is None:
        ties, grids = _joined_cases(file, costs)
    else:
        raise InputError(
            f"{source}: --areas and --partition divide one case, but this study already joins"
            " a case for each area"
        )
    for index, name in enumerate(listed_areas(file)):
        require_area(file, ("area", index, "name"), name, grids)
        grids[name] = apply_settings(file, index, grids[name])
    return Study(path.stem, interconnection(file, tuple(grids), ties), grids)


def load_area(source: str | Path, *, costs: CostMode | None = None) -> tuple[str | None, Grid]:
    """One operator's grid: a whole case, which has no name, or a file with one [[area]]."""
    _check_costs(costs)
    path = study_path(source)
    if path is None:
        return None, build_network(read_case(source), costs or "as-given").grid
    file = read_study_file(path)
    if len(file.entries.area) != 1:
        raise InputError(
            f"{path}: an operator's file has exactly one [[area]], and this has"
            f" {len(file.entries.area)}"
        )
    entry = file.entries.area[0]
    cause = "an operator's file holds only `costs` and its own [[area]]"
    _refuse_keys(
        file, (), file.entries.model_fields_set - {"format_version", "costs", "area"}, cause
    )
    cause = "it is public, so it belongs in the file of ties"
    _refuse_keys(file, ("area", 0), entry.model_fields_set & {"proxy_bus"}, cause)
    return entry.name, apply_settings(file, 0, _own_grid(file, 0, costs or file.entries.costs))


def load_ties(path: str | Path) -> Interconnection:
    """The public file: [[tie]] entries, market rules and, if it lists them, the areas' names."""
    file = read_study_file(file_path(path))
    entries = file.entries
    cause = "it is an operator's own setting, and the file of ties is public"
    _refuse_keys(file, (), entries.model_fields_set & {"case", "partition", "costs"}, cause)
    for index, entry in enumerate(entries.area):
        _refuse_keys(file, ("area", index), entry.model_fields_set - {"name", "proxy_bus"}, cause)
    if not entries.tie:
        raise InputError(f"{path}: the file has no [[tie]]")
    at_ties = (end.area for tie in entries.tie for end in (tie.from_end, tie.to_end))
    areas = tuple(dict.fromkeys((*listed_areas(file), *at_ties)))
    return interconnection(file, areas, listed_ties(file, areas))


def _check_costs(costs: str | None) -> None:
    if costs is not None and costs not in get_args(CostMode):
        raise InputError(f"--costs is {costs!r}; it must be as-given or linear")


def _refuse_keys(file: StudyFile, table: KeyPath, keys: set[str], cause: str) -> None:
    if keys:
        raise file.error((*table, min(keys)), cause)


def _bus_areas(network: Network, areas: int | None, partition: Path | None) -> dict[int, str]:
    if partition is not None:
        return read_partition(partition, network)
    if areas is not None:
        # Only this needs scipy, which is slow to import.
        from tieline.inputs.cases.cutting import cut_into_areas

        return cut_into_areas(network, areas)
    if len(set(network.area_of.values())) < 2:
        raise InputError(
            f"{network.case.source}: the case has a single area. Cut it with --areas N, or give"
            " each bus its area with --partition FILE, a CSV with the columns bus,area"
        )
    return network.area_of


def _divided_case(
    file: StudyFile, case: str, costs: CostMode, areas: int | None, partition: Path | None
) -> Parts:
    entries, folder = file.entries, file.path.parent
    cause = "this study names one case at the top, which gives every area's grid and the ties"
    _refuse_keys(file, (), entries.model_fields_set & {"tie"}, cause)
    for index, entry in enumerate(entries.area):
        _refuse_keys(file, ("area", index), entry.model_fields_set & {"case"}, cause)
    with _named_by(file, ("case",)):
        network = build_network(read_case(case, folder), costs)
    if areas is None and partition is None and entries.partition is not None:
        with _named_by(file, ("partition",)):
            area_of = read_partition(file_path(entries.partition, folder), network)
    else:
        area_of = _bus_areas(network, areas, partition)
    return divide(network, area_of)


def _joined_cases(file: StudyFile, costs: CostMode) -> Parts:
    cause = "it divides the `case` at the top of the file, and there is none"
    _refuse_keys(file, (), file.entries.model_fields_set & {"partition"}, cause)
    names = listed_areas(file)
    if len(names) < 2:
        raise InputError(
            f"{file.path}: a study needs a `case` at the top, or at least two [[area]] entries"
            " with a case each"
        )
    ties = listed_ties(file, names)
    check_size(file.path, Interconnection(names, ties))
    grids = {name: _own_grid(file, index, costs) for index, name in enumerate(names)}
    buses = {name: {bus.number for bus in grid.buses} for name, grid in grids.items()}
    for index, tie in enumerate(ties):
        for key, end in (("from", tie.from_end), ("to", tie.to_end)):
            require_bus(file, ("tie", index, key, "bus"), end.area, end.bus, buses[end.area])
    return ties, grids


def _own_grid(file: StudyFile, index: int, costs: CostMode) -> Grid:
    entry = file.entries.area[index]
    if entry.case is None:
        raise file.error(("area", index), f"area {entry.name} has no case")
    with _named_by(file, ("area", index, "case")):
        return build_network(read_case(entry.case, file.path.parent), costs).grid


@contextmanager
def _named_by(file: StudyFile, keys: KeyPath) -> Iterator[None]:
    """Lead an error in another file with the study's line that names that file."""
    try:
        yield
    except InputError as error:
        raise file.error(keys, str(error)) from None
