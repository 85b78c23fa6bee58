"""Bids as columns. Equal bids share one, in an order that does not depend on the book's."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.results.market import ClearedBid
from shared.arrays import Vector
from shared.errors import InputError, TielineError
from shared.model.bids import Bid, fault_of
from shared.model.costs import UNLIMITED_MW
from shared.model.ties import Interconnection
from shared.numerics.linear_program import LpBuilder

Entries = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class BidOffer:
    """One bid in one program. With no `entries` it has no market there, and does not clear."""

    entries: Entries | None
    price: float
    max_mw: float


class Book:
    """`columns` are the offers' columns, and `capacities` the MW that each of them stands for."""

    def __init__(self, builder: LpBuilder, offers: Sequence[BidOffer]) -> None:
        groups: dict[tuple[Entries, float], list[int]] = defaultdict(list)
        for index, offer in enumerate(offers):
            if offer.entries is not None and offer.max_mw > 0:
                groups[offer.entries, offer.price].append(index)
        self._column_of = np.zeros(len(offers), dtype=int)
        self._shares = np.zeros(len(offers))
        columns, capacities = [], []
        for (entries, price), members in sorted(groups.items()):
            sizes = [offers[index].max_mw for index in members]
            capacities.append(math.fsum(sizes))
            columns.append(builder.column(0.0, min(capacities[-1], UNLIMITED_MW), price, *entries))
            self._column_of[members] = columns[-1]
            self._shares[members] = np.array(sizes) / capacities[-1]
        self.columns, self.capacities = np.array(columns, dtype=int), np.array(capacities)

    def cleared(self, point: Vector) -> Vector:
        """Each offer's MW. Pro rata is the split with the least Σ s²/s_max."""
        if not len(self.columns):
            return self._shares
        return np.maximum(point[self._column_of], 0.0) * self._shares

    def held_back(self, point: Vector) -> list[int]:
        """The offers that stop at UNLIMITED_MW, though they offer more."""
        full = point[self.columns] >= UNLIMITED_MW * (1 - 1e-9)
        capped = self.columns[full & (self.capacities > UNLIMITED_MW)]
        return np.flatnonzero(np.isin(self._column_of, capped) & (self._shares > 0)).tolist()


def check_none_held_back(books: Sequence[Book], bids: Sequence[Bid], point: Vector) -> None:
    """A clearing that rests on our own cap is not the optimum of the book."""
    for book in books:
        if held := book.held_back(point):
            raise TielineError(
                f"bid {bids[held[0]].id!r}, with any that equal it, would clear more than"
                f" {UNLIMITED_MW:.0f} MW against bids that offset it; lower its max_mw"
            )


def check_book(bids: Sequence[Bid], public: Interconnection) -> None:
    seen = set()
    for bid in bids:
        if fault := "its id is used twice" if bid.id in seen else fault_of(bid, public):
            raise InputError(f"bid {bid.id!r}: {fault}")
        seen.add(bid.id)


def cleared_bids(
    bids: Sequence[Bid], cleared_mw: Vector, gaps: Sequence[float | None]
) -> tuple[ClearedBid, ...]:
    return tuple(
        ClearedBid(
            bid.id,
            min(round(mw, 9), bid.max_mw) + 0.0,
            *(bid.buy.area, bid.buy.bus, bid.sell.area, bid.sell.bus),
            *(bid.price, bid.max_mw, gap),
        )
        for bid, mw, gap in zip(bids, cleared_mw.tolist(), gaps, strict=True)
    )
