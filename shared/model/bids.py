"""Interface bids."""

from dataclasses import dataclass

from shared.model.costs import UNLIMITED_MW
from shared.model.ties import BusRef, Interconnection

# In $/MWh. Beyond this a price would drown the areas' costs in rounding.
LARGEST_PRICE = 1e6
LARGEST_MW = 1e12


@dataclass(frozen=True)
class Bid:
    """Buys up to `max_mw` (s_max) at one boundary bus and sells it at another area's.

    `price` (Δπ) is the price gap in $/MWh that the bidder asks for. Where areas clear separately,
    it pays at most `buy_price`, and sells for no less than that plus `price`.
    """

    id: str
    buy: BusRef
    sell: BusRef
    price: float
    max_mw: float
    buy_price: float | None = None


def fault_of(bid: Bid, public: Interconnection) -> str | None:
    """Why the bid cannot be taken, if it cannot."""
    for side, end in (("buy", bid.buy), ("sell", bid.sell)):
        buses = public.boundary_buses.get(end.area)
        if buses is None:
            return f"{side}_area is {end.area!r}, but the areas are {', '.join(public.areas)}"
        if end.bus not in buses:
            listed = ", ".join(map(str, buses)) or "none"
            return (
                f"{side}_bus {end.bus} is not on the boundary of area {end.area},"
                f" whose boundary buses are {listed}"
            )
    if bid.buy.area == bid.sell.area:
        return f"both ends are in area {bid.buy.area}; a bid buys in one area and sells in another"
    if bid.max_mw < 0:
        return f"max_mw is {bid.max_mw:g}, but a quantity cannot be negative"
    if not bid.max_mw <= LARGEST_MW:
        return f"max_mw is {bid.max_mw:g}, too large; for no limit, write {UNLIMITED_MW:.0f}"
    for name, price in (("price", bid.price), ("buy_price", bid.buy_price or 0.0)):
        if not abs(price) <= LARGEST_PRICE:
            return f"{name} is {price:g}, beyond the limit of {LARGEST_PRICE:g} $/MWh either way"
    return None
