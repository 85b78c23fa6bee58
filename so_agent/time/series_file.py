"""Reading a series from a table, and checking it against its area's grid."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product

import numpy as np

from shared.errors import InputError
from shared.files.documents import check_version, suggest
from shared.files.long_tables import LongTable
from shared.files.tables import column_key
from so_agent.grid import Grid
from so_agent.time.flaws import impossible_values, with_flaws
from so_agent.time.headings import (
    QUANTITIES,
    hours_in,
    is_mistyped,
    quantity_of,
    time_heading,
)
from so_agent.time.layout import Layout, Term, lines_to_add
from so_agent.time.selections import Selected, Selection, SeriesTable
from so_agent.time.series import TOTAL_DEMAND, Series
from so_agent.time.time_columns import time_headings
from so_agent.time.times import time_of_day

TITLE = "# Tieline series in MW: format_version"
FLAW_COLUMN = "flaw"

# A total this many times the case's own, or this small a part of it, suggests another unit.
_UNLIKELY_FACTOR = 200
_MOST_LISTED = 8
_MOST_TITLE_CHARACTERS = 10_000


def parse_series(
    text: str,
    source: str,
    grid: Grid,
    *,
    stopped: Collection[int] = (),
    layout: Layout | None = None,
) -> tuple[Series, list[str]]:
    """The series, and notices about it. Columns may also name the rows of `stopped` units.

    A file that Tieline wrote is in the plain form, so no `layout` applies to it.
    """
    if not text.strip():
        raise InputError(f"{source}: the file is empty; a series needs a header row with `time`")
    if version := re.match(rf'"?{TITLE} (\d{{1,9}})', text):
        check_version(int(version[1]), source)
    layout = Layout() if version or layout is None else layout
    table = LongTable(text, source, partial(_score, layout))
    if version and table.delimiter == ",":
        layout = Layout(decimal=".")
    notices = []
    if (hours := hours_in(table.header)) and _has_days_alone(table):
        table.stack(hours, ("hour ending", TOTAL_DEMAND))
        notices.append("each row is a day, and its columns are read as the demand by hour ending")
    terms = _terms(table, layout, grid, stopped)
    named = [_position(table, name, "time") for name in layout.time]
    headings = time_headings(table.header, named)
    has_days = named or {each.role for each in headings.values()} & {"time", "date", "day"}
    if not (has_days or headings.keys() & _dated(table)):
        raise _no_time(table)
    noted = table.header.index(FLAW_COLUMN) if version and FLAW_COLUMN in table.header else None
    selections: dict[Selection, list[int]] = {} if terms else {(): []}
    for rows, at in chain(*terms.values()):
        selections.setdefault(rows, []).append(at)
    columns = sorted(set(chain(*selections.values())))
    reader = SeriesTable(table, layout, headings, columns, noted)
    used = {*columns, *(at for rows in selections for at, _ in rows), noted}
    others = [at for at in range(len(table.header)) if at not in used and table.is_filled(at)]
    if not terms and (unknown := [at for at in others if at not in headings]):
        raise _no_quantity(table, unknown)
    parts = {rows: reader.selected(rows, columns) for rows, columns in selections.items()}
    series = _added_up(parts, terms, grid, source)

    title = "\n".join(text[:_MOST_TITLE_CHARACTERS].split("\n")[: table.header_line - 1])
    ending = re.search(r"(?i)(hour|interval|period)[ -]ending", title)
    if ending and not (layout.stamp or any(each.side for each in headings.values())):
        notices.append(
            f"its title says {ending[0]!r}, and a title is not applied. If each row ends at its"
            f" time, {lines_to_add(stamp='end')}"
        )
    if unused := [at for at in others if at not in reader.used_columns]:
        notices.append(f"column {_listed(table, unused)} is not used; a series takes {QUANTITIES}")
    notices = [
        f"{source}: {each}" for each in (*notices, *reader.notices, *_size_notices(series, grid))
    ]
    notices += _flaw_notices(series)
    # A notice is one line.
    return series, [each.replace("\n  ", " ") for each in dict.fromkeys(notices)]


def _flaw_notices(series: Series) -> list[str]:
    if not series.flaws:
        return []
    start, cause = next(iter(series.flaws.items()))
    more = len(series.flaws) - 1
    others = f", and in {more:,} more place{'s' * (more > 1)}" if more else ""
    span = series.span_of_row(start)
    return [f"The series has a flaw {span}{others}. Only a run at those times is refused. {cause}"]


def _score(layout: Layout, cells: list[str]) -> float:
    """A title may name a time or a quantity, but only the header names both, and it has no date."""
    wanted = {
        *layout.time,
        *layout.rows,
        *(t.column for each in layout.columns.values() for t in each),
    }
    has_values = any(map(quantity_of, cells))
    times = sum(time_heading(cell) is not None for cell in cells) or (
        cells[:1] == [""] and has_values
    )
    if any(time_of_day(cell) is not None for cell in cells[:20] if not cell.isdigit()):
        return 0
    named = len(set(map(column_key, wanted)) & set(map(column_key, cells)))
    words = sum(any(map(str.isalpha, cell)) for cell in cells)
    return 4 * named + 2 * (times > 0) + has_values + min(times, 9) / 10 + min(words, 9) / 100


def _position(table: LongTable, name: str, key: str) -> int:
    """A heading as it is written, or else without its letter case and punctuation."""
    for form in (str.strip, column_key):
        found = [at for at, each in enumerate(table.header) if form(each) == form(name)]
        if len(found) > 1 and key == "columns":
            found = [at for at in found if _has_numbers(table, at)] or found
        if len(found) > 1:
            raise table.error(table.header_line, f"two columns are named {name!r}")
        if found:
            return found[0]
    cause = f"series_layout.{key} names the column {name!r}, which the file does not have"
    raise table.error(table.header_line, f"{cause}; {suggest(name, table.header)}")


def _terms(
    table: LongTable, layout: Layout, grid: Grid, stopped: Collection[int]
) -> dict[str, list[tuple[Selection, int]]]:
    """For each quantity, the rows and columns that add up to it."""

    def selections(term: Term) -> list[Selection]:
        rows = {
            _position(table, name, "rows"): cells
            for name, cells in {**layout.rows, **term.rows}.items()
        }
        return [tuple(zip(rows, cells, strict=True)) for cells in product(*rows.values())]

    terms = {
        name: [
            (rows, _position(table, term.column, "columns"))
            for term in each
            for rows in selections(term)
        ]
        for name, each in (layout.columns or _named_columns(table)).items()
    }
    buses = {bus.number for bus in grid.buses}
    units = {unit.row for unit in grid.generators} | set(stopped)
    for name in terms:
        kind, _, number = name.partition(":")
        if kind in ("max", "min") and int(number) not in units:
            raise table.error(
                table.header_line,
                f"unknown unit in column {name}: the area has no unit in service in row {number}"
                " of its case's gen matrix, where rows count from 1",
            )
        if kind in ("demand", "wind") and number and int(number) not in buses:
            cause = f"unknown bus in column {name}: the area has no bus {number} in service"
            raise table.error(table.header_line, cause)
    return terms


def _named_columns(table: LongTable) -> dict[str, list[Term]]:
    columns: dict[str, list[Term]] = {}
    for at, heading in enumerate(table.header):
        if name := quantity_of(heading):
            if name in columns:
                first = lines_to_add(columns={name: columns[name][0].column})
                cause = f"two columns are named {name}. To read just the first, {first}"
                raise table.error(table.header_line, cause)
            columns[name] = [Term(heading)]
        elif is_mistyped(heading) and not time_heading(heading) and _has_numbers(table, at):
            known = {name: each for each in table.header if (name := quantity_of(each))}
            lines = lines_to_add(columns=known or {TOTAL_DEMAND: heading})
            raise table.error(
                table.header_line,
                f"column {heading[:60]!r} is not understood; the columns are {QUANTITIES}, all in"
                f" MW. To {'pass it over' if known else 'read it as the demand'}, {lines}",
            )
    return columns


def _has_numbers(table: LongTable, at: int) -> bool:
    return bool(np.isfinite(table.numbers(at, ".")).any())


def _has_days_alone(table: LongTable) -> bool:
    """Numbered columns may also be zones, but then another column has the time of day."""
    roles = {each.role: at for at, each in time_headings(table.header, ()).items()}
    dates = table.cells(roles["date"])[:50] if "date" in roles else ()
    return bool(
        roles.keys() & {"date", "day"}
        and not roles.keys() & {"time", "hour", "period"}
        and not any(map(time_of_day, dates))
        and not any(map(quantity_of, table.header))
    )


def _dated(table: LongTable) -> set[int]:
    """The positions of the columns that hold dates."""
    columns = range(min(len(table.header), 20))
    return {at for at in columns if {*map(time_of_day, table.cells(at)[:3])} - {None}}


def _no_time(table: LongTable) -> InputError:
    cause = "no header row names a column `time`. A series has `time`, or `date` and `time`, and"
    cause += f" any of {QUANTITIES}"
    if dated := sorted(_dated(table)):
        name = table.header[max(dated, key=lambda at: len(set(table.cells(at))))]
        headings = time_headings(table.header, ())
        clocks = [table.header[at] for at in headings if headings[at].role in ("hour", "period")]
        time = [name, clocks[0]] if clocks else name
        cause += f". If {name!r} gives the time, {lines_to_add(time=time)}"
    return InputError(f"{table.source}: {cause}")


def _no_quantity(table: LongTable, others: Sequence[int]) -> InputError:
    cause = f"a series has no column such as {_listed(table, others)}; it takes `time` and any of"
    cause += f" {QUANTITIES}"
    if numbers := [at for at in others if table.header[at] and _has_numbers(table, at)]:
        name = table.header[max(numbers[:50], key=partial(_likeness_to_demand, table))]
        cause += f". If {name!r} is the demand, {lines_to_add(columns={TOTAL_DEMAND: name})}"
    return table.error(table.header_line, cause)


def _likeness_to_demand(table: LongTable, at: int) -> tuple[bool, ...]:
    name, varies = table.header[at].lower(), len(set(table.cells(at))) > 1
    words = ("load|demand", "actual", "total", "mw")
    return varies, "forecast" not in name, *(bool(re.search(word, name)) for word in words)


def _listed(table: LongTable, columns: Sequence[int]) -> str:
    names = [repr(table.header[at]) if table.header[at] else str(at + 1) for at in columns]
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _added_up(
    parts: Mapping[Selection, Selected],
    terms: Mapping[str, Sequence[tuple[Selection, int]]],
    grid: Grid,
    source: str,
) -> Series:
    """One series over the times that all selections of rows cover."""
    first, all_edges = next(iter(parts.values())), [part.times.edges for part in parts.values()]
    edges = np.unique(np.concatenate(all_edges))
    start, end = max(each[0] for each in all_edges), min(each[-1] for each in all_edges)
    edges = edges[(start <= edges) & (edges <= end)]
    if len(edges) < 2:
        raise InputError(f"{source}: the rows that series_layout selects have no time in common")
    places = {
        rows: part.times.edges.searchsorted(edges[:-1], side="right") - 1
        for rows, part in parts.items()
    }
    values = np.zeros((len(edges) - 1, len(terms)))
    for column, each in enumerate(terms.values()):
        for rows, at in each:
            values[:, column] += parts[rows].values(at)[places[rows]]
    series = replace(first.times, edges=edges, columns=tuple(terms), values=values)
    flaws = [flaw for part in parts.values() for flaw in part.flaws]
    flaws += impossible_values(series, first.lines[next(iter(places.values()))], grid)
    series = with_flaws(series, flaws, source)
    if series.flaws and len(series.edges) - len(series.flaws) < 3:
        raise InputError(next(iter(series.flaws.values())))
    return series


def _size_notices(series: Series, grid: Grid) -> list[str]:
    own = sum(load.mw.middle for load in grid.loads if load.mw.middle > 0)
    if TOTAL_DEMAND not in series.columns or not own:
        return []
    peak = np.nanmax(series.values[:][:, series.columns.index(TOTAL_DEMAND)])
    if not peak or 1 / _UNLIKELY_FACTOR < peak / own < _UNLIKELY_FACTOR:
        return []
    return [
        f"the demand peaks at {peak:g} MW, and the case's own is {own:g} MW. Check the unit, and"
        " whether a decimal mark is a thousands mark; series_layout.unit and .decimal set them"
    ]
