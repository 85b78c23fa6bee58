"""Who pays whom at a run's LMPs, from its tables. All are means over its intervals, in $/h.

An area is paid for its exports, and pays for its imports, at the LMP of its own end of each tie.
What that leaves over on a tie is its congestion rent, which the two areas share evenly.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from shared.model.branches import DcLink
from shared.model.ties import Interconnection
from shared.tolerances import SAME_MW
from tieline.results.tables import Tables

# A time or None, an area and a bus.
_Place = tuple[str | None, str, int]


@dataclass
class AreaPayments:
    """`load_mw` is the demand that pays, with shunts. `generator_revenue` includes storage, net.

    `congestion_rent` is that of the area's own lines and half that of its ties, so the rents add up
    to all load payments less all revenues. `trade_income` is what the area earns at its ends of the
    ties, with half of each tie's rent after an HVDC tie's own cost.
    """

    load_mw: float = 0.0
    load_payment: float = 0.0
    generator_revenue: float = 0.0
    congestion_rent: float = 0.0
    trade_income: float = 0.0


class _NoPriceError(Exception):
    """Power is taken or given at a bus that has no LMP."""


def area_payments(
    tables: Tables, public: Interconnection, shunts_mw: Mapping[tuple[str, int], float]
) -> dict[str, AreaPayments] | None:
    """None if the run lacks LMPs. `shunts_mw` are by area and bus, since no table holds them."""
    prices = {(x.get("time"), x["area"], x["bus"]): x["price"] for x in tables.rows("prices")}
    times = {time for time, *_ in prices}
    if all(price is None for price in prices.values()):
        return None

    def worth(place: _Place, mw: float) -> float:
        if prices[place] is None and abs(mw) > SAME_MW:
            raise _NoPriceError
        return (prices[place] or 0.0) * mw / len(times)

    areas = {area: AreaPayments() for area in public.areas}
    ties = dict(zip(public.tie_names, public.ties, strict=True))
    try:
        for place, is_load, mw in _injections(tables, times, shunts_mw):
            own, amount = areas[place[1]], worth(place, mw)
            if is_load:
                own.load_mw += mw / len(times)
                own.load_payment += amount
            else:
                own.generator_revenue += amount
            own.congestion_rent += amount if is_load else -amount
        # A simulation's step with no dispatch has ties, but no prices.
        for row in (row for row in tables.rows("ties") if row.get("time") in times):
            tie, time, sent = ties[row["name"]], row.get("time"), row["flow_mw"]
            cost = tie.branch.cost.at(sent) / len(times) if isinstance(tie.branch, DcLink) else 0.0
            earned = worth((time, tie.from_end.area, tie.from_end.bus), sent)
            paid = worth((time, tie.to_end.area, tie.to_end.bus), tie.branch.arriving(sent))
            for end, income in ((tie.from_end, earned), (tie.to_end, -paid)):
                areas[end.area].congestion_rent += income + (paid - earned) / 2
                areas[end.area].trade_income += income + (paid - earned - cost) / 2
    except _NoPriceError:
        return None
    return areas


def _injections(
    tables: Tables, times: set[str | None], shunts_mw: Mapping[tuple[str, int], float]
) -> Iterator[tuple[_Place, bool, float]]:
    """Each load's and each supply's place and MW, with True for a load."""
    for row in tables.rows("dispatch"):
        yield (row.get("time"), row["area"], row["bus"]), row["kind"] == "load", row["mw"]
    for time in times:
        yield from (((time, *bus), True, mw) for bus, mw in shunts_mw.items())
