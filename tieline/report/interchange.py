"""Interchange over a run's intervals, and the periods in which a limit binds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from coordinator.results.schedule import CorridorFlow
from shared.arrays import Matrix, Vector
from shared.model.horizon import time_text
from shared.tolerances import CONGESTED_WITHIN_MW


@dataclass(frozen=True)
class Trace:
    """MW in each interval. NaN stands for no schedule, and for no limit."""

    title: str
    flow_mw: Vector
    min_mw: Vector
    max_mw: Vector
    congested: np.ndarray
    reverse_title: str = ""


@dataclass(frozen=True)
class Period:
    """`mean_price` is the size of the shadow price in $/MWh, where that is known."""

    name: str
    start: str
    end: str
    hours: float
    mean_price: float | None


def edges_of(times: Sequence[str], minutes: int) -> list[datetime]:
    """When each interval starts, and when the last ends, on the clock of the times given."""
    starts = [datetime.fromisoformat(time).replace(tzinfo=None) for time in times]
    return [*starts, starts[-1] + timedelta(minutes=minutes)]


def traces_of(intervals: Sequence[Any]) -> list[Trace]:
    """Each corridor, and then each pair of neighbours from the most loaded down."""
    corridors: dict[str, dict[int, list[float]]] = defaultdict(dict)
    pairs: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(dict)
    for at, interval in enumerate(intervals):
        for each in interval.corridors:
            limits = (np.nan if mw is None else mw for mw in (each.min_mw, each.max_mw))
            corridors[f"Corridor {each.name}"][at] = [each.flow_mw, *limits, _is_full(each)]
        for tie in interval.ties:
            first, second = sorted((tie.from_area, tie.to_area))
            sign = 1 if first == tie.from_area else -1
            limit = np.nan if tie.limit_mw is None else tie.limit_mw
            totals = pairs[first, second].setdefault(at, [0.0] * 4)
            totals[:] = np.add(totals, [sign * tie.flow_mw, -limit, limit, tie.binds]).tolist()

    def table(rows: dict[int, list[float]]) -> Matrix:
        return np.array([rows.get(at, [np.nan] * 3 + [0]) for at in range(len(intervals))]).T

    traces, between = [], []
    for title, rows in corridors.items():
        flow, low, high, full = table(rows)
        traces.append(Trace(title, flow, low, high, full > 0))
    for areas, rows in pairs.items():
        flow, low, high, full = table(rows)
        way = 1 if np.nanmean(flow) >= 0 else -1
        title, reverse = ("Area {} to area {}".format(*areas[::sign]) for sign in (way, -way))
        between.append(Trace(title, way * flow, low, high, full > 0, reverse))
    return traces + sorted(between, key=lambda each: -np.nanmax(np.abs(each.flow_mw)))


def congested_periods(intervals: Sequence[Any], minutes: int) -> list[Period]:
    """In order of time."""
    full: dict[str, list[tuple[int, float | None]]] = defaultdict(list)
    for at, interval in enumerate(intervals):
        for tie in (each for each in interval.ties if each.binds):
            full[f"Tie {tie.name}"].append((at, tie.congestion_price))
        for each in interval.corridors:
            if _is_full(each):
                full[f"Corridor {each.name}"].append((at, each.congestion_price))
            if each.ramp_price:
                full[f"Ramp of corridor {each.name}"].append((at, each.ramp_price))
    edges, periods = edges_of([each.time for each in intervals], minutes), []
    for name, found in full.items():
        for _, numbered in groupby(enumerate(found), lambda pair: pair[1][0] - pair[0]):
            places, prices = zip(*(pair for _, pair in numbered), strict=True)
            known = [abs(price) for price in prices if price is not None]
            start, end = time_text(edges[places[0]]), time_text(edges[places[-1] + 1])
            mean = sum(known) / len(known) if known else None
            periods.append(Period(name, start, end, len(places) * minutes / 60, mean))
    return sorted(periods, key=lambda period: period.start)


def _is_full(corridor: CorridorFlow) -> bool:
    limits = (mw for mw in (corridor.min_mw, corridor.max_mw) if mw is not None)
    return any(abs(corridor.flow_mw - mw) <= CONGESTED_WITHIN_MW for mw in limits)
