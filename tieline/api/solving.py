"""`tieline.solve`."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coordinator.methods.search.advice import faster_method_notice, flow_tolerance_notice
from coordinator.results.schedule import OnProgress, Schedule
from coordinator.spec import DEFAULT_GAP, Method, RunSpec
from tieline.api import choices
from tieline.api.arguments import checked
from tieline.api.choices import StudySource, TableSource
from tieline.api.starts import Start, earlier_runs, starting_from, with_ledger
from tieline.local.run import LocalRuns, local_runs
from tieline.results.run_folder import RunRecord, claim, schedule_tables, write_run
from tieline.study import Study, require_ranges

if TYPE_CHECKING:
    from tieline.inputs import CostMode


@checked
def solve(
    study: StudySource | None = None,
    *,
    robust: bool = False,
    method: Method = "explore",
    costs: "CostMode | None" = None,
    areas: int | None = None,
    partition: str | Path | Mapping[int, Any] | None = None,
    offers: TableSource = None,
    iflims: bool | None = None,
    series: Mapping[str, TableSource] | None = None,
    at: str | datetime | None = None,
    intervals: int | None = None,
    minutes: int | None = None,
    demand_scale: float | None = None,
    without_tie: str | Iterable[str] | None = None,
    derate_tie: Mapping[str, float] | None = None,
    offer_noise: float | None = None,
    savings: bool = False,
    gap: float = DEFAULT_GAP,
    deadline: float | None = None,
    start: Start = None,
    verify: bool = False,
    out: str | Path | None = None,
    coordinator: str | None = None,
    credentials: str | Path | None = None,
    insecure: bool = False,
    on_progress: OnProgress | None = None,
) -> Schedule:
    """Schedule a study's tie-lines, with each area's agent in a process of its own.

    The arguments are the options of `tieline solve`. `study` may also be a PYPOWER dict or a
    pandapower net, `partition` a mapping from bus to area, and `offers` a DataFrame. `series` gives
    areas a DataFrame or a file each. `start` is an earlier result, or the `out` of an earlier run.

    With `method="central"` all areas are solved together in this process, and nothing is private.
    The result has the tables `prices`, `dispatch` and `flows`, unless a `coordinator` made it.
    Bad input raises InputError. An infeasible or failed run does not raise: see its `status`.
    """
    with choices.prepared(locals(), robust=robust) as asked:
        spec = starting_from(start, asked.spec)
        if robust and not asked.client:
            require_ranges(asked.study)
        folder = claim(out)
        if asked.client:
            # The joint run comes last, so that it is the operators' latest schedule.
            alone = asked.client.run(_alone(spec), on_progress) if savings else None
            result = choices.run_remotely(asked.client, spec, on_progress)
            if alone and result.cost is not None:
                result = _with_savings(result, alone, asked.changed)
        else:
            _suggest_faster_method(asked.study, spec)
            with local_runs(asked.study, spec, folder) as runs, earlier_runs(start) as earlier:
                result = runs.run(spec, on_progress, earlier_runs=earlier)
                result = with_ledger(result, runs.parties.coordinator_folder)
                result = _with_flow_tolerance(result, asked.study, spec)
                if robust and result.cost is not None:
                    result = _with_true_worst_cost(result, asked.changed)
                    result = _with_mid_range(result, runs, spec)
                if savings and result.cost is not None:
                    alone = runs.run(_alone(spec), on_progress)
                    alone = _with_true_worst_cost(alone, asked.changed)
                    result = _with_savings(result, alone, asked.changed)
                if verify:
                    from tieline.api.verifying import verified_schedule

                    result = verified_schedule(result, asked.changed, spec, runs.folders_of(result))
    if folder:
        keep_schedule(folder, asked.study.name, result, robust=robust)
    return result


def keep_schedule(folder: Path, study: str, result: Schedule, *, robust: bool) -> None:
    record = RunRecord("robust" if robust else "deterministic", study, result.to_dict())
    write_run(folder, record, schedule_tables(result))


def _with_savings(joint: Schedule, alone: Schedule, study: Study) -> Schedule:
    from tieline.analysis.savings import with_savings

    return with_savings(joint, alone, study.public)


def _suggest_faster_method(study: Study, spec: RunSpec) -> None:
    """It is logged, because the user can act on it only before the run."""
    buses = sum(len(grid.buses) for grid in study.grids.values())
    boundary_buses = sum(map(len, study.public.boundary_buses.values()))
    if _is_plain_search(spec) and (
        hint := faster_method_notice(buses, boundary_buses, spec.intervals)
    ):
        logging.getLogger("tieline").warning("Hint: %s", hint)


def _with_flow_tolerance(result: Schedule, study: Study, spec: RunSpec) -> Schedule:
    if not _is_plain_search(spec) or result.status != "optimal" or not result.ties:
        return result
    quadratic = any(
        unit.cost.quadratic for grid in study.grids.values() for unit in grid.generators
    )
    notice = flow_tolerance_notice(result.gap or 0.0, quadratic=quadratic)
    return replace(result, notices=(*result.notices, notice)) if notice else result


def _is_plain_search(spec: RunSpec) -> bool:
    return spec.method in ("explore", "classic") and not spec.robust


def _alone(spec: RunSpec) -> RunSpec:
    return replace(spec, alone=True, start=None, start_run="", start_horizon=None)


def _with_true_worst_cost(result: Schedule, study: Study) -> Schedule:
    if result.outer_iterations is None or not study.offer_noise:
        return result
    from tieline.analysis.privacy.true_costs import true_worst_cost

    return replace(result, true_cost=true_worst_cost(study, result))


def _with_mid_range(result: Schedule, runs: LocalRuns, spec: RunSpec) -> Schedule:
    """What the robust schedule's premium is measured from."""
    from coordinator.runs.execution import execute
    from tieline.local.in_process import local_areas

    plain = replace(spec, robust=False, method="explore", start=None, start_run="")
    if runs.study.offer_noise:
        # Only these agents have the same noise.
        middle = runs.run(plain)
    else:
        # Off the wire, so that the ledgers hold what the robust run alone disclosed.
        middle = execute(runs.study.public, plain, local_areas(runs.study), run_id="mid-range")
    return replace(result, mid_range_cost=middle.cost if middle.status == "optimal" else None)
