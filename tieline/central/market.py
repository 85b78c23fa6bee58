"""Market clearing as Pyomo algebra, on the whole grid. It reduces no network.

GCTS says that the bids alone, as injections into the idle grid, give the same boundary
state as the dispatch. So the model holds that idle grid, bus by bus, beside the real one.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from coordinator.spec import Mechanism
from shared.model.bids import Bid
from shared.model.branches import AcBranch, DcLink
from shared.model.ties import BusRef, Tie
from shared.numerics.power_flow import Groups
from tieline.central.angle_laws import add_angle_law, solve
from tieline.central.dispatch import add_area, add_ties, boundary_of, joint_model
from tieline.central.solvers import Block, Expression, Status
from tieline.grids import idle_network, merged_grid, proxy_bus
from tieline.study import Study


@dataclass(frozen=True)
class CentralClearing:
    """Unless the status is optimal, the cost is NaN and the rest is empty."""

    status: Status
    cost: float = math.nan
    cleared_mw: tuple[float, ...] = ()


def clear_central(
    study: Study,
    bids: Sequence[Bid],
    mechanism: Mechanism = "gcts",
    fixed_mw: Sequence[float] | None = None,
) -> CentralClearing:
    """With `fixed_mw`, the least cost of supporting just these cleared quantities."""
    if mechanism == "gcts":
        model = gcts_model(study, bids)
    else:
        model = proxy_model(study, None if mechanism == "to" else bids)
    if fixed_mw is not None:
        for cleared, mw in zip(model.cleared.values(), fixed_mw, strict=True):
            cleared.fix(mw)
    solution = solve(model)
    if solution.status != "optimal":
        return CentralClearing(solution.status)
    cleared_mw = tuple(cleared.value for cleared in model.cleared.values())
    return CentralClearing("optimal", solution.objective, cleared_mw)


def gcts_model(study: Study, bids: Sequence[Bid]) -> Block:
    """The joint model, with `cleared[bid]` and the blocks `idle[area]`."""
    model, public = joint_model(study), study.public
    model.cost.expr += _add_bids(model, bids)
    leaving: dict[BusRef, Expression] = defaultdict(float)
    for bid, cleared in zip(bids, model.cleared.values(), strict=True):
        leaving[bid.buy] -= cleared
        leaving[bid.sell] += cleared
    for tie, flow in zip(public.ties, model.ties.flow.values(), strict=True):
        if isinstance(tie.branch, AcBranch):
            leaving[tie.from_end] += flow
            leaving[tie.to_end] -= flow
    model.idle = pyo.Block(list(study.grids))
    for name, grid in study.grids.items():
        angles, _ = boundary_of(model.ties, public, name)
        exports = {bus: leaving[BusRef(name, bus)] for bus in angles}
        add_area(model.idle[name], idle_network(grid), angles, exports)
    return model


def proxy_model(study: Study, bids: Sequence[Bid] | None) -> Block:
    """Each area with its own ties and idle neighbours. With no book, interchanges are free."""
    model, public = pyo.ConcreteModel(), study.public
    cost = _add_bids(model, bids or ())
    public = replace(public, corridors=())
    links = replace(public, ties=tuple(t for t in public.ties if isinstance(t.branch, DcLink)))
    model.links = pyo.Block()
    add_ties(model.links, links)
    ties_between: dict[tuple[str, str], list[Tie]] = defaultdict(list)
    for tie in public.ties:
        if isinstance(tie.branch, AcBranch):
            ties_between[tie.from_end.area, tie.to_end.area].append(tie)
            ties_between[tie.to_end.area, tie.from_end.area].append(tie)
    sides = pyo.Set(initialize=list(ties_between), dimen=2)
    model.sides, model.rules = sides, pyo.ConstraintList()
    model.sent, model.ties, model.idle = pyo.Var(sides), pyo.Block(sides), pyo.Block(sides)
    model.area = pyo.Block(list(study.grids))
    injections: dict[BusRef, Expression] = defaultdict(float)

    for name, grid in study.grids.items():
        exports: dict[int, Expression] = defaultdict(float)
        exports |= boundary_of(model.links, links, name)[1]
        angles: list[tuple[int, Expression]] = []
        for side in (side for side in ties_between if side[0] == name):
            between = replace(public, ties=tuple(ties_between[side]))
            add_ties(model.ties[side], between)
            own_angles, own_exports = boundary_of(model.ties[side], between, name)
            angles += own_angles.items()
            for bus, mw in own_exports.items():
                exports[bus] += mw
                injections[BusRef(name, bus)] += mw
            far_angles, far_exports = boundary_of(model.ties[side], between, side[1])
            proxy = proxy_bus(study, side[1], far_angles)
            far_exports[proxy] = far_exports.get(proxy, 0.0) + model.sent[side]
            add_area(model.idle[side], idle_network(study.grids[side[1]]), far_angles, far_exports)
            model.rules.add(model.sent[side] == -model.sent[side[1], name])
        add_area(model.area[name], grid, {}, exports)
        for bus, angle in angles:
            add_angle_law(model, model.area[name].angle[bus], angle)
        for line, flow in zip(grid.lines, model.area[name].flow.values(), strict=True):
            if isinstance(line.branch, AcBranch):
                injections[BusRef(name, line.from_bus)] += flow
                injections[BusRef(name, line.to_bus)] -= flow

    if study.public.corridors:
        _limit_real_flows(model, study, injections)
    for interface in public.market.interface_limits:
        if interface.areas in ties_between:
            model.sent[interface.areas].bounds = -interface.limit_mw, interface.limit_mw
    if bids is not None:
        _clear_at_proxies(model, bids)
    cost += model.links.cost + sum(area.cost for area in model.area.values())
    model.cost = pyo.Objective(expr=cost)
    return model


def _limit_real_flows(model: Block, study: Study, injections: Mapping[BusRef, Expression]) -> None:
    """Corridors limit what flows on the whole AC grid when each area injects as it planned."""
    public = study.public
    named = dict(zip(public.tie_names, public.ties, strict=True))
    lines = {name: tie for name, tie in named.items() if isinstance(tie.branch, AcBranch)}
    whole, numbers = merged_grid(study.grids, list(lines.values()))
    whole = idle_network(whole)
    exports = defaultdict(float, {numbers[end]: -mw for end, mw in injections.items()})
    # The last boundary bus of each island takes up what the plans leave over there.
    islands = Groups(numbers.values())
    for line in whole.lines:
        islands.join(line.from_bus, line.to_bus)
    boundary = (
        numbers[BusRef(a, bus)] for a, buses in public.boundary_buses.items() for bus in buses
    )
    model.left_over = pyo.VarList()
    for bus in {islands.leader(bus): bus for bus in boundary}.values():
        exports[bus] += model.left_over.add()
    model.real = pyo.Block()
    add_area(model.real, whole, {}, exports)
    on_ties = list(model.real.flow.values())[len(whole.lines) - len(lines) :]
    flows = dict(zip(lines, on_ties, strict=True))
    flows |= zip((n for n in named if n not in lines), model.links.flow.values(), strict=True)
    for corridor in public.corridors:
        total = sum(sign * flows[name] for name, sign in corridor.ties)
        model.rules.add((corridor.min_mw, total, corridor.max_mw))


def _add_bids(model: Block, bids: Sequence[Bid]) -> Expression:
    model.cleared = pyo.Var(range(len(bids)), bounds=lambda _, index: (0.0, bids[index].max_mw))
    return sum(bid.price * mw for bid, mw in zip(bids, model.cleared.values(), strict=True))


def _clear_at_proxies(model: Block, bids: Sequence[Bid]) -> None:
    net: dict[tuple[str, str], Expression] = defaultdict(float)
    for bid, cleared in zip(bids, model.cleared.values(), strict=True):
        if (bid.buy.area, bid.sell.area) not in model.sides:
            cleared.setub(0.0)
        net[bid.buy.area, bid.sell.area] += cleared
        net[bid.sell.area, bid.buy.area] -= cleared
    for side in model.sides:
        model.rules.add(model.sent[side] == net[side])
