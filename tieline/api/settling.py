"""`tieline.settle`: real-time dispatch and settlement of a clearing that was kept with `--out`."""

from collections.abc import Mapping
from dataclasses import astuple, fields, replace
from itertools import count
from pathlib import Path

from coordinator.results.market import AreaPayment, BidStatement, Clearing, Settlement
from coordinator.runs.market.settlement import check_clearing
from coordinator.service.folder import read_coordinator_folder
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.files.documents import read_document, suggest
from shared.files.folders import COORDINATOR_FOLDER, RUNS_FOLDER, area_folder_names
from shared.messages.common import RUN_ID
from shared.model.ties import Interconnection
from so_agent.market.position import DEMAND_FILE, POSITION_FILE, Position, read_demand
from so_agent.market.statement import STATEMENT_FILE, Statement
from so_agent.privacy.declaring import DECLARED_FILE, read_declaration
from so_agent.service.data.versions import data_of_run
from so_agent.service.folder import read_area_data
from tieline.api import choices
from tieline.api.arguments import checked
from tieline.api.choices import TableSource
from tieline.api.frames import as_file
from tieline.local.run import local_runs
from tieline.results.run_folder import (
    RUN_FILE,
    RunRecord,
    claim,
    folder_of,
    kept_run,
    read_run,
    table_of,
    write_run,
)
from tieline.results.tables import Rows, Tables, tables_of
from tieline.study import Study


@checked
def settle(
    run: str | Path,
    demand: Mapping[str, TableSource] | None = None,
    *,
    out: str | Path | None = None,
    coordinator: str | None = None,
    credentials: str | Path | None = None,
    insecure: bool = False,
) -> Settlement:
    """Dispatch actual demand at a clearing's boundary state, and settle the bids and the areas.

    `run` is the `out` of a GCTS clearing. `demand` gives some areas a file or a DataFrame with the
    columns bus and demand_mw. A local settlement is kept in `out`, or else inside `run`, and has
    the tables of real time, and `table("statements")`.
    """
    run = folder_of(kept_run(run))
    if demand is not None and not isinstance(demand, Mapping):
        raise InputError("demand takes a mapping from an area's name to a file or a DataFrame")
    if coordinator is None:
        return _settle_locally(run, {str(area): at for area, at in (demand or {}).items()}, out)
    if demand:
        raise InputError(
            "demand never goes through a coordinator: each operator puts actual-demand.csv"
            " in runs/ID/ of its own folder, where ID is the clearing's run_id"
        )
    with choices.connected(coordinator, credentials, insecure) as client:
        spec, folder = _settlement_spec(run, client.interconnection()), claim(out)
        result = Settlement.of(choices.run_remotely(client, spec, None))
    if folder:
        _keep(folder, client.name, result)
    return result


def unused_folder(run: Path) -> Path:
    """Where a local settlement is kept by default."""
    inside = (folder_of(run) / f"settlement-{number}" for number in count(1))
    return next(path for path in inside if not path.exists())


def _settle_locally(
    run: Path, demand: Mapping[str, TableSource], out: str | Path | None
) -> Settlement:
    name = read_run(run).study
    if not (run / COORDINATOR_FOLDER).is_dir():
        _read_clearing(run)
        raise InputError(f"{run} holds no parties; give the --coordinator that cleared it")
    public = read_coordinator_folder(run / COORDINATOR_FOLDER).public
    spec = _settlement_spec(run, public)
    assert spec.settles
    homes = {area: run / folder for area, folder in area_folder_names(public.areas).items()}
    study = _as_cleared(name, public, homes, spec.settles.run_id)
    kept = Path(RUNS_FOLDER, spec.settles.run_id)
    files = _own_files(study, {area: at / kept for area, at in homes.items()}, demand)

    folder = claim(out or unused_folder(run))
    assert folder
    with local_runs(study, spec, folder) as runs:
        for (area, file_name), content in files.items():
            (runs.parties.area_folders[area] / kept).mkdir(parents=True, exist_ok=True)
            (runs.parties.area_folders[area] / kept / file_name).write_bytes(content)
        result = Settlement.of(runs.run(spec))
    if result.status == "optimal":
        result = _with_statements(result, runs.folders_of(result))
    _keep(folder, name, result)
    return result


def _as_cleared(
    name: str, public: Interconnection, homes: Mapping[str, Path], run_id: str
) -> Study:
    """The data and the noise that the clearing had, whatever the folders hold now."""
    grids, series, noise = {}, {}, {}
    for area, home in homes.items():
        data = data_of_run(home, run_id) or read_area_data(home)
        grids[area] = data.grid
        if data.series:
            series[area] = data.series
        if declaration := read_declaration(home / RUNS_FOLDER / run_id):
            noise[area] = declaration.scale
    return Study(name, public, grids, series, noise)


def _settlement_spec(run: Path, public: Interconnection) -> RunSpec:
    clearing = _read_clearing(run)
    try:
        check_clearing(clearing, public)
    except InputError as error:
        raise InputError(f"{run}: {error}") from None
    # Each agent has kept the clearing's time, so the settlement names none.
    return RunSpec(
        mechanism="gcts",
        settles=replace(clearing, areas=(), true_cost=None, notices=()),
        without_ties=clearing.without_ties,
        tie_limits=clearing.tie_limits,
    )


def _read_clearing(run: Path) -> Clearing:
    record, place = read_run(run), run / RUN_FILE
    if record.kind != "market":
        raise InputError(f"{run} holds a {record.kind} run; `tieline clear --out` makes a clearing")
    clearing = record.result_as(Clearing, place)
    if not RUN_ID.fullmatch(clearing.run_id):
        raise InputError(f"{place}: the file is damaged: run_id is not a run's id")
    return clearing


def _keep(folder: Path, study: str, result: Settlement) -> None:
    tables = {
        **tables_of(result).content,
        "bid_statements": table_of(BidStatement, result.bids),
        "area_payments": table_of(AreaPayment, result.areas),
    }
    write_run(folder, RunRecord("settlement", study, result.to_dict()), tables)


def _with_statements(result: Settlement, folders: Mapping[str, Path]) -> Settlement:
    """The operators' private statements, which only a run on one machine has in one place."""
    header = "area", *(each.name for each in fields(Statement))
    own = {area: read_document(at / STATEMENT_FILE, Statement) for area, at in folders.items()}
    rows = [(area, *astuple(statement)) for area, statement in own.items()]
    notices = [f"Area {area}: {each.notice}" for area, each in own.items() if each.notice]
    content = tables_of(result).content | {"statements": Rows(header, rows)}
    return replace(result, tables=Tables(content), notices=(*result.notices, *notices))


def _own_files(
    study: Study, kept: Mapping[str, Path], demand: Mapping[str, TableSource]
) -> dict[tuple[str, str], bytes]:
    """What each agent needs, checked here since an agent tells only its own log what is wrong."""
    for area in demand.keys() - study.grids.keys():
        raise InputError(f"--demand: no area {area!r}; {suggest(area, list(study.grids))}")
    files = {}
    for area, folder in kept.items():
        read_document(folder / POSITION_FILE, Position)
        for name in (POSITION_FILE, DECLARED_FILE):
            if (folder / name).exists():
                files[area, name] = (folder / name).read_bytes()
        if area in demand or (folder / DEMAND_FILE).exists():
            with as_file(demand.get(area, folder / DEMAND_FILE), f"area {area}'s demand") as path:
                read_demand(path, study.grids[area])
                files[area, DEMAND_FILE] = path.read_bytes()
    return files
