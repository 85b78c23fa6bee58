"""The proxy-bus model behind CTS, Tie Optimization and separate clearing.

An area plans as if its interchange with a neighbour left the grid at that neighbour's proxy bus,
after crossing their ties and the neighbour's idle network. So each area has its own model of
the ties. The coordinator holds them all, and an area is only ever asked about its own state.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.boundary import BoundaryProblem
from coordinator.proof import Proof
from coordinator.results.market import BoundaryPrice, Clearing, Interface
from coordinator.runs.market.book import BidOffer, Book, Entries, cleared_bids
from coordinator.runs.market.network import (
    BoundaryNetwork,
    Equivalents,
    ac_imports,
    add_equivalent,
    islands_of,
    problem_of,
)
from coordinator.tie_model import TieModel
from shared.arrays import Vector
from shared.model.bids import Bid
from shared.model.branches import AcBranch, DcLink
from shared.model.ties import BusRef, Interconnection, Tie
from shared.tolerances import CONGESTED_WITHIN_MW, EMPTY_BID_MW, EMPTY_BID_SHARE, ZERO_COEFFICIENT

# An area, and a neighbour that AC ties join it to.
Side = tuple[str, str]


class ProxyModels:
    """Every area's model of its ties. `sent` holds the column of each side's interchange."""

    def __init__(self, public: Interconnection, equivalents: Equivalents) -> None:
        self.public, self.equivalents = public, equivalents
        ties = [tie for tie in public.ties if isinstance(tie.branch, DcLink)]
        self.link_count = len(ties)
        self._ties_of: dict[Side, list[int]] = defaultdict(list)
        for tie in public.ties:
            for own, far in _both_ways(tie) if isinstance(tie.branch, AcBranch) else ():
                self._ties_of[own.area, far.area].append(len(ties))
                copy = BusRef(_copy_name((own.area, far.area)), far.bus)
                ends = (own, copy) if own == tie.from_end else (copy, own)
                ties.append(replace(tie, from_end=ends[0], to_end=ends[1]))
        order = public.areas.index
        sides = sorted(self._ties_of, key=lambda side: (order(side[0]), order(side[1])))
        self.pairs = [side for side in sides if order(side[0]) < order(side[1])]
        self.ties = TieModel(Interconnection((*map(_copy_name, sides), *public.areas), (*ties,)))
        self._parts = {
            BusRef(area, bus): part
            for area, buses in public.boundary_buses.items()
            for bus, part in zip(buses, equivalents[area].parts, strict=True)
        }
        self.proxies: dict[Side, int] = {}
        self._imports = ac_imports(self.ties)
        self.sent = {side: self._add_neighbour(side) for side in sides}

    def _add_neighbour(self, side: Side) -> int:
        neighbour, copy = side[1], _copy_name(side)
        buses, equivalent = self.public.boundary_buses[neighbour], self.equivalents[neighbour]
        tied = self.ties.public.boundary_buses[copy]
        ends = {buses.index(bus): BusRef(copy, bus) for bus in tied}
        self._parts |= {end: equivalent.parts[at] for at, end in ends.items()}
        proxy = buses.index(self.public.market.proxy_buses.get(neighbour, buses[0]))
        if equivalent.parts[proxy] not in {equivalent.parts[at] for at in ends}:
            proxy = min(ends)
        self.proxies[side] = buses[proxy]
        sent = self.ties.builder.column()
        injections = {at: self._imports[end] for at, end in ends.items()}
        injections[proxy] = (*injections.get(proxy, ()), (sent, -1.0))
        angles = {at: self.ties.angle_columns[end] for at, end in ends.items()}
        add_equivalent(self.ties.builder, equivalent, angles, injections)
        return sent

    def limit_mw(self, side: Side) -> float:
        limits = self.public.market.interface_limits
        return next((each.limit_mw for each in limits if set(each.areas) == set(side)), np.inf)

    def problem(self) -> BoundaryProblem:
        parts = {end: self._parts[end] for end in self.ties.angle_columns}
        problem = problem_of(self.ties, islands_of(self.ties.public, parts))
        return replace(problem, views={area: problem.views[area] for area in self.public.areas})

    def price_of_full_ties(self, side: Side, proof: Proof) -> float:
        """If all of a side's ties are full one way, the part of their prices that they share."""
        prices = [
            -proof.reduced_costs[self.ties.flow_columns[index]]
            * (1 if self.ties.public.ties[index].from_end.area == side[0] else -1)
            for index in self._ties_of[side]
        ]
        return float(max(min(prices), 0.0) + min(max(prices), 0.0))


