"""What a clearing and a settlement return. Field names are the JSON keys."""

from dataclasses import dataclass

from coordinator.results.schedule import Schedule
from shared.files.documents import added
from shared.model.ties import BusRef


@dataclass(frozen=True)
class ClearedBid:
    """`price_gap` is what the market would pay the bid for each MWh, if it has a price for it."""

    id: str
    cleared_mw: float
    buy_area: str
    buy_bus: int
    sell_area: str
    sell_bus: int
    price: float
    max_mw: float
    price_gap: float | None


@dataclass(frozen=True)
class BoundaryPrice:
    """In $/MWh, less the price at the reference bus."""

    area: str
    bus: int
    price: float
    reference_area: str
    reference_bus: int


@dataclass(frozen=True)
class TiePrice:
    """The limit's shadow price in $/MWh, positive if it binds from the first bus to the second."""

    from_area: str
    from_bus: int
    to_area: str
    to_bus: int
    congestion_price: float


@dataclass(frozen=True)
class Interface:
    """Two neighbours in the proxy-bus model. The interchange is positive from the first.

    Bids trade at `from_price` and `to_price`: each area's marginal cost, moved towards the
    other's by half of `congestion_price` (ρ).
    """

    from_area: str
    from_proxy_bus: int
    to_area: str
    to_proxy_bus: int
    interchange_mw: float
    limit_mw: float | None
    from_price: float
    to_price: float
    congestion_price: float


@dataclass(frozen=True, repr=False)
class Clearing(Schedule):
    """A schedule whose `cost` is `generation_cost` plus `bid_cost`. `bids` are in the book's order.

    `tie_break` says among which clearings this one has the least Σ s²/s_max: "all" optimal ones,
    or those with the same "boundary" state. `without_ties` and `tie_limits` are the run's changes
    to the agreed ties, which its settlement repeats.
    """

    mechanism: str = ""
    generation_cost: float | None = None
    bid_cost: float | None = None
    bids: tuple[ClearedBid, ...] = ()
    boundary_prices: tuple[BoundaryPrice, ...] = ()
    reference_buses: tuple[BusRef, ...] = ()
    tie_prices: tuple[TiePrice, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    tie_break: str = ""
    without_ties: tuple[str, ...] = added(())
    tie_limits: dict[str, float] | None = added(None)


@dataclass(frozen=True)
class BidStatement:
    """The bid is paid `settlement_price` for each MWh, after `congestion_price` (ρ) is taken off.

    `profit` is `revenue` less what the bid asked for.
    """

    id: str
    cleared_mw: float
    settlement_price: float
    congestion_price: float
    revenue: float
    profit: float


@dataclass(frozen=True)
class AreaPayment:
    """What an area receives from outside, in $/h."""

    area: str
    bid_payments: float
    link_payments: float
    tie_rent: float
    shifter_rent: float


_COSTS = "cost", "lower_bound", "total_cost", "true_cost", "mid_range_cost", "savings"
_SEARCH = "history", "outer_iterations", "shortfalls", "boundary_states", "verification"


@dataclass(frozen=True, repr=False)
class Settlement(Schedule, lacks=(*_COSTS, *_SEARCH, "corridors", "intervals", "minutes")):
    """It has no cost: real-time costs stay in the operators' own statements."""

    clearing_run_id: str = ""
    bids: tuple[BidStatement, ...] = ()
    areas: tuple[AreaPayment, ...] = ()  # type: ignore[assignment]
