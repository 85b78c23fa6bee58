"""Generalised coordinated transaction scheduling, (4.6) and (4.13)."""

from collections.abc import Sequence
from dataclasses import replace

from coordinator.proof import Proof
from coordinator.results.market import BoundaryPrice, Clearing, TiePrice
from coordinator.runs.market.book import BidOffer, Book, cleared_bids
from coordinator.runs.market.network import BoundaryNetwork, Equivalents
from shared.arrays import Vector
from shared.model.bids import Bid
from shared.model.ties import Interconnection
from shared.numerics.power_flow import Groups


class GctsMarket:
    """Each boundary bus's equivalent injection equals what the cleared bids buy there, (4.6g)."""

    def __init__(
        self, public: Interconnection, equivalents: Equivalents, bids: Sequence[Bid]
    ) -> None:
        self._bids = bids
        self._network = network = BoundaryNetwork(public, equivalents)
        builder = network.ties.builder
        # A bid between two islands links their prices, so they share a reference.
        self._markets = Groups(reversed(network.buses))
        for end in network.buses:
            self._markets.join(end, network.islands.leader(end))
        for bid in bids:
            if bid.max_mw > 0:
                self._markets.join(bid.buy, bid.sell)
        # The row of a reference follows from the others.
        self._rows = {
            end: builder.row(0.0, 0.0, (column, 1.0))
            for end, column in network.injection_columns.items()
            if self._markets.leader(end) != end
        }
        book = Book(builder, [self._offer(bid) for bid in bids])
        self.books = (book,)
        self.problem = network.problem

    def _offer(self, bid: Bid) -> BidOffer:
        ends = (bid.buy, -1.0), (bid.sell, 1.0)
        entries = tuple((self._rows[end], sign) for end, sign in ends if end in self._rows)
        return BidOffer(entries, bid.price, bid.max_mw)

    def describe(self, result: Clearing, point: Vector, proof: Proof) -> Clearing:
        network, leader = self._network, self._markets.leader
        prices = dict.fromkeys(network.buses, 0.0)
        prices |= {end: float(proof.row_duals[row]) + 0.0 for end, row in self._rows.items()}
        flows = network.ties.tie_flows(point, proof.reduced_costs)
        gaps = [
            prices[bid.sell] - prices[bid.buy] if leader(bid.sell) == leader(bid.buy) else None
            for bid in self._bids
        ]
        return replace(
            result,
            ties=flows,
            corridors=network.ties.corridor_flows(point, proof.reduced_costs),
            bids=cleared_bids(self._bids, self.books[0].cleared(point), gaps),
            boundary_prices=tuple(
                BoundaryPrice(end.area, end.bus, price, leader(end).area, leader(end).bus)
                for end, price in prices.items()
            ),
            reference_buses=tuple(end for end in network.buses if leader(end) == end),
            tie_prices=tuple(
                TiePrice(
                    *(tie.from_area, tie.from_bus, tie.to_area, tie.to_bus),
                    tie.congestion_price or 0.0,
                )
                for tie in flows
            ),
        )
