"""Opening a run: the area's data at the times asked for, from where its last plan left it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from shared.errors import InputError
from shared.files.documents import read_document
from shared.files.folders import RUNS_FOLDER
from shared.messages.area import OpenReply, OpenRequest, RunKind
from shared.messages.common import PROTOCOL_VERSION, RUN_ID, AreaFault, Fault
from shared.messages.protocol import describe_border
from shared.model.horizon import Horizon
from shared.model.ties import Interconnection
from shared.transport.ledger import ledger_path, read_ledger
from so_agent.grid import Grid
from so_agent.model.periods import MultiPeriodGrid
from so_agent.privacy.declaring import Declaration, declare, keep_declaration, read_declaration
from so_agent.privacy.draws import Draw, assign_draws
from so_agent.privacy.offers import offers_of
from so_agent.regions.export_limits import export_reach
from so_agent.run import Run
from so_agent.service.handlers import robust
from so_agent.service.policy import Policy
from so_agent.time.plan import PLAN_FILE, Plan, continuing
from so_agent.time.series import NoData, Series


@dataclass(frozen=True)
class AreaData:
    """One version of what an operator knows. `public` needs to hold only its own ties.

    `draws` is where an agent without a folder keeps the noise on these offers.
    """

    name: str
    public: Interconnection
    grid: Grid
    series: Series | None = None
    draws: list[Draw] = field(default_factory=list, compare=False, repr=False)


@dataclass(kw_only=True)
class OpenedRun(Run):
    """A run with what it was opened from, which a settlement needs to go back to its clearing."""

    data: AreaData
    offer_noise: float | None
    home: Path | None


def open_run(
    data: AreaData, policy: Policy, home: Path | None, run_id: str, request: OpenRequest
) -> Run:
    """`home` is the operator's folder; with None, nothing is written."""
    horizon = request.horizon
    several = horizon is not None and horizon.intervals > 1
    if (several and request.kind is not RunKind.DETERMINISTIC) or (request.follows and not horizon):
        raise AreaFault(Fault.BAD_REQUEST)
    area = area_at(data, horizon)
    if request.follows:
        area = _following(area, home, request.follows)
    try:
        declaration = _declaration(data, policy.offer_noise, home, run_id)
    except InputError as error:
        raise AreaFault(Fault.BAD_OWN_FILE) from error
    declared = area.changed(declaration.grid) if declaration else area
    places, names = data.public.tie_places_of(data.name), data.public.tie_names
    run = OpenedRun(
        request.kind,
        declared,
        data.public.boundary_buses[data.name],
        home / RUNS_FOLDER / run_id if home else None,
        np.tile(export_reach(data.public, data.name), len(declared.grids)),
        tuple(replace(data.public.ties[place], name=names[place]) for place in places),
        area if declaration else None,
        rolling=request.rolling or bool(request.follows),
        data=data,
        offer_noise=policy.offer_noise,
        home=home,
    )
    if request.kind is RunKind.ROBUST:
        robust.prepare(run)
    return run


def open_reply(data: AreaData, policy: Policy, request: OpenRequest) -> OpenReply:
    return OpenReply(
        PROTOCOL_VERSION,
        data.name,
        describe_border(data.public, data.name),
        policy.release_regions,
        request.horizon,
        bool(policy.offer_noise),
    )


def area_at(data: AreaData, horizon: Horizon | None) -> MultiPeriodGrid:
    """The area at these times, with its true offers."""
    if horizon is None:
        return MultiPeriodGrid((data.grid,))
    try:
        if data.series is None:
            raise NoData("the area has no series")
        return MultiPeriodGrid(data.series.grids(data.grid, horizon), horizon)
    except NoData as error:
        raise AreaFault(Fault.NO_DATA_FOR_TIMES) from error
    except InputError as error:
        raise AreaFault(Fault.BAD_OWN_FILE) from error


def require_same_noise(declaration: Declaration | None, scale: float | None, grid: Grid) -> None:
    """A run goes on, and a clearing is settled, only from the offers that it began with."""
    began_with = declaration.scale if declaration else 0.0
    if began_with != (scale or 0.0):
        cause = f"the run began with offer_noise = {began_with:g}, and the policy has changed since"
        raise AreaFault(Fault.DATA_CHANGED) from InputError(cause)
    if declaration and not declaration.fits(grid):
        raise AreaFault(Fault.DATA_CHANGED) from InputError("the run began with other offers")


def _declaration(
    data: AreaData, scale: float | None, home: Path | None, run_id: str
) -> Declaration | None:
    if home is None:
        if not scale:
            return None
        data.draws[:] = assign_draws(offers_of(data.grid), scale, data.draws)
        return Declaration(scale, tuple(data.draws))
    declaration = read_declaration(home / RUNS_FOLDER / run_id)
    if scale and not declaration and not _was_answered(home, run_id):
        declaration = declare(data.grid, scale, home)
        keep_declaration(home / RUNS_FOLDER / run_id, declaration)
    require_same_noise(declaration, scale, data.grid)
    return declaration


def _was_answered(home: Path, run_id: str) -> bool:
    ledger = ledger_path(home, run_id)
    return ledger.exists() and any(entry.kind == "reply" for entry in read_ledger(ledger))


def _following(area: MultiPeriodGrid, home: Path | None, earlier_run: str) -> MultiPeriodGrid:
    if home is None or not RUN_ID.fullmatch(earlier_run):
        raise AreaFault(Fault.UNKNOWN_PLAN)
    try:
        plan = read_document(home / RUNS_FOLDER / earlier_run / PLAN_FILE, Plan)
    except InputError as error:
        raise AreaFault(Fault.UNKNOWN_PLAN) from error
    if continued := continuing(area, plan):
        return continued
    raise AreaFault(Fault.UNKNOWN_PLAN)
