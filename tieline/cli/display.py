"""A run for people: its progress on standard error, and its result on standard output."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any, NoReturn, TypeVar

import typer

from coordinator.methods.search.advice import flow_tolerance_notice
from coordinator.results.schedule import (
    Bounds,
    CorridorFlow,
    Schedule,
    TieFlow,
    is_refuted,
    relative_gap,
)
from tieline.labels import printable

EXIT_STATUS = {"optimal": 0, "infeasible": 1, "failed": 1, "feasible": 3}
EXIT_STATUS |= {"complete": 0, "incomplete": 1, "fell_back": 3}
MOST_ROWS = 40
MOST_INTERVALS = 24
MOST_AREA_COLUMNS = 3

Result = TypeVar("Result", bound=Schedule)
Item = TypeVar("Item")


def tolerate_any_name() -> None:
    """Names come from users' files, and a terminal's encoding may lack their letters."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def show_progress(bounds: Bounds) -> None:
    lower, cost = bounds.lower_bound, bounds.cost
    gap = "-" if lower is None or cost is None else f"{relative_gap(lower, cost):.1e}"
    line = f"round {bounds.round:3}  lower bound {_money(lower):>17}  best {_money(cost):>15}"
    show_progress_line(f"{line}  gap {gap}")


def show_progress_line(line: str, *, kept: bool = False) -> None:
    """A terminal writes the next line over it, unless it is `kept`."""
    end = "\n" if not sys.stderr.isatty() else "\x1b[K\n" if kept else "\x1b[K\r"
    print(printable(line), end=end, file=sys.stderr, flush=True)


def conclude(result: Result, as_json: bool, show: Callable[[Result], None]) -> NoReturn:
    """Print the result and its notices, and exit with its status."""
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        if result.reason:
            print(printable(f"{result.status}: {result.reason}"), file=sys.stderr)
    else:
        show(result)
        show_notices(result.notices)
    raise typer.Exit(1 if is_refuted(result) else EXIT_STATUS[result.status])


def show_notices(notices: Sequence[str]) -> None:
    if notices:
        print()
    for notice in notices:
        print(printable(f"Notice: {notice}"))


def show_schedule(result: Schedule) -> None:
    show_intervals(result)
    show_ties(result)
    _show_flow_tolerance(result)
    show_areas(result)
    show_savings(result)
    show_summary(result)


def show_intervals(result: Schedule) -> None:
    from tieline.results.tables import tables_of

    if len(result.intervals) < 2:
        return
    figures: dict[str, list[dict[str, Any]]] = {each.time: [] for each in result.intervals}
    for row in tables_of(result).rows("areas"):
        figures[row["time"]].append(row)
    areas = figures[result.intervals[0].time]
    by_area, has_costs = len(areas) <= MOST_AREA_COLUMNS, any("cost" in row for row in areas)
    exports = [f"Area {row['area']} exports, MW" for row in areas] if by_area else ["Traded, MW"]
    every = math.ceil(len(result.intervals) / MOST_INTERVALS)
    if every > 1:
        print(f"One in {every} of the {len(result.intervals):,} intervals; --out keeps all.")
    rows = []
    for interval in result.intervals[::every]:
        own = figures[interval.time]
        mw = [row["net_export_mw"] for row in own]
        cells = mw if by_area else [sum(max(each, 0.0) for each in mw)]
        cells += [sum(row["cost"] for row in own)] if has_costs else []
        rows.append((interval.time, *map(cents, cells), sum(t.binds for t in interval.ties)))
    show_table(("From", *exports, *["Cost, $/h"] * has_costs, "Congested ties"), rows)


def show_ties(result: Schedule) -> None:
    """The ties and corridors of a schedule, or what stands in the way of one."""
    from tieline.results.tables import intervals_of

    intervals = [interval for _, interval in intervals_of(result)]
    ties = list(zip(*(each.ties for each in intervals), strict=True))
    places = _decimals([flow.flow_mw for tie in ties for flow in tie], 2)

    def mw(amount: float | None) -> str:
        return "none" if amount is None else f"{round(amount, places) + 0.0:,.{places}f}"

    def spread(flows: Sequence[TieFlow | CorridorFlow]) -> list[str]:
        amounts = [each.flow_mw for each in flows]
        return [mw(of(amounts)) for of in ((min, fmean, max) if several else (max,))]

    def tie_row(tie: Sequence[TieFlow]) -> tuple[object, ...]:
        price = _mean_price(tie, "congestion_price")
        if several:
            return _tie_name(tie[0]), *spread(tie), price, sum(each.binds for each in tie)
        return _tie_name(tie[0]), *spread(tie), mw(tie[0].limit_mw), price, _tie_state(tie[0])

    def weight(tie: Sequence[TieFlow]) -> tuple[float, ...]:
        rent = sum(abs(each.congestion_price or 0.0) for each in tie)
        return rent, sum(each.binds for each in tie), max(abs(each.flow_mw) for each in tie)

    several = len(intervals) > 1
    flow = ("Least, MW", "Mean, MW", "Most, MW") if several else ("Flow, MW",)
    price = f"{'Mean shadow' if several else 'Shadow'} price, $/MWh"
    rest = (price, "Congested intervals") if several else ("Limit, MW", price, "")
    show_most(("Tie", *flow, *rest), ties, tie_row, weight, "most congested or loaded ties")
    show_table(
        ("Corridor", *flow, "Range, MW", price, "Ramp's price"),
        (
            (
                *(each[0].name, *spread(each), f"{mw(each[0].min_mw)} to {mw(each[0].max_mw)}"),
                *(_mean_price(each, key) for key in ("congestion_price", "ramp_price")),
            )
            for each in zip(*(interval.corridors for interval in intervals), strict=True)
        ),
    )
    _show_shortfalls(result)


