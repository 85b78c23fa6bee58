"""Market clearing as Pyomo algebra, on the whole grid. It reduces no network.

GCTS (4.6g) says that the bids alone, as injections into the idle grid, give the same boundary
state as the dispatch. So the model holds that idle grid, bus by bus, beside the real one.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyomo.environ as pyo

from coordinator.spec import Mechanism
from shared.model.bids import Bid
from shared.model.branches import AcBranch, DcLink
from shared.model.ties import BusRef, Tie
from tieline.central.dispatch import Block, Expression, add_area, add_ties, boundary_of, joint_model
from tieline.central.solvers import Status, minimise
from tieline.grids import idle_network, proxy_bus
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
    solution = minimise(model)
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
            far_angles, far_exports = boundary_of(model.ties[side], between, side[1])
            proxy = proxy_bus(study, side[1], far_angles)
            far_exports[proxy] = far_exports.get(proxy, 0.0) + model.sent[side]
            add_area(model.idle[side], idle_network(study.grids[side[1]]), far_angles, far_exports)
            model.rules.add(model.sent[side] == -model.sent[side[1], name])
        add_area(model.area[name], grid, {}, exports)
        for bus, angle in angles:
            model.rules.add(model.area[name].angle[bus] == angle)

    for interface in public.market.interface_limits:
        if interface.areas in ties_between:
            model.sent[interface.areas].bounds = -interface.limit_mw, interface.limit_mw
    if bids is not None:
        _clear_at_proxies(model, bids)
    cost += model.links.cost + sum(area.cost for area in model.area.values())
    model.cost = pyo.Objective(expr=cost)
    return model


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
