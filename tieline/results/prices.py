"""LMPs for the whole study, split into energy and congestion.

The energy part is the mean LMP of an island's demand, weighted by MW. That is the distributed load
reference of the North American markets, and it does not depend on a choice of slack bus.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from shared.numerics.power_flow import Groups
from tieline.results.tables import Rows, Tables

REFERENCE = "load-weighted mean"

Row = dict[str, Any]
Bus = tuple[str, int]


def split_prices(tables: Tables) -> Rows:
    """From the study's dispatch and flows, and its prices as the operators wrote them."""
    intervals: dict[str | None, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for name in ("prices", "dispatch", "flows"):
        for row in tables.rows(name):
            intervals[row.get("time")][name].append(row)
    header = (*tables.content["prices"].header, "energy", "congestion", "reference")
    rows = [
        (*row.values(), *parts)
        for each in intervals.values()
        for row, *parts in _split(each["prices"], each["dispatch"], each["flows"])
    ]
    return Rows(header, rows)


def _split(
    prices: list[Row], dispatch: list[Row], flows: list[Row]
) -> Iterator[tuple[Row, float | None, float | None, str]]:
    price_at = {(row["area"], row["bus"]): row["price"] for row in prices}
    islands = Groups(price_at)
    for line in flows:
        if line["min_mw"] or line["max_mw"]:
            islands.join((line["area"], line["from_bus"]), (line["to_area"], line["to_bus"]))
    # An operator cannot tell whether there is a unit beyond its ties, but the whole study can.
    supplied = set()
    demand: dict[Bus, float] = defaultdict(float)
    for item in dispatch:
        bus = item["area"], item["bus"]
        if item["max_mw"] > item["min_mw"] or (item["kind"] != "load" and item["max_mw"] > 0):
            supplied.add(islands.leader(bus))
        if item["kind"] == "load":
            demand[bus] += max(item["mw"], 0.0)
    members: dict[Bus, list[Bus]] = defaultdict(list)
    for bus, price in price_at.items():
        if price is not None and islands.leader(bus) in supplied:
            members[islands.leader(bus)].append(bus)

    references = {}
    for leader, buses in members.items():
        has_demand = any(demand[bus] for bus in buses)
        weights = {bus: demand[bus] if has_demand else 1.0 for bus in buses}
        energy = sum(mw * price_at[bus] for bus, mw in weights.items()) / sum(weights.values())
        place = f" in the island of {leader[0]}:{leader[1]}" if len(members) > 1 else ""
        references[leader] = round(energy, 6), (REFERENCE if has_demand else "mean") + place
    for row in prices:
        reference = references.get(islands.leader((row["area"], row["bus"])))
        if reference is None or row["price"] is None:
            yield row | {"price": None}, None, None, ""
        else:
            yield row, reference[0], round(row["price"] - reference[0], 6) + 0.0, reference[1]