def show_areas(result: Schedule) -> None:
    """Over several intervals, the means and the whole range of prices."""
    from tieline.results.tables import tables_of

    if not result.areas:
        return
    prices: dict[str, list[float]] = {each.area: [] for each in result.areas}
    for row in tables_of(result).rows("areas"):
        if row.get("min_price") is not None:
            prices[row["area"]] += row["min_price"], row["max_price"]
    places = _decimals([each.net_export_mw for each in result.areas], 2)
    mean = "Mean net" if len(result.intervals) > 1 else "Net"
    columns: dict[str, list[object]] = {
        "Area": [each.area for each in result.areas],
        f"{mean} export, MW": [
            f"{round(each.net_export_mw, places) + 0.0:,.{places}f}" for each in result.areas
        ],
    }
    if any(each.cost is not None for each in result.areas):
        label = "Cost" if result.outer_iterations is None else "Cost at mid-range"
        columns[f"{label}, $/h"] = [cents(each.cost) for each in result.areas]
    if any(prices.values()):
        for label, end in (("Lowest", min), ("Highest", max)):
            ends = [cents(end(each, default=None)) for each in prices.values()]
            columns[f"{label} LMP, $/MWh"] = list(ends)
    show_table(list(columns), zip(*columns.values(), strict=True))


def show_savings(result: Schedule) -> None:
    if not (result.savings and result.savings.areas):
        return
    show_table(
        ("Area", "Cost alone, $/h", "Joint cost, $/h", "Trade income, $/h", "Saving, $/h"),
        (
            (each.area, *map(cents, (each.alone_cost, each.cost, each.trade_income, each.saving)))
            for each in result.savings.areas
        ),
    )
    print("Alone, every area's net export is zero. Trade is paid at each tie's two LMPs,")
    print("and the tie's congestion rent is shared evenly.\n")


def show_summary(result: Schedule, *costs: tuple[str, float | None]) -> None:
    """`costs` are named parts of the cost."""
    lines = [status_line(result)]
    robust, count = result.outer_iterations is not None, len(result.intervals)
    cost = "Worst-case cost" if robust else "Mean cost" if count > 1 else "Cost"
    cost += "" if result.true_cost is None else ", as declared"
    named = (cost, result.cost), *costs, ("At the true offers", result.true_cost)
    lines += [(name, f"{_money(cost)} $/h") for name, cost in named if cost is not None]
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f" (proven gap {result.gap:.1e})"
        lines.append(("Lower bound", f"{_money(result.lower_bound)} $/h{gap}"))
    if result.total_cost is not None and result.intervals:
        span = f"{count:,} x {result.minutes} min from {result.intervals[0].time}"
        lines.append(("Total cost", f"{result.total_cost:.2f} $ for {span}"))
    if result.cost is not None and result.mid_range_cost is not None:
        premium = _money(max(result.cost - result.mid_range_cost, 0.0))
        middle = f"{_money(result.mid_range_cost)} $/h; the worst case adds {premium} $/h"
        lines.append(("Mid-range optimum", middle))
    lines += _saving_lines(result)
    if robust:
        lines.append(("Outer iterations", str(result.outer_iterations)))
    lines.append(exchange_line(result))
    if result.verification:
        lines.append(("Central model", _verdict(result)))
    show_lines(lines)


def status_line(result: Schedule) -> tuple[str, str]:
    return "Status", f"{result.status}: {result.reason}" if result.reason else result.status


def exchange_line(result: Schedule) -> tuple[str, str]:
    traffic = f"{result.messages:,} messages, {result.bytes:,} bytes"
    return "Exchange", f"{result.rounds} rounds, {traffic}, {result.seconds:.2f} s"


def show_lines(lines: Sequence[tuple[str, str]]) -> None:
    """Names and their texts, in two columns."""
    width = max(len(name) for name, _ in lines)
    for name, text in lines:
        print(printable(f"{name:{width}}  {text}"))


