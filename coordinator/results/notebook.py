"""A result in a few lines, as text for a prompt and as HTML for a notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from html import escape
from typing import Any

MOST_ROWS = 12
LONGEST_REASON = 160
_TIE_COLUMNS = "name", "flow_mw", "limit_mw", "congestion_price"


def text_summary(result: Any) -> str:
    reason = result.reason[:LONGEST_REASON] + "..." * (len(result.reason) > LONGEST_REASON)
    parts = [f"{result.status} ({reason})" if reason else result.status]
    parts += [f"{name.lower()} {figure}" for name, figure in _figures(result)]
    for name in ("areas", "ties", "intervals", "notices"):
        if count := len(getattr(result, name)):
            parts.append(f"{count:,} {name if count > 1 else name[:-1]}")
    return f"<{type(result).__name__}: {', '.join(parts)}>"


def html_summary(result: Any) -> str:
    lines = [f"{result.status}: {result.reason}" if result.reason else result.status]
    lines += [f"{name} {figure}" for name, figure in _figures(result)]
    if result.gap is not None:
        lines.append(f"Proven gap {result.gap:.1e}, in {result.rounds} rounds")
    savings = {each.area: each.saving for each in result.savings.areas} if result.savings else {}
    areas = [asdict(each) | {"saving": savings.get(each.area)} for each in result.areas]
    dearest_first = sorted(result.ties, key=lambda tie: -abs(tie.congestion_price or 0.0))
    ties = [{key: getattr(tie, key) for key in _TIE_COLUMNS} for tie in dearest_first]
    notes = [f"Notice: {notice}" for notice in result.notices]
    if result.tables and result.tables.names:
        notes.append(f"table(name) gives: {', '.join(result.tables.names)}.")
    return (
        f"<div><p><b>{type(result).__name__}</b>: {'<br>'.join(map(escape, lines))}</p>"
        + "".join(map(html_table, (areas, ties, [asdict(each) for each in result.shortfalls])))
        + "".join(f"<p>{escape(note)}</p>" for note in notes)
        + "</div>"
    )


def html_table(rows: Sequence[Mapping[str, object]]) -> str:
    """The first rows, without the columns that are empty."""
    if not rows:
        return ""
    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    lines = ["".join(f"<th>{escape(key)}</th>" for key in keys)]
    lines += ["".join(f"<td>{_cell(row[key])}</td>" for key in keys) for row in rows[:MOST_ROWS]]
    if len(rows) > MOST_ROWS:
        lines.append(f'<td colspan="{len(keys)}">and {len(rows) - MOST_ROWS:,} more</td>')
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _figures(result: Any) -> list[tuple[str, str]]:
    figures = (
        ("Cost" if result.outer_iterations is None else "Worst-case cost", result.cost, "$/h"),
        ("True cost", result.true_cost, "$/h"),
        ("Total cost", result.total_cost, "$"),
        ("Saving", result.savings and result.savings.saving, "$/h"),
    )
    return [(name, f"{_cell(value)} {unit}") for name, value, unit in figures if value is not None]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 2) + 0.0:,.2f}"
    return "" if value is None else escape(str(value))
