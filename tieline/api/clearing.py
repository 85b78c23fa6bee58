"""`tieline.clear`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from coordinator.results.market import BoundaryPrice, ClearedBid, Clearing, Interface, TiePrice
from coordinator.results.schedule import OnProgress, Schedule
from coordinator.spec import DEFAULT_GAP, Mechanism, Method, RunSpec
from shared.errors import InputError
from tieline.api import choices
from tieline.api.arguments import checked
from tieline.api.choices import StudySource, TableSource
from tieline.local.run import local_runs
from tieline.results.run_folder import RunRecord, claim, schedule_tables, table_of, write_run
from tieline.study import Study

if TYPE_CHECKING:
    from tieline.inputs import CostMode


@checked
def clear(
    study: StudySource | None = None,
    bids: TableSource = None,
    *,
    mechanism: Mechanism = "gcts",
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
    gap: float = DEFAULT_GAP,
    deadline: float | None = None,
    verify: bool = False,
    out: str | Path | None = None,
    coordinator: str | None = None,
    credentials: str | Path | None = None,
    insecure: bool = False,
    on_progress: OnProgress | None = None,
) -> Clearing:
    """Clear interface bids, with each area's agent in a process of its own.

    The arguments are the options of `tieline clear`, in the forms that `solve` takes. `bids` is a
    file or a DataFrame with its columns. Only the mechanism "to" needs none.
    Bad input raises InputError. An infeasible or failed run does not raise: see its `status`.
    """
    if mechanism not in get_args(Mechanism):
        known = ", ".join(get_args(Mechanism))
        raise InputError(f"the mechanism must be one of {known}, not {mechanism!r}")
    with choices.prepared(locals(), mechanism=mechanism) as asked:
        spec, folder = _with_book(asked.spec, bids, asked.study), claim(out)
        if asked.client:
            result = _clearing(choices.run_remotely(asked.client, spec, on_progress), spec)
        else:
            with local_runs(asked.study, spec, folder) as runs:
                result = _clearing(runs.run(spec, on_progress), spec)
                if verify:
                    from tieline.api.verifying import verified_clearing

                    result = verified_clearing(result, asked.changed, spec, runs.folders_of(result))
    if folder:
        keep_clearing(folder, asked.study.name, result)
    return result


def keep_clearing(folder: Path, study: str, result: Clearing) -> None:
    tables = schedule_tables(result)
    for name, kind, rows in (
        ("bids", ClearedBid, result.bids),
        ("boundary_prices", BoundaryPrice, result.boundary_prices),
        ("tie_prices", TiePrice, result.tie_prices),
        ("interfaces", Interface, result.interfaces),
    ):
        if rows:
            tables[name] = table_of(kind, rows)
    write_run(folder, RunRecord("market", study, result.to_dict()), tables)


def _with_book(spec: RunSpec, bids: TableSource, study: Study) -> RunSpec:
    if bids is None and spec.mechanism != "to":
        raise InputError("give the bids with --bids FILE; two-area-44-bids is a built-in book")
    return spec if bids is None else replace(spec, bids=choices.book_of(bids, study.public))


def _clearing(result: Schedule, spec: RunSpec) -> Clearing:
    changes = {"without_ties": spec.without_ties, "tie_limits": spec.tie_limits}
    return Clearing.of(result, mechanism=spec.mechanism, **changes)