def show_most(
    header: Sequence[str],
    items: Sequence[Item],
    row: Callable[[Item], Sequence[object]],
    weight: Callable[[Item], Any],
    which: str,
) -> None:
    """A table with a row for each item, or for the weightiest if there are many."""
    if len(items) > MOST_ROWS:
        print(f"The {MOST_ROWS // 2} {which}, of {len(items):,}; --out keeps all.")
        items = sorted(items, key=weight, reverse=True)[: MOST_ROWS // 2]
    show_table(header, map(row, items))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Floats get two decimals. A table with no rows is left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def text(cell: object) -> Text:
        # Escaped here, so that the columns still line up.
        encoding = sys.stdout.encoding or "utf-8"
        shown = printable(f"{cell:,.2f}" if isinstance(cell, float) else str(cell))
        return Text(shown.encode(encoding, "backslashreplace").decode(encoding))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(text(name), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(text, row))
    if table.row_count:
        Console(width=None if sys.stdout.isatty() else 200).print(table, end="\n")
        print()


def cents(amount: float | None) -> float | str:
    """Rounded, so that no minus sign is left in front of a zero."""
    return "-" if amount is None else round(amount, 2) + 0.0


def _tie_name(tie: TieFlow) -> str:
    ends = f"{tie.from_area}:{tie.from_bus}-{tie.to_area}:{tie.to_bus}"
    return (
        f"{tie.name} ({ends})" if tie.name and not tie.name.startswith(ends) else tie.name or ends
    )


def _tie_state(tie: TieFlow) -> str:
    if tie.limited_by == "angle":
        return "at its angle limit" if tie.congested else "angle limit"
    if tie.limited_by == "outage":
        return "out of service"
    return "" if not tie.congested else "congested" if tie.limit_mw else "held at zero"


def _mean_price(flows: Sequence[object], key: str) -> float | str:
    """Over several intervals it is the mean size, since prices of both signs would cancel."""
    prices = [price for each in flows if (price := getattr(each, key)) is not None]
    if not prices:
        return "-"
    return cents(prices[0] if len(flows) == 1 else fmean(map(abs, prices)))


def _show_flow_tolerance(result: Schedule) -> None:
    """A client cannot know whether costs are quadratic. A local run does, and has a notice."""
    is_remote = bool(result.ties) and all(each.cost is None for each in result.areas)
    is_search = result.method in ("explore", "classic") and result.status == "optimal"
    if (
        is_remote
        and is_search
        and (note := flow_tolerance_notice(result.gap or 0.0, quadratic=True))
    ):
        print(note, end="\n\n")


def _show_shortfalls(result: Schedule) -> None:
    from tieline.results.tables import tables_of

    places = _decimals([short.shortfall_mw for short in result.shortfalls], 3)
    shortfalls = [(short.area, f"{short.shortfall_mw:,.{places}f}") for short in result.shortfalls]
    show_table(("Area", "Shortfall, MW"), shortfalls)
    violations = tables_of(result).rows("violations")
    times = ["From"] if violations and "time" in violations[0] else []

    def row(each: dict[str, Any]) -> tuple[object, ...]:
        place = f"interface {each['row']}" if each["bus"] is None else f"bus {each['bus']}"
        if each["to_bus"] is not None:
            place = f"line {each['bus']}-{each['to_bus']}, row {each['row']}"
        cells = each["area"], each["kind"], place, f"{each['mw']:,.{places}f}"
        return (each["time"], *cells) if times else cells

    if violations:
        print("Where the schedule that comes closest is infeasible:")
    header = *times, "Area", "Violation", "At", "MW"
    show_most(header, violations, row, lambda each: each["mw"], "largest violations")


def _saving_lines(result: Schedule) -> list[tuple[str, str]]:
    savings = result.savings
    if not savings or savings.saving is None or savings.alone_cost is None:
        return [("Saving", "none can be given; see the notice")] if savings else []
    text = f"{_money(round(savings.saving, 3) + 0.0)} $/h"
    if savings.alone_cost > 0:
        text += f", or {round(savings.saving / savings.alone_cost, 4) + 0.0:.2%}"
    if len(result.intervals) > 1 and result.minutes:
        text += f"; {savings.saving * len(result.intervals) * result.minutes / 60:.2f} $ in all"
    offers = "" if result.true_cost is None else " at the true offers"
    return [("Cost alone", f"{_money(savings.alone_cost)} $/h{offers}"), ("Saving", text)]


def _verdict(result: Schedule) -> str:
    check = result.verification
    assert check
    verdict = "which agrees" if check.agrees else "but the run has no result to compare"
    verdict = "which DOES NOT AGREE" if is_refuted(result) else verdict
    if check.status == "failed":
        return "could not be solved, so nothing was checked"
    if check.cost is None:
        return f"{check.status}, {verdict}"
    difference = "" if check.difference is None else f", difference {check.difference:.2g} $/h"
    scope = " over the worst scenarios that its search found" * (check.status == "lower_bound")
    return f"{_money(check.cost)} $/h{scope}{difference}, {verdict}"


def _decimals(amounts_mw: Sequence[float], usual: int) -> int:
    """A feeder's kilowatts are shown to the watt, so that they do not all read as zero."""
    return 6 if 1e-6 <= max(map(abs, amounts_mw), default=0.0) < 0.5 else usual


def _money(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:.3f}"
