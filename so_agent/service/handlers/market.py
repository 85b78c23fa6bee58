"""The requests of market.proto."""

from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from shared.errors import InputError
from shared.files.documents import read_document
from shared.files.folders import RUNS_FOLDER
from shared.messages.area import RunKind
from shared.messages.common import RUN_ID, AreaFault, Fault
from shared.messages.market import (
    DispatchReply,
    DispatchRequest,
    EquivalentReply,
    EquivalentRequest,
    SettleReply,
    SettleRequest,
)
from shared.model.branches import AcBranch
from shared.tolerances import FINAL_ACCURACY
from so_agent.dispatch.parametric import mw_weights
from so_agent.market.equivalent import boundary_equivalent
from so_agent.market.position import DEMAND_FILE, POSITION_FILE, Position, read_demand, with_demand
from so_agent.market.prices import look_ahead_duals, nearest_duals
from so_agent.market.realtime import RealTime, Redispatch
from so_agent.market.statement import PricedDispatch
from so_agent.model.parts import program_of
from so_agent.model.parts.demand import Scenario
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Program
from so_agent.privacy.declaring import keep_declaration, read_declaration
from so_agent.privacy.true_dispatch import at_true_cost, bounded, or_declared
from so_agent.run import Run
from so_agent.service.data.versions import data_of_run
from so_agent.service.opening import AreaData, OpenedRun, area_at, require_same_noise


class _Settling:
    """Holds a real-time dispatch until the coordinator has priced the bids.

    `network` is the grid that the equivalent comes from: the clearing's, once that is known.
    """

    def __init__(self, run: Run) -> None:
        self.network = run.area.first
        self.sent: EquivalentReply | None = None
        self.dispatch: PricedDispatch | None = None


@dataclass(frozen=True)
class _Cleared:
    """The area as it was cleared. `true` is None unless the offers in `area` have noise."""

    position: Position
    area: MultiPeriodGrid
    true: MultiPeriodGrid | None
    actual_demand: dict[int, float] | None


def equivalent(run: Run, request: EquivalentRequest) -> EquivalentReply:
    if run.kind is not RunKind.MARKET:
        raise AreaFault(Fault.BAD_REQUEST)
    held = run.state_of(_Settling)
    held.sent = boundary_equivalent(held.network, run.boundary_buses)
    return held.sent


def dispatch(run: Run, request: DispatchRequest) -> DispatchReply:
    is_sound = RUN_ID.fullmatch(request.clearing_run_id) and request.penalty > 0
    if run.kind is not RunKind.MARKET or not is_sound:
        raise AreaFault(Fault.BAD_REQUEST)
    cleared = _recall(cast(OpenedRun, run), request.clearing_run_id)
    position, forecast, buses = cleared.position, cleared.area, run.boundary_buses
    state, multipliers, penalty = map(np.array, astuple(position)[:3])
    if not np.array_equal(state, request.state) or len(multipliers) != len(state):
        raise AreaFault(Fault.UNKNOWN_CLEARING)
    run.check_states(state, penalty)
    held = run.state_of(_Settling)
    # A coordinator of the first release asks for the equivalent before it names the clearing.
    if held.sent and not _is_same(held.sent, boundary_equivalent(forecast.first, buses)):
        raise AreaFault(Fault.DATA_CHANGED) from InputError("the clearing had another network")
    held.network, weights = forecast.first, mw_weights(penalty)

    def actual(area: MultiPeriodGrid) -> Program:
        return program_of(
            area.changed(lambda g: with_demand(g, cleared.actual_demand or {})), buses
        )

    def redispatch(program: Program) -> tuple[RealTime, Redispatch]:
        real_time, middle = RealTime(program, weights, request.penalty), program.area.first
        return real_time, real_time.dispatch(state, Scenario.middle(middle), FINAL_ACCURACY)

    declared = actual(cleared.area)
    real_time, outcome = redispatch(declared)
    duals = look_ahead_duals(program_of(forecast, buses), state, penalty, multipliers)
    # The same problem keeps its duals, which for quadratic costs are optimal within the run's gap.
    if declared.area != forecast:
        duals = nearest_duals(real_time.model, outcome.solved, duals, weights)
    notice = ""
    if cleared.true:
        true = actual(cleared.true)
        outcome, notice = or_declared(lambda: _checked(redispatch(true)[1]), outcome)
        outcome = replace(outcome, dispatch=at_true_cost(outcome.dispatch, true))
    outcome = replace(outcome, dispatch=replace(outcome.dispatch, duals=duals))
    source = "forecast" if cleared.actual_demand is None else "actual"
    held.dispatch = PricedDispatch(outcome, source, notice)
    return DispatchReply(duals[declared.state_equations])


def settle(run: Run, request: SettleRequest) -> SettleReply:
    priced = run.state_of(_Settling).dispatch
    if priced is None or run.folder is None:
        raise AreaFault(Fault.BAD_REQUEST)
    priced.write(run.folder, request)
    return SettleReply()


def _recall(run: OpenedRun, clearing_run_id: str) -> _Cleared:
    """The data, the time and the noise that the clearing had, whatever the folder holds now."""
    kept = run.home and run.home / RUNS_FOLDER / clearing_run_id
    if run.home is None or kept is None or not (kept / POSITION_FILE).is_file():
        raise AreaFault(Fault.UNKNOWN_CLEARING)
    try:
        data = data_of_run(run.home, clearing_run_id) or run.data
        if _physics_of_ties(data) != _physics_of_ties(run.data):
            raise InputError("the clearing had other tie-lines")
    except InputError as error:
        raise AreaFault(Fault.DATA_CHANGED) from error
    try:
        position = read_document(kept / POSITION_FILE, Position)
        true = position.resumed(area_at(data, position.horizon))
        declaration = read_declaration(kept)
        has_demand = (kept / DEMAND_FILE).exists()
        demand = read_demand(kept / DEMAND_FILE, data.grid) if has_demand else None
    except InputError as error:
        raise AreaFault(Fault.BAD_OWN_FILE) from error
    require_same_noise(declaration, run.offer_noise, data.grid)
    if declaration is None:
        return _Cleared(position, true, None, demand)
    # The settlement's own folder says which offers it was answered from, as for any other run.
    keep_declaration(cast(Path, run.folder), declaration)
    return _Cleared(position, true.changed(declaration.grid), true, demand)


def _physics_of_ties(data: AreaData) -> list[object]:
    """What a settlement takes from the ties. Their limits show only in the clearing's prices."""
    return [
        (tie.from_end, tie.to_end, (link.reactance_pu, link.shift_deg))
        if isinstance(link := tie.branch, AcBranch)
        else (tie.from_end, tie.to_end, (link.loss_mw, link.loss_fraction))
        for tie in data.public.ties_of(data.name)
    ]


def _is_same(one: EquivalentReply, other: EquivalentReply) -> bool:
    return all(map(np.array_equal, astuple(one), astuple(other)))


def _checked(outcome: Redispatch) -> Redispatch:
    bounded(outcome.dispatch)
    return outcome


HANDLERS: dict = {EquivalentRequest: equivalent, DispatchRequest: dispatch, SettleRequest: settle}
