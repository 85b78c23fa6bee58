"""Each area's prices and supply, from the tables of a local run or of an operator."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.results.schedule import Schedule
from shared.arrays import Matrix
from tieline.results.tables import Tables

SUPPLIES = "generator", "wind", "storage", "load"

# An area's nodal prices in each interval, by its time, which is "" in a run without times.
Prices = dict[str, dict[str, list[float]]]


@dataclass(frozen=True)
class AreaLine:
    """Means over the run. The prices are the lowest and the highest at any bus and time."""

    area: str
    net_export_mw: float
    cost: float | None
    min_price: float | None
    max_price: float | None


def prices_by_area(tables: Tables, own_area: str = "") -> Prices:
    """An operator's tables have no column of areas, and are all its `own_area`'s."""
    prices: Prices = defaultdict(lambda: defaultdict(list))
    for row in tables.rows("prices"):
        if row["price"] is not None:
            prices[row.get("area", own_area)][row.get("time", "")].append(row["price"])
    return dict(prices)


def supply_by_area(tables: Tables, times: Sequence[str], own_area: str = "") -> dict[str, Matrix]:
    """MW with a row for each of `SUPPLIES`, and a column for each time; NaN without a dispatch."""
    places = {time: at for at, time in enumerate(times)}
    totals: dict[str, Matrix] = defaultdict(lambda: np.full((len(SUPPLIES), len(times)), np.nan))
    for row in tables.rows("dispatch"):
        column = totals[row.get("area", own_area)][:, places[row["time"]]]
        column[np.isnan(column)] = 0.0
        column[SUPPLIES.index(row["kind"])] += row["mw"]
    return dict(totals)


def area_lines(result: Schedule, prices: Prices) -> list[AreaLine]:
    lines = []
    for each in result.areas:
        own = [price for at in prices.get(each.area, {}).values() for price in at]
        ends = min(own, default=None), max(own, default=None)
        lines.append(AreaLine(each.area, each.net_export_mw, each.cost, *ends))
    return lines
