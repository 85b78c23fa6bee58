"""Interface bids."""

from dataclasses import dataclass

from shared.ties import BusRef


@dataclass(frozen=True)
class Bid:
    """Buys up to `max_mw` (s_max) at one boundary bus and sells it at another area's.

    `price` (Δπ) is the price gap in $/MWh that the bidder asks for.
    """

    id: str
    buy: BusRef
    sell: BusRef
    price: float
    max_mw: float
