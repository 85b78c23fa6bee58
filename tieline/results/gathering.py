"""One result for the whole study, from what the coordinator and each operator kept of a run."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import Interval, Schedule
from coordinator.results.tables import ONLY_PUBLIC
from shared.files.folders import RUNS_FOLDER
from shared.model.boundary import Boundary
from shared.model.ties import Interconnection
from so_agent.model.parts import table_headers
from tieline.results.prices import split_prices
from tieline.results.tables import (
    PRIVATE_TABLES,
    Rows,
    Tables,
    intervals_of,
    public_tables,
    read_tables,
    time_column,
)

Result = TypeVar("Result", bound=Schedule)

_FLOW_COLUMNS = "area", "kind", "name", "row", "from_bus", "to_area", "to_bus"
_FLOW_FIGURES = "min_mw", "max_mw", "flow_mw"


def with_public_tables(result: Result, why_no_more: str = ONLY_PUBLIC) -> Result:
    content = public_tables(result).content
    if result.boundary_states:
        content["areas"] = _net_exports(result)
    return replace(result, tables=Tables(content, dict.fromkeys(PRIVATE_TABLES, why_no_more)))


def with_tables(
    result: Result,
    public: Interconnection,
    homes: Mapping[str, Path],
    unit_names: Mapping[str, Mapping[int, str]] | None = None,
) -> Result:
    """Add the operators' own figures. `homes` are their folders; `public` has the run's ties."""
    folders = {area: home / RUNS_FOLDER / result.run_id for area, home in homes.items()}
    names = *table_headers(), "violations", "intervals"
    own = {area: read_tables(folder, names) for area, folder in folders.items()}
    content = Tables.joined(_labelled(area, tables) for area, tables in own.items()).content
    late = [area for area, tables in own.items() if "prices" not in tables.content]
    if late or result.status not in ("optimal", "feasible"):
        why = f"area {', '.join(late)} did not receive the schedule in time"
        why = (
            why if result.status in ("optimal", "feasible") else f"the run ended as {result.status}"
        )
        kept = {name: content[name] for name in content.keys() & {"violations"}}
        tables = Tables(public_tables(result).content | kept, dict.fromkeys(PRIVATE_TABLES, why))
        return replace(result, tables=tables)

    timed: Schedule = result
    if content["prices"].header[0] == "time" and not result.intervals:
        # A settlement takes place at its clearing's time, which the agents have kept.
        interval = Interval(content["prices"].rows[0][0], result.ties)
        timed = Schedule(result.status, ties=result.ties, intervals=(interval,))
    content["flows"] = _with_ties(Tables(content).rows("flows"), timed, public)
    content["prices"] = split_prices(Tables(content))
    content["dispatch"] = _with_names(content["dispatch"], unit_names or {})
    content.pop("intervals", None)
    for header, rows in content.values():
        if header[0] == "time":
            rows.sort(key=lambda row: row[0])
    tables = Tables(content | public_tables(timed).content)
    if isinstance(result, Settlement):
        return replace(result, tables=tables)

    summaries = {
        area: json.loads((at / "summary.json").read_bytes()) for area, at in folders.items()
    }
    costs = {(None, area): summary["cost"] for area, summary in summaries.items()}
    for area, each in own.items():
        costs |= {(row["time"], area): row["cost"] for row in each.rows("intervals")}
    tables.content["areas"] = _area_figures(_net_exports(result), costs, tables.rows("prices"))
    areas = tuple(replace(each, cost=costs[None, each.area]) for each in result.areas)
    notices = [*result.notices, *_on_prices(result, tables)]
    for area, summary in summaries.items():
        told = *summary.get("notices", ()), summary.get("dispatch_notice")
        notices += [f"Area {area}: {notice}" for notice in told if notice]
    result = replace(result, areas=areas, notices=tuple(notices))
    has_noise = any("declared_cost" in summary for summary in summaries.values())
    # In a robust run the operators' costs are those at mid-range, and not the worst case.
    if has_noise and result.outer_iterations is None:
        generation = sum(summary["cost"] for summary in summaries.values())
        result = replace(result, true_cost=generation + _public_cost(result, public))
    return replace(result, tables=tables)


def _labelled(area: str, tables: Tables) -> Tables:
    content = {}
    for name, (header, rows) in tables.content.items():
        at = int(header[0] == "time")
        labelled = [(*row[:at], area, *row[at:]) for row in rows]
        content[name] = Rows((*header[:at], "area", *header[at:]), labelled)
    return Tables(content)


def _with_names(dispatch: Rows, names: Mapping[str, Mapping[int, str]]) -> Rows:
    if not any(names.values()):
        return dispatch
    area, kind, row = map(dispatch.header.index, ("area", "kind", "row"))
    rows = [
        (*each, names.get(each[area], {}).get(each[row], "") * (each[kind] == "generator"))
        for each in dispatch.rows
    ]
    return Rows((*dispatch.header, "name"), rows)


def _with_ties(lines: list[dict[str, Any]], result: Schedule, public: Interconnection) -> Rows:
    header = *time_column(result), *_FLOW_COLUMNS, *_FLOW_FIGURES
    named = (line | {"kind": "line", "name": "", "to_area": line["area"]} for line in lines)
    rows = [tuple(line[column] for column in header) for line in named]
    for time, interval in intervals_of(result):
        for tie, name, flow in zip(public.ties, public.tie_names, interval.ties, strict=True):
            ends = flow.from_area, "tie", name, None, flow.from_bus, flow.to_area, flow.to_bus
            figures = *tie.branch.flow_bounds(), flow.flow_mw
            rows.append((*time, *ends, *(round(mw, 6) + 0.0 for mw in figures)))
    return Rows(header, rows)


def _net_exports(result: Schedule) -> Rows:
    intervals = intervals_of(result)
    exports = {}
    for area, state in result.boundary_states.items():
        # A result's states hold an angle and an export for each boundary bus, and nothing else.
        boundary = Boundary(tuple(range(len(state) // (2 * len(intervals)))), len(intervals))
        exports[area] = boundary.net_exports(np.array(state)).tolist()
    rows = [
        (*time, area, round(mw[index], 6) + 0.0)
        for index, (time, _) in enumerate(intervals)
        for area, mw in exports.items()
    ]
    return Rows((*time_column(result), "area", "net_export_mw"), rows)


def _area_figures(
    exports: Rows, costs: Mapping[tuple[Any, str], float], prices: list[dict[str, Any]]
) -> Rows:
    seen = defaultdict(list)
    for row in prices:
        if row["price"] is not None:
            seen[row.get("time"), row["area"]].append(row["price"])
    rows = []
    for cells in exports.rows:
        key = cells[0] if exports.header[0] == "time" else None, cells[-2]
        rows.append(
            (*cells, costs[key], min(seen[key], default=None), max(seen[key], default=None))
        )
    return Rows((*exports.header, "cost", "min_price", "max_price"), rows)


def _public_cost(result: Schedule, public: Interconnection) -> float:
    """What the HVDC ties and the cleared bids cost, as a mean in $/h."""
    intervals = intervals_of(result)
    links = sum(public.link_cost(tie.flow_mw for tie in each.ties) for _, each in intervals)
    bids = result.bid_cost if isinstance(result, Clearing) else None
    return links / len(intervals) + (bids or 0.0)


def _on_prices(result: Schedule, tables: Tables) -> tuple[str, ...]:
    """Why some buses have no price, if any lack one."""
    prices = tables.rows("prices")
    unpriced = list({f"{row['area']}:{row['bus']}": 0 for row in prices if row["price"] is None})
    if not unpriced:
        return ()
    if result.outer_iterations is not None:
        return (
            "A robust run has no LMPs: its multipliers price the worst case, while the dispatch"
            " and the areas' costs are those at the middle of the ranges.",
        )
    if result.status != "optimal":
        return ("There are no LMPs: only an optimum determines them, and the run stopped short.",)
    if all(row["price"] is None for row in prices):
        return (f"There are no LMPs: the method {result.method} gave the areas no multipliers.",)
    more = f" and {len(unpriced) - 5:,} more" if len(unpriced) > 5 else ""
    buses = f"bus{'es' * (len(unpriced) > 1)} {', '.join(unpriced[:5])}{more}"
    return (f"There is no LMP at {buses}, which no unit can reach.",)
