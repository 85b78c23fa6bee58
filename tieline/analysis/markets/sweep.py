"""GCTS as every bid's price falls to zero."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from shared.model.bids import Bid
from tieline.analysis.markets.operation import at_true_offers
from tieline.local.in_process import clear_in_process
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
    study: Study,
    bids: Sequence[Bid],
    prices: Sequence[float] = SWEPT_PRICES,
    declared: Study | None = None,
) -> tuple[SweepPoint, ...]:
    """The bids keep their places and quantities, and all ask each of `prices` in turn.

    `declared` is the study with the noise on its offers, if it has any.
    """
    points = []
    for price in prices:
        book = [replace(bid, price=price) for bid in bids]
        found = at_true_offers(study, clear_in_process(declared or study, book))
        cleared_mw = sum(bid.cleared_mw for bid in found.bids) if found.bids else None
        points.append(
            SweepPoint(price, found.status, cleared_mw, found.generation_cost, found.cost)
        )
    return tuple(points)
