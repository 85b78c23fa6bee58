"""A run for people: its progress on standard error, and its result on standard output."""

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn, TypeVar

import typer

from coordinator.results.schedule import Bounds, Schedule, Verification, relative_gap
from tieline.labels import printable

EXIT_STATUS = {"optimal": 0, "infeasible": 1, "failed": 1, "feasible": 3}

Result = TypeVar("Result", bound=Schedule)


def show_progress(bounds: Bounds) -> None:
    """A terminal keeps one line, rewritten each round."""
    lower, cost = bounds.lower_bound, bounds.cost
    gap = "-" if lower is None or cost is None else f"{relative_gap(lower, cost):.1e}"
    line = f"round {bounds.round:3}  lower bound {_money(lower):>17}  best {_money(cost):>15}"
    end = "\x1b[K\r" if sys.stderr.isatty() else "\n"
    print(f"{line}  gap {gap}", end=end, file=sys.stderr, flush=True)


def conclude(result: Result, as_json: bool, show: Callable[[Result], None]) -> NoReturn:
    """Print the result, and exit with its status."""
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        if result.reason:
            print(printable(f"{result.status}: {result.reason}"), file=sys.stderr)
    else:
        show(result)
    check = result.verification
    refuted = check and check.status != "failed" and not check.agrees
    raise typer.Exit(1 if refuted else EXIT_STATUS[result.status])


def show_schedule(result: Schedule) -> None:
    show_ties(result)
    show_summary(result)


def show_ties(result: Schedule) -> None:
    places = _decimals([tie.flow_mw for tie in result.ties], 2)
    rows = [
        (
            f"{tie.from_area}:{tie.from_bus}",
            f"{tie.to_area}:{tie.to_bus}",
            f"{round(tie.flow_mw, places) + 0.0:,.{places}f}",
            "none" if tie.limit_mw is None else f"{tie.limit_mw:,.{places}f}",
            "congested" if tie.congested else "",
        )
        for tie in result.ties
    ]
    show_table(("From area:bus", "To area:bus", "Flow, MW", "Limit, MW", ""), rows)
    places = _decimals([short.shortfall_mw for short in result.shortfalls], 3)
    shortfalls = [(short.area, f"{short.shortfall_mw:,.{places}f}") for short in result.shortfalls]
    show_table(("Area", "Shortfall, MW"), shortfalls)


def show_summary(result: Schedule, *costs: tuple[str, float | None]) -> None:
    """`costs` are named parts of the cost."""
    lines = [("Status", f"{result.status}: {result.reason}" if result.reason else result.status)]
    robust = result.outer_iterations is not None
    named = ("Worst-case cost" if robust else "Cost", result.cost), *costs
    lines += [(name, f"{_money(cost)} $/h") for name, cost in named if cost is not None]
    if result.lower_bound is not None:
        gap = "" if result.gap is None else f" (proven gap {result.gap:.1e})"
        lines.append(("Lower bound", f"{_money(result.lower_bound)} $/h{gap}"))
    if robust:
        lines.append(("Outer iterations", str(result.outer_iterations)))
    traffic = f"{result.messages:,} messages, {result.bytes:,} bytes"
    lines.append(("Exchange", f"{result.rounds} rounds, {traffic}, {result.seconds:.2f} s"))
    if result.verification:
        lines.append(("Central model", _verdict(result.verification)))
    width = max(len(name) for name, _ in lines)
    for name, text in lines:
        print(printable(f"{name:{width}}  {text}"))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Floats get two decimals. A table with no rows is left out."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), justify="right", overflow="fold")
    for row in rows:
        cells = (f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        table.add_row(*(Text(printable(cell)) for cell in cells))
    if table.row_count:
        Console(width=None if sys.stdout.isatty() else 200).print(table, end="\n")
        print()


def cents(amount: float | None) -> float | str:
    """Rounded, so that no minus sign is left in front of a zero."""
    return "-" if amount is None else round(amount, 2) + 0.0


def _verdict(check: Verification) -> str:
    verdict = "agrees" if check.agrees else "DOES NOT AGREE"
    if check.status == "failed":
        return "could not be solved, so nothing was checked"
    if check.cost is None:
        return f"{check.status}, which {verdict}"
    difference = "" if check.difference is None else f", difference {check.difference:.2g} $/h"
    scope = " over the worst vertices that its search found" * (check.status == "lower_bound")
    return f"{_money(check.cost)} $/h{scope}{difference}, which {verdict}"


def _decimals(amounts_mw: Sequence[float], usual: int) -> int:
    """A feeder's kilowatts are shown to the watt, so that they do not all read as zero."""
    return 6 if 1e-6 <= max(map(abs, amounts_mw), default=0.0) < 0.5 else usual


def _money(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:.3f}"
