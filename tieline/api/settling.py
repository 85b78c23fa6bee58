"""Real-time dispatch and settlement of a clearing that was kept with `--out`."""

import shutil
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from coordinator.results.market import AreaPayment, BidStatement, Clearing, Settlement
from coordinator.runs.execution import execute
from coordinator.runs.market.settlement import check_clearing
from coordinator.service.folder import read_coordinator_folder
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.files.documents import read_document, suggest
from shared.files.folders import COORDINATOR_FOLDER, RUNS_FOLDER, area_folder_names
from shared.messages.common import RUN_ID, new_run_id
from shared.model.ties import Interconnection
from so_agent.market.position import DEMAND_FILE, POSITION_FILE, Position, read_demand
from so_agent.market.statement import STATEMENT_FILE, Statement
from so_agent.service.folder import read_area_folder
from tieline.local.launcher import launch
from tieline.results.run_folder import (
    RUN_FILE,
    RunRecord,
    claim,
    folder_of,
    read_run,
    table_of,
    write_run,
)
from tieline.study import Study


def settle(
    run: str | Path, demand: Mapping[str, str | Path] | None = None, out: str | Path | None = None
) -> tuple[Settlement, Path]:
    """Settle a clearing that was made on this machine. Returns the result and its folder.

    `demand` names a file for some areas. Each is put in that area's folder, and read by its agent.
    """
    run = folder_of(run)
    name = read_run(run).study
    if not (run / COORDINATOR_FOLDER).is_dir():
        read_clearing(run)
        raise InputError(f"{run} holds no parties; give the --coordinator that cleared it")
    public = read_coordinator_folder(run / COORDINATOR_FOLDER).public
    spec = settlement_spec(run, public)
    assert spec.settles
    homes = {area: run / folder for area, folder in area_folder_names(public.areas).items()}
    study = Study(name, public, {area: read_area_folder(at).grid for area, at in homes.items()})
    kept = Path(RUNS_FOLDER, spec.settles.run_id)
    files = _own_files(study, {area: at / kept for area, at in homes.items()}, demand or {})

    folder = claim(out or _unused_folder(run))
    assert folder
    with launch(study, folder, equivalent=True) as parties:
        for (area, file_name), source in files.items():
            (parties.area_folders[area] / kept).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, parties.area_folders[area] / kept / file_name)
        run_id = new_run_id()
        result = Settlement.of(execute(public, spec, parties.areas(run_id), run_id=run_id))
    keep_settlement(folder, name, result)
    return result, folder


def settlement_spec(run: Path, public: Interconnection) -> RunSpec:
    clearing = read_clearing(run)
    try:
        check_clearing(clearing, public)
    except InputError as error:
        raise InputError(f"{run}: {error}") from None
    return RunSpec(mechanism="gcts", settles=clearing)


def read_clearing(run: Path) -> Clearing:
    record, place = read_run(run), folder_of(run) / RUN_FILE
    if record.kind != "market":
        raise InputError(f"{run} holds a {record.kind} run; `tieline clear --out` makes a clearing")
    clearing = record.result_as(Clearing, place)
    if not RUN_ID.fullmatch(clearing.run_id):
        raise InputError(f"{place}: the file is damaged: run_id is not a run's id")
    return clearing


def keep_settlement(folder: Path, study: str, result: Settlement) -> None:
    tables = {
        "bid_statements": table_of(BidStatement, result.bids),
        "area_payments": table_of(AreaPayment, result.areas),
    }
    write_run(folder, RunRecord("settlement", study, result.to_dict()), tables)


def read_statements(folder: Path, result: Settlement) -> dict[str, Statement]:
    """The operators' private statements, which only a run on one machine has in one place."""
    names = area_folder_names(tuple(each.area for each in result.areas))
    return {
        area: read_document(folder / name / RUNS_FOLDER / result.run_id / STATEMENT_FILE, Statement)
        for area, name in names.items()
    }


def _own_files(
    study: Study, kept: Mapping[str, Path], demand: Mapping[str, str | Path]
) -> dict[tuple[str, str], Path]:
    """What each agent needs, checked here since an agent tells only its own log what is wrong."""
    for area in demand.keys() - study.grids.keys():
        raise InputError(f"--demand: no area {area!r}; {suggest(area, list(study.grids))}")
    files = {}
    for area, folder in kept.items():
        files[area, POSITION_FILE] = folder / POSITION_FILE
        read_document(folder / POSITION_FILE, Position)
        source = Path(demand.get(area, folder / DEMAND_FILE))
        if area in demand or source.exists():
            read_demand(source, study.grids[area])
            files[area, DEMAND_FILE] = source
    return files


def _unused_folder(run: Path) -> Path:
    return next(path for number in count(1) if not (path := run / f"settlement-{number}").exists())
