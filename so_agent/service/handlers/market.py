"""The requests of market.proto."""

import numpy as np

from shared.errors import InputError
from shared.files.documents import read_document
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
from so_agent.dispatch.formulation import Scenario
from so_agent.dispatch.solution import FINAL_ACCURACY
from so_agent.market.equivalent import boundary_equivalent
from so_agent.market.position import DEMAND_FILE, POSITION_FILE, Position, read_demand, with_demand
from so_agent.market.prices import look_ahead_duals, nearest_duals
from so_agent.market.realtime import RealTime
from so_agent.market.statement import PricedDispatch
from so_agent.run import Run


class _Settling:
    """Holds a real-time dispatch until the coordinator has priced the bids."""

    def __init__(self, run: Run) -> None:
        self.dispatch: PricedDispatch | None = None


def equivalent(run: Run, request: EquivalentRequest) -> EquivalentReply:
    if run.kind is not RunKind.MARKET:
        raise AreaFault(Fault.BAD_REQUEST)
    return boundary_equivalent(run.grid, run.boundary_buses)


def dispatch(run: Run, request: DispatchRequest) -> DispatchReply:
    is_sound = RUN_ID.fullmatch(request.clearing_run_id) and request.penalty > 0
    if run.kind is not RunKind.MARKET or not is_sound:
        raise AreaFault(Fault.BAD_REQUEST)
    kept = run.folder and run.folder.parent / request.clearing_run_id
    if kept is None or not (kept / POSITION_FILE).is_file():
        raise AreaFault(Fault.UNKNOWN_CLEARING)
    has_demand = (kept / DEMAND_FILE).exists()
    try:
        position = read_document(kept / POSITION_FILE, Position)
        demand = read_demand(kept / DEMAND_FILE, run.grid) if has_demand else {}
    except InputError as error:
        raise AreaFault(Fault.BAD_OWN_FILE) from error
    state, multipliers, penalty = map(np.array, vars(position).values())
    if not np.array_equal(state, request.state) or len(multipliers) != len(state):
        raise AreaFault(Fault.UNKNOWN_CLEARING)
    run.check_states(state, penalty)

    grid, weights = with_demand(run.grid, demand), penalty / penalty[-1:]
    real_time = RealTime(grid, run.boundary_buses, weights, request.penalty)
    outcome = real_time.dispatch(state, Scenario.middle(grid), FINAL_ACCURACY)
    duals = look_ahead_duals(run.grid, run.boundary_buses, state, penalty, multipliers)
    # The same problem keeps its duals, which for quadratic costs are optimal within the run's gap.
    if grid != run.grid:
        duals = nearest_duals(real_time.model, outcome.solved, duals, weights)
    places = real_time.model.formulation
    source = "actual" if has_demand else "forecast"
    run.state_of(_Settling).dispatch = PricedDispatch(grid, places, outcome, duals, source)
    return DispatchReply(duals[places.state_rows])


def settle(run: Run, request: SettleRequest) -> SettleReply:
    priced = run.state_of(_Settling).dispatch
    if priced is None or run.folder is None:
        raise AreaFault(Fault.BAD_REQUEST)
    priced.write(run.folder, request)
    return SettleReply()


HANDLERS: dict = {EquivalentRequest: equivalent, DispatchRequest: dispatch, SettleRequest: settle}
