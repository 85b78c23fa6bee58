"""Real-time settlement of a GCTS clearing, (4.8) to (4.10), from the areas' cost gradients."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from coordinator.methods.search.checks import InvalidReply
from coordinator.results.market import AreaPayment, BidStatement, Clearing, Settlement
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.market.network import BoundaryNetwork, ask_equivalents
from shared.arrays import Vector
from shared.errors import InputError
from shared.messages.market import DispatchRequest, SettleRequest
from shared.model.branches import DcLink
from shared.model.ties import BusRef, Interconnection


def run(context: RunContext) -> Ending:
    public, clearing = context.public, context.spec.settles
    assert clearing
    check_clearing(clearing, public)
    penalty = public.market.realtime_penalty
    replies = context.areas.ask(
        {
            area: DispatchRequest(clearing.run_id, np.array(state, dtype=float), penalty)
            for area, state in clearing.boundary_states.items()
        }
    )
    for area, reply in replies.items():
        if len(reply.gradient) != len(clearing.boundary_states[area]):
            raise InvalidReply(area, "a gradient of the wrong size")
    # Only now do the areas know the clearing, and so which version of their data is meant.
    network = BoundaryNetwork(public, ask_equivalents(public, context.areas))
    result = _priced(network, clearing, {area: reply.gradient for area, reply in replies.items()})
    context.areas.ask({each.area: SettleRequest(*astuple(each)[1:]) for each in result.areas})
    return Ending(result)


def check_clearing(clearing: Clearing, public: Interconnection) -> None:
    if clearing.mechanism != "gcts" or clearing.status != "optimal":
        raise InputError(
            f"only an optimal gcts clearing can be settled, and this one is a"
            f" {clearing.mechanism} clearing that ended as {clearing.status}"
        )
    ends = [(*astuple(tie.from_end), *astuple(tie.to_end)) for tie in public.ties]
    buses = {(area, bus) for area, own in public.boundary_buses.items() for bus in own}
    traded = {(bid.buy_area, bid.buy_bus) for bid in clearing.bids}
    traded |= {(bid.sell_area, bid.sell_bus) for bid in clearing.bids}
    if (
        set(clearing.boundary_states) != set(public.areas)
        or any([astuple(t)[:4] for t in ts] != ends for ts in (clearing.ties, clearing.tie_prices))
        or {(at.area, at.bus) for at in clearing.boundary_prices} != buses
        or not traded <= buses
        or [each.name for each in clearing.corridors] != [each.name for each in public.corridors]
    ):
        raise InputError("the clearing was made for other areas or tie-lines")


def _priced(
    network: BoundaryNetwork, clearing: Clearing, gradients: Mapping[str, Vector]
) -> Settlement:
    public, views, flows = network.public, network.problem.views, network.ties.flow_columns
    rates, by_shifters = network.response
    place = {end: position for position, end in enumerate(network.buses)}
    buys = np.array([place[BusRef(bid.buy_area, bid.buy_bus)] for bid in clearing.bids], int)
    sells = np.array([place[BusRef(bid.sell_area, bid.sell_bus)] for bid in clearing.bids], int)
    cleared = np.array([bid.cleared_mw for bid in clearing.bids])
    injections = np.bincount(buys, cleared, len(place)) - np.bincount(sells, cleared, len(place))

    is_link = np.array([isinstance(tie.branch, DcLink) for tie in public.ties], dtype=bool)
    flow_mw = np.array([tie.flow_mw for tie in clearing.ties])
    tie_prices = np.array([tie.congestion_price for tie in clearing.tie_prices])
    # A full corridor is priced as if each of its ties were full.
    for corridor, found in zip(public.corridors, clearing.corridors, strict=True):
        for tie, sign in network.ties.members_of(corridor):
            tie_prices[tie] += sign * (found.congestion_price or 0.0)
    tie_prices[is_link] = 0.0
    by_links = np.zeros(len(by_shifters))
    by_links[flows[is_link]] = flow_mw[is_link]

    payments, charges = [], np.zeros(len(place))
    for area, gradient in gradients.items():
        halves = tie_prices / 2 * [area in (tie.from_area, tie.to_area) for tie in clearing.ties]
        slope = gradient @ views[area].matrix
        slope[flows] += halves
        # μ of (4.9) and the area's half of ρ in (4.10), for one MW bought at each bus.
        charge = slope @ rates
        charges += charge
        amounts = (
            charge @ injections,
            gradient @ views[area].state(by_links),
            halves @ flow_mw,
            -slope @ by_shifters,
        )
        payments.append(AreaPayment(area, *(float(amount) + 0.0 for amount in amounts)))

    # Bids between two islands offset each other, and trade at the gap that the clearing found.
    levels = {BusRef(at.area, at.bus): at.price for at in clearing.boundary_prices}
    prices = charges + [levels[network.islands.leader(end)] for end in network.buses]
    congestion = tie_prices @ rates[flows]
    statements = tuple(
        BidStatement(
            bid.id,
            bid.cleared_mw,
            gap,
            rent,
            gap * bid.cleared_mw + 0.0,
            (gap - bid.price) * bid.cleared_mw + 0.0,
        )
        for bid, gap, rent in zip(
            clearing.bids,
            (prices[sells] - prices[buys]).tolist(),
            (congestion[buys] - congestion[sells]).tolist(),
            strict=True,
        )
    )
    return Settlement("optimal", ties=clearing.ties, bids=statements, areas=tuple(payments))
