"""`tieline.clear`."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast, get_args

from coordinator.results.market import BoundaryPrice, ClearedBid, Clearing, Interface, TiePrice
from coordinator.results.schedule import OnProgress
from coordinator.spec import DEFAULT_GAP, Mechanism, RunSpec
from shared.errors import InputError
from shared.files.folders import area_folder_names
from shared.model.bids import Bid
from shared.model.ties import Interconnection
from tieline.central.verification import verified
from tieline.inputs import CostMode, load_study
from tieline.inputs.bids import read_bids
from tieline.local.run import run_locally
from tieline.results.run_folder import RunRecord, claim, schedule_tables, table_of, write_run
from tieline.study import Study


def clear(
    study: str | Path,
    bids: str | Path | None = None,
    *,
    mechanism: Mechanism = "gcts",
    costs: CostMode | None = None,
    areas: int | None = None,
    partition: str | Path | None = None,
    gap: float = DEFAULT_GAP,
    deadline: float | None = None,
    verify: bool = False,
    out: str | Path | None = None,
    on_progress: OnProgress | None = None,
) -> Clearing:
    """Clear a file of interface bids, with each area's agent in a process of its own.

    The arguments are those of `tieline clear`. Only the mechanism "to" needs no bids.
    Bad input raises InputError. An infeasible or failed run does not raise: see its `status`.
    """
    loaded = load_study(study, costs=costs, areas=areas, partition=partition)
    spec = clearing_spec(loaded.public, bids, mechanism, gap, deadline)
    folder = claim(out)
    result = cast(Clearing, run_locally(loaded, spec, folder, on_progress))
    if verify:
        result = _verified(result, loaded, spec)
    if folder:
        keep_clearing(folder, loaded.name, result)
    return result


def clearing_spec(
    public: Interconnection,
    bids: str | Path | None,
    mechanism: Mechanism,
    gap: float,
    deadline: float | None,
) -> RunSpec:
    if mechanism not in get_args(Mechanism):
        known = ", ".join(get_args(Mechanism))
        raise InputError(f"the mechanism must be one of {known}, not {mechanism!r}")
    if bids is None and mechanism != "to":
        raise InputError("give the bids with --bids FILE; two-area-44-bids is a built-in book")
    book = () if bids is None else read_bids(bids, public)
    return RunSpec(gap=gap, deadline_s=deadline, mechanism=mechanism, bids=book)


def clear_in_process(
    study: Study, bids: Sequence[Bid], mechanism: Mechanism = "gcts", folder: Path | None = None
) -> Clearing:
    """The same agents without the wire, for studies that clear many times."""
    from coordinator.runs.execution import execute
    from tieline.local.in_process import local_areas

    spec = RunSpec(mechanism=mechanism, bids=tuple(bids))
    names = area_folder_names(study.grids)
    homes = {area: folder / name for area, name in names.items()} if folder else None
    areas = local_areas(study, homes)
    return cast(Clearing, execute(study.public, spec, areas, run_id="clearing", parallel=False))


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


def _verified(result: Clearing, study: Study, spec: RunSpec) -> Clearing:
    from tieline.central.market import clear_central

    assert spec.mechanism
    # An empty book is refused by rule, and a separate clearing is checked at its own quantities.
    is_separate = spec.mechanism == "separate"
    if (not spec.bids and spec.mechanism != "to") or (is_separate and not result.bids):
        return result
    fixed_mw = [bid.cleared_mw for bid in result.bids] if is_separate else None
    central = clear_central(study, spec.bids, spec.mechanism, fixed_mw)
    return verified(result, central.status, central.cost)
