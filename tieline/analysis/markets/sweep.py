"""GCTS as every bid's price falls to zero: the report's Figure 4.8."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from shared.model.bids import Bid
from tieline.api.clearing import clear_in_process
from tieline.study import Study

SWEPT_PRICES = (100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.0)


@dataclass(frozen=True)
class SweepPoint:
    price: float
    status: str
    cleared_mw: float | None
    generation_cost: float | None
    cost: float | None


def price_sweep(
    study: Study, bids: Sequence[Bid], prices: Sequence[float] = SWEPT_PRICES
) -> tuple[SweepPoint, ...]:
    """The bids keep their places and quantities, and all ask each of `prices` in turn."""
    points = []
    for price in prices:
        found = clear_in_process(study, [replace(bid, price=price) for bid in bids])
        cleared_mw = sum(bid.cleared_mw for bid in found.bids) if found.bids else None
        points.append(
            SweepPoint(price, found.status, cleared_mw, found.generation_cost, found.cost)
        )
    return tuple(points)
