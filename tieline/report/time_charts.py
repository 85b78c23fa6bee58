"""The page's charts of interchange, prices and supply."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shared.arrays import Matrix, Vector
from shared.errors import InputError
from tieline.report.area_figures import Prices, prices_by_area, supply_by_area
from tieline.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, drawing, with_commas
from tieline.report.interchange import Trace, edges_of
from tieline.report.wording import shortened
from tieline.results.tables import Tables

MOST_PANELS = 9
# Limits farther than this many times the largest flow would flatten it.
LIMITS_WITHIN = 4.0
_PALE_BLUE = "#c4dcf0"


def own_figures(
    tables: Tables, times: Sequence[str], minutes: int, area: str = ""
) -> dict[str, Any]:
    """The parts of a page that come from private tables."""
    try:
        prices = prices_by_area(tables, area)
        supply = supply_by_area(tables, times, area) if len(times) > 1 else {}
    except (KeyError, ValueError, TypeError):
        raise InputError("the run's prices.csv or dispatch.csv is damaged") from None
    edges = edges_of(times, minutes) if len(times) > 1 else []
    return {
        "prices": prices,
        "price_chart": price_chart(prices, times, edges) if edges else price_spread_chart(prices),
        "supply_chart": supply_chart(supply, edges) if edges else None,
        "violations": tables.rows("violations"),
        "is_over_time": bool(edges),
    }


def interchange_chart(
    traces: Sequence[Trace],
    edges: Sequence[datetime],
    fell_back: Sequence[bool] = (),
    earlier: Mapping[str, Vector] | None = None,
) -> Markup | None:
    """`earlier` has the flows of another run, A, by their titles."""
    if not (traces := traces[:MOST_PANELS]):
        return None
    times = dates.date2num(edges)
    with drawing("interchange", "Interchange against its limits", _height(traces)) as made:
        for axes, trace in zip(_panels(made.figure, len(traces)), traces, strict=True):
            axes.axhline(0, color=GREY, linewidth=0.6)
            label = "Flow in run B, MW" if earlier else "Flow, MW"
            if earlier and trace.title in earlier:
                _line(
                    axes, earlier[trace.title], times, color=ORANGE, linewidth=1.8, label="In run A"
                )
            _line(axes, trace.flow_mw, times, color=BLUE, linewidth=1.8, label=label)
            reach = LIMITS_WITHIN * max(np.nanmax(np.abs(trace.flow_mw)), 1.0)
            for limit in (trace.min_mw, trace.max_mw):
                if (np.abs(limit) <= reach).any():
                    _line(axes, limit, times, color=INK, linestyle="--", label="Limit")
            _shade(axes, trace.congested, times, (0, 1), color=RED, alpha=0.13, label="Congested")
            _shade(axes, fell_back, times, (0, 0.06), color=ORANGE, label="Fell back")
            axes.set_title(shortened(trace.title, 34))
        _legend(made.figure)
    return made.svg


def price_chart(prices: Prices, times: Sequence[str], edges: Sequence[datetime]) -> Markup | None:
    if not (areas := list(prices)[:MOST_PANELS]):
        return None
    cuts = dates.date2num(edges)
    with drawing("lmps", "Each area's nodal prices over time", _height(areas)) as made:
        for axes, area in zip(_panels(made.figure, len(areas), True), areas, strict=True):
            spread = [np.quantile(prices[area].get(time, [np.nan]), (0, 0.5, 1)) for time in times]
            low, middle, high = np.array(spread).T
            _band(axes, low, high, cuts, color=_PALE_BLUE, label="Lowest to highest bus")
            _line(axes, middle, cuts, color=BLUE, linewidth=1.8, label="Median LMP, $/MWh")
            axes.set_title(f"Area {shortened(area, 28)}")
        _legend(made.figure)
    return made.svg


def supply_chart(supply: dict[str, Matrix], edges: Sequence[datetime]) -> Markup | None:
    if not (areas := list(supply)[:MOST_PANELS]):
        return None
    times = dates.date2num(edges)
    with drawing("supply", "Each area's supply and demand over time", _height(areas)) as made:
        for axes, area in zip(_panels(made.figure, len(areas), True), areas, strict=True):
            units, wind, storage, demand = supply[area]
            top = 0 * demand
            for mw, colour, label in (
                (units, _PALE_BLUE, "Units, MW"),
                (wind, GREEN, "Wind"),
                (storage, ORANGE, "Storage"),
            ):
                if (np.abs(mw) > 1e-6).any():
                    _band(axes, top, top + mw, times, color=colour, label=label)
                top = top + mw
            _line(axes, demand, times, color=INK, linewidth=1.5, label="Demand served")
            axes.set_title(f"Area {shortened(area, 28)}")
        _legend(made.figure)
    return made.svg


def price_spread_chart(prices: Prices) -> Markup | None:
    """For one interval: each area's range of prices, with its middle half and its median."""
    if not prices:
        return None
    quantiles = (0, 0.25, 0.5, 0.75, 1)
    spread = np.array([np.quantile(next(iter(own.values())), quantiles) for own in prices.values()])
    rows = np.arange(len(prices))
    with drawing("lmps", "The range of each area's nodal prices", 1.1 + 0.2 * len(rows)) as made:
        axes = made.figure.subplots()
        axes.hlines(rows, spread[:, 0], spread[:, 4], color=GREY, label="All buses")
        axes.hlines(rows, spread[:, 1], spread[:, 3], color=_PALE_BLUE, lw=8, label="Middle half")
        axes.plot(spread[:, 2], rows, "o", color=BLUE, markersize=5, label="Median")
        axes.set_yticks(rows, [shortened(area, 20) for area in prices])
        spare = max(0.05 * np.ptp(spread), 0.5)
        axes.set(xlabel="LMP, $/MWh", ylabel="Area", ylim=(len(rows) - 0.4, -0.6))
        axes.set_xlim(spread.min() - spare, spread.max() + spare)
        axes.grid(axis="x")
        _legend(made.figure)
    return made.svg


def _height(panels: Sequence[object]) -> float:
    return 0.7 + 1.9 * ((len(panels) + 2) // 3)


def _panels(figure: Figure, count: int, same_scale: bool = False) -> list[Axes]:
    panels: list[Axes] = []
    for place in range(count):
        like = panels[0] if panels and same_scale else None
        axes = figure.add_subplot((count + 2) // 3, min(count, 3), place + 1, sharey=like)
        locator = dates.AutoDateLocator(minticks=2, maxticks=5)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        axes.yaxis.set_major_formatter(with_commas())
        axes.margins(x=0)
        axes.grid(axis="y")
        panels.append(axes)
    return panels


def _line(axes: Axes, values: Any, times: Any, **style: Any) -> None:
    style.setdefault("linewidth", 1.0)
    axes.plot(np.repeat(times, 2)[1:-1], np.repeat(values, 2), **style)


def _band(axes: Axes, low: Any, high: Any, times: Any, **style: Any) -> None:
    corners = np.repeat(times, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2)
    axes.fill_between(*corners, linewidth=0, **style)


def _shade(axes: Axes, marked: Any, times: Any, heights: tuple[float, float], **style: Any) -> None:
    if np.any(marked):
        low, high = (np.where(marked, height, np.nan) for height in heights)
        _band(axes, low, high, times, transform=axes.get_xaxis_transform(), **style)


def _legend(figure: Figure) -> None:
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside upper right", ncols=len(keys))
