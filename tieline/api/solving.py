"""`tieline.solve`."""

from dataclasses import replace
from pathlib import Path

from coordinator.results.schedule import OnProgress, Schedule
from coordinator.spec import DEFAULT_GAP, Method, RunSpec
from shared.errors import InputError
from shared.files.folders import COORDINATOR_FOLDER
from shared.model.costs import UNLIMITED_MW
from shared.model.ties import Interconnection
from tieline.central.verification import verified, verified_from_below
from tieline.inputs import CostMode, load_study
from tieline.local.run import run_locally
from tieline.results.run_folder import (
    RunRecord,
    claim,
    folder_of,
    read_schedule,
    schedule_tables,
    write_run,
)
from tieline.study import Study


def solve(
    study: str | Path,
    *,
    robust: bool = False,
    method: Method = "explore",
    costs: CostMode | None = None,
    areas: int | None = None,
    partition: str | Path | None = None,
    gap: float = DEFAULT_GAP,
    deadline: float | None = None,
    start: str | Path | None = None,
    verify: bool = False,
    out: str | Path | None = None,
    on_progress: OnProgress | None = None,
) -> Schedule:
    """Schedule a study's tie-lines, with each area's agent in a process of its own.

    The arguments are those of `tieline solve`. `start` is the `out` of an earlier run.
    Bad input raises InputError. An infeasible or failed run does not raise: see its `status`.
    """
    loaded = load_study(study, costs=costs, areas=areas, partition=partition)
    spec = starting_from(start, RunSpec(method, robust, gap, deadline), loaded.public)
    if robust:
        require_ranges(loaded)
    folder = claim(out)
    earlier_runs = None if start is None else folder_of(start) / COORDINATOR_FOLDER
    result = run_locally(loaded, spec, folder, on_progress, earlier_runs)
    if verify:
        result = _verified_robust(result, loaded) if robust else _verified(result, loaded)
    if folder:
        keep_schedule(folder, loaded.name, result, robust=robust)
    return result


def require_ranges(study: Study) -> None:
    from so_agent.robust.uncertainty import Uncertainty

    if not any(len(Uncertainty(grid)) for grid in study.grids.values()):
        raise InputError(
            f"{study.name} has no ranges: a robust run needs some, and there are none. In a study"
            " file, give an area a demand_range, or wind or demand with a range_mw"
        )


def keep_schedule(folder: Path, study: str, result: Schedule, *, robust: bool) -> None:
    record = RunRecord("robust" if robust else "deterministic", study, result.to_dict())
    write_run(folder, record, schedule_tables(result))


def starting_from(start: str | Path | None, spec: RunSpec, public: Interconnection) -> RunSpec:
    if start is None:
        return spec
    earlier = read_schedule(start)
    if not earlier.boundary_states:
        raise InputError(f"{start} holds no schedule: it ended as {earlier.status}")
    sizes = {area: len(state) / 2 for area, state in earlier.boundary_states.items()}
    if sizes != {area: len(buses) for area, buses in public.boundary_buses.items()}:
        raise InputError(f"{start} had other areas or boundary buses than this study")
    for area, state in earlier.boundary_states.items():
        if any(abs(entry) >= UNLIMITED_MW for entry in state):
            raise InputError(f"{start} is damaged: no schedule has area {area}'s boundary state")
    return replace(spec, start=earlier.boundary_states, start_run=earlier.run_id)


def _verified(result: Schedule, study: Study) -> Schedule:
    from tieline.central.dispatch import solve_central

    central = solve_central(study)
    return verified(result, central.status, central.cost)


def _verified_robust(result: Schedule, study: Study) -> Schedule:
    from tieline.central import robust

    if robust.fits_one_model(study):
        central = robust.solve_over_all_vertices(study)
        return verified(result, central.status, central.cost)
    central = robust.solve_over_searched_vertices(study)
    return verified_from_below(result, central.status, central.cost)