@dataclass(frozen=True)
class _Link:
    """An interface's column, and the rows that tie it to each side's interchange."""

    column: int
    from_row: int
    to_row: int


class ProxyMarket:
    """Each pair of neighbours trades at its proxy buses, all pairs at once.

    With a `book` the interchange is what its bids clear (CTS), or else what `fixed_mw` says that
    they have cleared. Without one, the interchange is free (Tie Optimization).
    """

    def __init__(
        self,
        models: ProxyModels,
        bids: Sequence[Bid],
        *,
        book: bool = True,
        fixed_mw: Vector | None = None,
    ) -> None:
        self._models, self._bids, self._fixed_mw = models, bids, fixed_mw
        builder, self._links = models.ties.builder, {}
        rows: dict[Side, Entries] = {}
        net_mw: dict[Side, float] = defaultdict(float)
        if fixed_mw is not None:
            for bid, mw in zip(bids, fixed_mw.tolist(), strict=True):
                net_mw[bid.buy.area, bid.sell.area] += mw
                net_mw[bid.sell.area, bid.buy.area] -= mw
                builder.offset += bid.price * mw
        for pair in models.pairs:
            back, limit = (pair[1], pair[0]), models.limit_mw(pair)
            column = builder.column(-limit, limit)
            self._links[pair] = _Link(
                column,
                builder.row(0.0, 0.0, (models.sent[pair], 1.0), (column, -1.0)),
                builder.row(0.0, 0.0, (models.sent[back], 1.0), (column, 1.0)),
            )
            if book:
                row = builder.row(net_mw[pair], net_mw[pair], (column, 1.0))
                rows |= {pair: ((row, -1.0),), back: ((row, 1.0),)} if fixed_mw is None else {}
        offers = [BidOffer(rows.get((b.buy.area, b.sell.area)), b.price, b.max_mw) for b in bids]
        self.books = (Book(builder, offers),)
        self._network = BoundaryNetwork(models.public, models.equivalents)
        self._corridor_columns = self._limit_real_flows()
        self.problem = models.problem()

    def _real_point(self, problem: BoundaryProblem, point: Vector) -> Vector:
        """What flows on the whole grid if each area dispatches for its own model."""
        link_mw = point[self._models.ties.flow_columns[: self._models.link_count]].tolist()
        return self._network.physical_point(problem.states(point), link_mw)

    def _limit_real_flows(self) -> list[int]:
        """A corridor limits the real flows, which are an affine function of the models."""
        corridors, builder = self._models.public.corridors, self._models.ties.builder
        if not corridors:
            return []
        problem = self._models.problem()
        size = len(problem.public.cost)

        def totals(*columns: int) -> Vector:
            point = np.isin(np.arange(size), columns).astype(float)
            flows = self._network.ties.corridor_flows(self._real_point(problem, point))
            return np.array([each.flow_mw for each in flows])

        used = np.unique(np.concatenate([view.matrix.indices for view in problem.views.values()]))
        constants = totals()
        rates = np.array([totals(column) - constants for column in used.tolist()]).T
        columns = [builder.column(each.min_mw, each.max_mw) for each in corridors]
        for column, constant, row in zip(columns, constants, rates, strict=True):
            kept = np.abs(row) > ZERO_COEFFICIENT
            terms = zip(used[kept].tolist(), row[kept].tolist(), strict=True)
            builder.row(-constant, -constant, (column, -1.0), *terms)
        return columns

    def interfaces(self, point: Vector, proof: Proof) -> dict[Side, Interface]:
        models, found = self._models, {}
        for pair, link in self._links.items():
            back, limit = (pair[1], pair[0]), models.limit_mw(pair)
            full_from, full_to = (models.price_of_full_ties(side, proof) for side in (pair, back))
            congestion = float(-proof.reduced_costs[link.column])
            if limit - abs(point[link.column]) > CONGESTED_WITHIN_MW:
                congestion = 0.0
            congestion += full_from - full_to
            found[pair] = Interface(
                *(pair[0], models.proxies[back], pair[1], models.proxies[pair]),
                interchange_mw=float(point[link.column]) + 0.0,
                limit_mw=limit if np.isfinite(limit) else None,
                from_price=float(proof.row_duals[link.from_row]) - full_from + congestion / 2,
                to_price=float(proof.row_duals[link.to_row]) - full_to - congestion / 2,
                congestion_price=round(congestion, 9) + 0.0,
            )
        return found

    def describe(self, result: Clearing, point: Vector, proof: Proof) -> Clearing:
        interfaces, ties = self.interfaces(point, proof), self._network.ties
        real = self._real_point(self.problem, point)
        corridors = zip(ties.corridor_flows(real), self._corridor_columns, strict=True)
        gaps: dict[Side, float] = {}
        prices: dict[BusRef, float] = {}
        for (first, second), each in interfaces.items():
            gaps[first, second] = each.to_price - each.from_price
            gaps[second, first] = -gaps[first, second]
            prices.setdefault(BusRef(first, each.from_proxy_bus), each.from_price)
            prices.setdefault(BusRef(second, each.to_proxy_bus), each.to_price)
        references = tuple(prices)[-1:]
        cleared = self.books[0].cleared(point) if self._fixed_mw is None else self._fixed_mw
        bids = self._bids
        return replace(
            result,
            ties=ties.tie_flows(real),
            corridors=tuple(
                replace(each, congestion_price=round(float(-proof.reduced_costs[column]), 9) + 0.0)
                for each, column in corridors
            ),
            bids=cleared_bids(bids, cleared, [gaps.get((b.buy.area, b.sell.area)) for b in bids]),
            boundary_prices=tuple(
                BoundaryPrice(end.area, end.bus, price - prices[last], last.area, last.bus)
                for last in references
                for end, price in prices.items()
            ),
            reference_buses=references,
            interfaces=tuple(interfaces.values()),
        )


