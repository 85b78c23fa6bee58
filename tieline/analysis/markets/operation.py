"""How each way of scheduling runs in real time, and what then flows on the whole grid.

This is an analyst's view: it needs every area's data, so none of it runs over the wire.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TypeVar

import numpy as np

from coordinator.results.market import Clearing
from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.model.branches import AcBranch, DcLink
from shared.model.ties import BusRef
from shared.numerics.power_flow import PowerFlow
from so_agent.grid import Grid
from so_agent.market.realtime import RealTime, Redispatch
from so_agent.model.parts import untimed_program
from so_agent.model.parts.demand import LOAD, WIND, Scenario
from so_agent.model.parts.network import FLOW
from so_agent.model.parts.units import OUTPUT
from tieline.grids import idle_network, merged_grid
from tieline.study import Study

# In $/h, for quadratic costs: far below the sampling error of a mean.
ACCURACY = 1e-4

End = TypeVar("End")


@dataclass(frozen=True)
class Operator:
    """One real-time dispatch, of the `areas` whose items come first in `grid`.

    `tie_lines` gives the position in `grid` of each tie that the operator models; it takes the
    flow of any other of its ties from the schedule.
    """

    areas: tuple[str, ...]
    grid: Grid
    real_time: RealTime
    state: Vector
    tie_lines: dict[int, int]

    def dispatch(self, demand_mw: Mapping[str, Vector]) -> Redispatch:
        demand = np.concatenate([demand_mw[area] for area in self.areas])
        middle = Scenario.middle(self.grid)
        scenario = Scenario(middle.wind_mw, demand, np.minimum(middle.min_demand_mw, demand))
        return self.real_time.dispatch(self.state, scenario, ACCURACY)


def joint_operator(study: Study) -> Operator:
    """One operator, who dispatches the whole grid and its ties anew."""
    grid, _ = merged_grid(study.grids, study.public.ties)
    first = len(grid.lines) - len(study.public.ties)
    real_time = RealTime(
        untimed_program(grid, ()), np.empty(0), study.public.market.realtime_penalty
    )
    tie_lines = dict(enumerate(range(first, len(grid.lines))))
    return Operator(tuple(study.grids), grid, real_time, np.empty(0), tie_lines)


def gcts_operators(study: Study, clearing: Clearing) -> list[Operator]:
    """Each area keeps its cleared boundary state."""
    public, views = study.public, TieModel(study.public).problem().views
    penalty = public.market.realtime_penalty
    return [
        Operator(
            (area,),
            grid,
            RealTime(
                untimed_program(grid, public.boundary_buses[area]), views[area].weights, penalty
            ),
            np.array(clearing.boundary_states[area]),
            {},
        )
        for area, grid in study.grids.items()
    ]


def cts_operators(study: Study, clearing: Clearing) -> list[Operator]:
    """Each area keeps its interchanges at its neighbours' proxy buses, and its HVDC transfers."""
    operators = []
    for area, own in study.grids.items():
        exports: dict[BusRef, float] = {}
        for each in clearing.interfaces:
            if each.from_area == area:
                exports[BusRef(each.to_area, each.to_proxy_bus)] = each.interchange_mw
            elif each.to_area == area:
                exports[BusRef(each.from_area, each.from_proxy_bus)] = -each.interchange_mw
        grids = {area: own} | {end.area: idle_network(study.grids[end.area]) for end in exports}
        modelled = {}
        for index, (tie, flow) in enumerate(zip(study.public.ties, clearing.ties, strict=True)):
            if isinstance(tie.branch, DcLink):
                for end, mw in _withdrawals(tie.from_end, tie.to_end, tie.branch, flow.flow_mw):
                    if end.area == area:
                        exports[end] = exports.get(end, 0.0) + mw
            elif area in (tie.from_end.area, tie.to_end.area):
                modelled[index] = tie
        grid, numbers = merged_grid(grids, list(modelled.values()))
        buses = tuple(numbers[end] for end in exports)
        weights = np.repeat([0.0, 1.0], len(buses))
        operators.append(
            Operator(
                (area,),
                grid,
                RealTime(
                    untimed_program(grid, buses), weights, study.public.market.realtime_penalty
                ),
                np.concatenate([np.zeros(len(buses)), list(exports.values())]),
                dict(zip(modelled, count(len(grid.lines) - len(modelled)))),
            )
        )
    return operators


def at_true_offers(study: Study, clearing: Clearing) -> Clearing:
    """A clearing on offers with noise, with the costs that the study's own offers give it."""
    if not any(study.offer_noise.values()) or clearing.cost is None:
        return clearing
    operators = gcts_operators if clearing.mechanism == "gcts" else cts_operators
    forecast = {area: Scenario.middle(grid).demand_mw for area, grid in study.grids.items()}
    cost = sum(each.dispatch(forecast).dispatch.cost for each in operators(study, clearing))
    cost += study.public.link_cost(tie.flow_mw for tie in clearing.ties)
    return replace(clearing, generation_cost=cost, cost=cost + (clearing.bid_cost or 0.0))


class WholeGrid:
    """The physics. Its lines are each area's in turn, and then the ties."""

    def __init__(self, study: Study) -> None:
        self._study = study
        grid, self._numbers = merged_grid(study.grids, study.public.ties)
        self._is_ac = np.array([isinstance(line.branch, AcBranch) for line in grid.lines], bool)
        edges = [
            (line.from_bus, line.to_bus, line.branch)
            for line in grid.lines
            if isinstance(line.branch, AcBranch)
        ]
        self._network, self._grid = PowerFlow(len(grid.buses), edges), grid
        self.bounds = np.array([line.branch.flow_bounds() for line in grid.lines]).reshape(-1, 2)

    def flows(self, outcomes: Sequence[tuple[Operator, Redispatch]], tie_mw: Vector) -> Vector:
        """Each line's flow under these dispatches. `tie_mw` gives the HVDC ties' transfers.

        What an island has over or short, after a relaxation, is spread evenly over its buses.
        """
        grid, planned = self._grid, []
        for operator, outcome in outcomes:
            own_lines = sum(len(self._study.grids[area].lines) for area in operator.areas)
            planned.append(outcome.dispatch[FLOW][0, :own_lines])
        flows = np.concatenate([*planned, tie_mw])
        injections = -np.array([bus.shunt_mw for bus in grid.buses], dtype=float)
        for buses, name, sign in (
            ([unit.bus for unit in grid.generators], OUTPUT, 1.0),
            ([wind.bus for wind in grid.winds], WIND, 1.0),
            ([load.bus for load in grid.loads], LOAD, -1.0),
        ):
            mw = np.concatenate([outcome.dispatch[name][0] for _, outcome in outcomes])
            injections += sign * np.bincount(np.array(buses, dtype=int), mw, len(injections))
        for line, sent in zip(grid.lines, flows.tolist(), strict=True):
            if isinstance(line.branch, DcLink):
                for bus, taken in _withdrawals(line.from_bus, line.to_bus, line.branch, sent):
                    injections[bus] -= taken
        islands = self._network.references
        injections -= np.bincount(islands, injections)[islands] / np.bincount(islands)[islands]
        flows[self._is_ac] = self._network.solve(injections[:, None])[1][:, 0]
        return flows


def _withdrawals(start: End, end: End, link: DcLink, sent: float) -> Iterable[tuple[End, float]]:
    return (start, sent), (end, -link.arriving(sent))