class SeparateMarkets:
    """Each area clears its own end of every bid, against the price that the bid names there."""

    def __init__(
        self, models: ProxyModels, bids: Sequence[Bid], buy_prices: Sequence[float]
    ) -> None:
        builder, rows = models.ties.builder, {}
        for side, sent in models.sent.items():
            limit = models.limit_mw(side)
            allowed = builder.column(-limit, limit)
            builder.row(0.0, 0.0, (sent, 1.0), (allowed, -1.0))
            rows[side] = builder.row(0.0, 0.0, (allowed, 1.0))
        buying, selling = [], []
        for bid, buy_price in zip(bids, buy_prices, strict=True):
            out, back = (bid.buy.area, bid.sell.area), (bid.sell.area, bid.buy.area)
            bought, sold = (
                (((rows[out], -1.0),), ((rows[back], 1.0),)) if out in rows else [None] * 2
            )
            buying.append(BidOffer(bought, -buy_price, bid.max_mw))
            selling.append(BidOffer(sold, buy_price + bid.price, bid.max_mw))
        self.books = Book(builder, buying), Book(builder, selling)
        self.problem = models.problem()

    def cleared_in_both(self, point: Vector) -> Vector:
        """The next search takes these MW as fixed, so a residue could make it infeasible."""
        point = point.copy()
        for book in self.books:
            most_mw = np.minimum(EMPTY_BID_MW, EMPTY_BID_SHARE * book.capacities)
            point[book.columns[point[book.columns] < most_mw]] = 0.0
        return np.minimum(*(book.cleared(point) for book in self.books))


def _both_ways(tie: Tie) -> tuple[tuple[BusRef, BusRef], ...]:
    return (tie.from_end, tie.to_end), (tie.to_end, tie.from_end)


def _copy_name(side: Side) -> str:
    """The neighbour as one area models it. No area's name holds a control character."""
    return "\n".join(side)
