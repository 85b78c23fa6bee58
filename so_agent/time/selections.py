"""Some rows of a table, such as one zone's, put in the order of time with their flaws."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Vector
from shared.errors import InputError
from shared.files.documents import suggest
from shared.files.long_tables import LongTable, number_fault
from shared.files.tables import column_key
from so_agent.time.flaws import Flaw, flaws_in, skipped_steps
from so_agent.time.headings import TimeHeading, unit_of
from so_agent.time.layout import MW_PER_UNIT, Layout, lines_to_add
from so_agent.time.series import Seconds, Series
from so_agent.time.time_columns import TimeColumns, usual_step
from so_agent.time.timeline import Timeline, clock_change_hint, timeline
from so_agent.time.times import DAY_S, BadTime, Times

# The position of a column, and the cell that a row must have there.
Selection = tuple[tuple[int, str], ...]
Positions = NDArray[np.intp]

_UNITS = ("unit", "units", "uom")
_FLAGGED = ("y", "yes", "true", "1")
# An end may be written as the last minute of its period.
_INCLUSIVE_END_S = 60


@dataclass(frozen=True)
class Selected:
    """`times` is a series without columns. `values` gives the column at a position, in MW."""

    times: Series
    lines: Seconds
    values: Callable[[int], Vector]
    flaws: list[Flaw]


class SeriesTable:
    """`columns` hold quantities, and the column `noted` the flaws that Tieline wrote down."""

    def __init__(
        self,
        table: LongTable,
        layout: Layout,
        headings: Mapping[int, TimeHeading],
        columns: Sequence[int],
        noted: int | None,
    ) -> None:
        self._table, self._layout, self._noted = table, layout, noted
        self._headings = {
            at: each for at, each in headings.items() if at not in columns
        } or headings
        self._lines = np.array(table.lines, dtype=np.int64)
        self._cells = cache(lambda at: np.array(table.cells(at), dtype=object))
        self._keys = cache(lambda at: {cell: _cell_key(cell) for cell in set(self._cells(at))})
        self._known: dict[tuple[str, ...], tuple[Times, Timeline]] = {}
        self._others = [at for at in range(len(table.header)) if at not in {*columns, *headings}]
        self.notices: list[str] = []
        self.used_columns: set[int] = set()
        self._marks = dict.fromkeys(columns, layout.decimal or "")
        if not layout.decimal:
            self._marks, assumed = table.decimal_marks(columns, self._others)
            if assumed:
                cell, mark = assumed
                self.notices.append(
                    f"{cell} is ambiguous, since no cell shows the decimal mark. It is taken to be"
                    f" {mark!r}. If that is wrong, {lines_to_add(decimal=',.'.replace(mark, ''))}"
                )
        self._numbers = {at: table.numbers(at, self._marks[at]) for at in columns}

    def selected(self, selection: Selection, columns: Sequence[int]) -> Selected:
        rows = self._rows_of(selection)
        written, found = self._times(rows)
        read = rows[written.rows]
        order = self._in_order(found, read, columns)
        starts, firsts = np.unique(found.starts[order], return_index=True)
        if 3 * len(starts) <= 2 * len(order):
            self._refuse_if_long(read[order], found.starts[order], written)
        # Of rows with the same time, the first stands for all.
        own = order[firsts]
        # In a file with a column of flaws, Tieline has noted the gaps already.
        lengths = found.lengths[own] if self._noted is None else np.append(np.diff(starts), 0)
        if found.offsets is None and self._noted is None:
            lengths = _without_skipped_hours(starts, lengths)
        durations = _durations(starts, lengths)
        times, lines = _series_at(starts, durations, found, own), self._lines[read[own]]
        self._note_if_uneven(durations, lines)

        doubts = {found.starts[at]: found.doubts[at] for at in order.tolist() if at in found.doubts}
        flaws = [
            *self._noted_flaws(read[own], times.edges),
            *flaws_in(
                times.edges, lines, np.isin(starts, [*doubts]), lambda at: doubts[starts[at]]
            ),
            *_repeats(times, self._lines[read[order]], firsts),
            *self._unread_flaws(rows, written, found.starts, int(durations.min())),
            *_gaps(times, lines, durations),
        ]
        for at in columns:
            empty = np.isnan(self._numbers[at][read[own]])
            flaws += flaws_in(times.edges, lines, empty, self._fault_in(at, read[own]))

        def values(at: int) -> Vector:
            unit = self._unit(at, rows[: written.rows[0]], read)
            hours = durations / 3600 if unit.endswith("h") else 1
            return self._numbers[at][read[own]] * MW_PER_UNIT[unit[:2]] / hours

        return Selected(times, lines, values, flaws)

    def _in_order(self, found: Timeline, rows: Positions, columns: Sequence[int]) -> Positions:
        """By time. An empty row for an hour that the clocks skip gives way to the next hour's."""
        kept = np.ones(len(rows), dtype=bool)
        for at in found.doubts if columns else ():
            kept[at] = any(np.isfinite(self._numbers[column][rows[at]]) for column in columns)
        kept |= ~np.isin(found.starts, found.starts[kept])
        return np.flatnonzero(kept)[np.argsort(found.starts[kept], kind="stable")]

    def _unit(self, column: int, rows_above: Positions, rows: Positions) -> str:
        """The study's unit, or the heading's, or that in a row below it or in a column `Unit`."""
        above = self._cells(column)[rows_above] if len(rows_above) else ()
        units = (self._layout.unit, *map(unit_of, (self._table.header[column], *above)))
        if unit := next(filter(None, units), None):
            return unit.lower()
        for at in (at for at in self._others if column_key(self._table.header[at]) in _UNITS):
            stated = {each for cell in set(self._cells(at)[rows]) if (each := unit_of(cell))}
            if len(stated) > 1:
                cause = f"the column {self._table.header[at]!r} has several units; give one"
                raise self._table.error(self._table.header_line, cause)
            if stated:
                self.used_columns.add(at)
                return stated.pop()
        return "mw"

    def _note_if_uneven(self, durations: Seconds, lines: Seconds) -> None:
        if (uneven := durations != durations[0]).any() and self._noted is None:
            self.notices.append(
                f"rows are from {durations.min() / 60:g} to {durations.max() / 60:g} minutes apart,"
                f" changing first at row {lines[min(uneven.argmax() + 1, len(lines) - 1)]}. Each"
                " holds until the next"
            )

    def _rows_of(self, selection: Selection) -> Positions:
        rows = np.arange(len(self._lines))
        for at, wanted in selection if len(rows) else ():
            cells = self._cells(at)[rows]
            keys = self._keys(at)
            alike = {cell for cell in keys if keys[cell] == _cell_key(wanted)}
            matches = np.fromiter(map(alike.__contains__, cells), dtype=bool)
            if not matches.any():
                raise InputError(
                    f"{self._table.source}: series_layout selects the rows with {wanted!r} in"
                    f" column {self._table.header[at]!r}, and there is none;"
                    f" {suggest(wanted, list(dict.fromkeys(cells))[:30])}"
                )
            rows = rows[matches]
        if len(rows) < 2:
            raise InputError(
                f"{self._table.source}: a series needs at least two rows, since its last row lasts"
                f" as long as the one before; this has {len(rows)}"
            )
        return rows

    def _times(self, rows: Positions) -> tuple[Times, Timeline]:
        """The zones of a long table mostly have the same times, which are then read once."""
        cells = {at: self._cells(at)[rows].tolist() for at in self._headings}
        key = tuple(map("\0".join, cells.values()))
        if key in self._known:
            return self._known[key]
        roles = {heading.role: at for at, heading in self._headings.items()}
        try:
            columns = TimeColumns(self._table.header, self._headings, cells, self._layout)
            written = columns.read()
            names, read = written.times.zones.tolist(), written.times.rows.tolist()
            if "zone" in roles:
                given = (cells[roles["zone"]][row].lower() for row in read)
                names = [
                    name or (f"+{each}" if each[:1].isdigit() else each)
                    for name, each in zip(names, given, strict=True)
                ]
            flags = cells.get(roles.get("flag", -1))
            flagged = np.array([bool(flags and flags[row].lower() in _FLAGGED) for row in read])
            found = timeline(written, names, flagged, self._layout)
        except BadTime as error:
            raise self._table.error(self._lines[rows[error.index]], str(error)) from None
        self.notices += found.notices
        self.used_columns |= {*written.columns, *(roles[r] for r in ("zone", "flag") if r in roles)}
        self._known = {key: (written.times, found)}
        return written.times, found

    def _refuse_if_long(self, rows: Positions, starts: Seconds, written: Times) -> None:
        """Many times repeat. If a column tells such rows apart, the table holds several series."""
        times, best = starts.tolist(), (0, False, 0, -1)
        for at in self._others:
            cells = self._cells(at)[rows].tolist()
            if 1 < len(distinct := set(cells)) <= len(rows) / 2 or len(set(times)) == 1:
                pairs = len(set(zip(times, cells, strict=True)))
                best = max(best, (pairs, any(map(str.isalpha, cells[0])), -len(distinct), -at))
        if best[0] < 1.5 * len(set(times)):
            return
        name, cells = self._table.header[-best[3]], self._cells(-best[3])[np.sort(rows)]
        kinds = list(dict.fromkeys(cells))
        remedy = f"To read one of them, or the sum of a list, {lines_to_add(rows={name: kinds[0]})}"
        if kinds[0][:1].isdigit() and not written.into_day.any():
            dates = [self._table.header[at] for at in sorted(self.used_columns)]
            remedy = f"If it gives the time of day, {lines_to_add(time=[*dates, name])}"
        raise self._table.error(
            self._lines[rows[1 + (np.diff(starts) == 0).argmax()]],
            f"the table has several rows for each time, which the column {name!r} tells apart:"
            f" {', '.join(kinds[:12])}{', ...' * (len(kinds) > 12)}. {remedy}",
        )

    def _noted_flaws(self, rows: Positions, edges: Seconds) -> list[Flaw]:
        causes = () if self._noted is None else self._cells(self._noted)[rows]
        return [Flaw(int(edges[at]), int(edges[at + 1]), 0, c) for at, c in enumerate(causes) if c]

    def _unread_flaws(
        self, rows: Positions, written: Times, starts: Seconds, shortest: int
    ) -> list[Flaw]:
        """A row without a time leaves a flaw if there is room for it between its neighbours."""
        flaws, passed = [], []
        for at, cause in written.unread.items():
            after, line = int(written.rows.searchsorted(at)), int(self._lines[rows[at]])
            around = sorted(starts[max(after - 1, 0) : after + 1].tolist())
            if around[0] + shortest < around[-1]:
                flaws.append(Flaw(around[0] + shortest, around[-1], line, cause))
            else:
                passed.append(f"row {line} is passed over, since {cause}")
        if passed:
            more = f". Rows passed over in all: {len(passed):,}" if passed[1:] else ""
            self.notices.append(passed[0] + more)
        return flaws

    def _fault_in(self, column: int, rows: Positions) -> Callable[[int], str]:
        def cause(at: int) -> str:
            cell = self._cells(column)[rows[at]]
            fault = number_fault(self._table.header[column], cell, self._marks[column])
            if "ambiguous" in fault:
                likelier = "," if self._table.delimiter == ";" else "."
                fault += f". If the decimal mark is {likelier!r}, {lines_to_add(decimal=likelier)}"
                raise self._table.error(self._lines[rows[at]], fault)
            return fault

        return cause


def _repeats(times: Series, lines: Seconds, firsts: Positions) -> list[Flaw]:
    """`lines` are all rows' in the order of time. Each time begins at one of `firsts`."""

    def cause(at: int) -> str:
        time = int(times.edges[at])
        repeated = f"the time {times.time_of(time)} is repeated from row {lines[firsts[at]]}"
        return repeated + _hint(times, time)

    following = lines[np.minimum(firsts + 1, len(lines) - 1)]
    return flaws_in(times.edges, following, np.diff(firsts, append=len(lines)) > 1, cause)


def _gaps(times: Series, lines: Seconds, durations: Seconds) -> Iterator[Flaw]:
    ends = times.edges[:-1] + durations
    for at in np.flatnonzero(ends < times.edges[1:]).tolist():
        time = int(ends[at])
        cause = (
            f"the time {times.time_of(time)} is missing before this row, among rows that are"
            f" {durations[at] / 60:g} minutes apart{_hint(times, time)}"
        )
        yield Flaw(time, int(times.edges[at + 1]), int(lines[at + 1]), cause)


def _hint(times: Series, time: int) -> str:
    return clock_change_hint(time) if times.offset_s is None else ""


def _cell_key(cell: str) -> str:
    """A name in any letter case and spacing, or a whole number as a spreadsheet may show it."""
    cell = " ".join(cell.casefold().split())
    if re.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+", cell):
        return re.sub(r"\D", "", cell)
    return re.sub(r"^(\d+)[.,]0$", r"\1", cell)


def _without_skipped_hours(starts: Seconds, lengths: Seconds) -> Seconds:
    """A period such as 01:45-03:00 holds an hour that the clocks skip, which is then a gap."""
    usual, lengths = usual_step(starts), lengths.copy()
    for at in np.flatnonzero(lengths == usual + 3600).tolist():
        if clock_change_hint(int(starts[at])):
            lengths[at] = usual
    return lengths


def _durations(starts: Seconds, lengths: Seconds) -> Seconds:
    """A row holds until the next, unless rows are missing. `lengths` are known, or else 0."""
    steps = np.diff(starts)
    usual = np.where(lengths[:-1] > 0, lengths[:-1], skipped_steps(steps))
    durations = np.where((usual > 0) & (usual + _INCLUSIVE_END_S < steps), usual, steps)
    last = int(durations[-1]) if steps.size else 3600
    is_known = 0 < lengths[-1] < DAY_S and abs(lengths[-1] - last) > _INCLUSIVE_END_S
    return np.append(durations, lengths[-1] if is_known else last)


def _series_at(starts: Seconds, durations: Seconds, found: Timeline, rows: Positions) -> Series:
    series = Series(np.append(starts, starts[-1] + durations[-1]), (), np.empty((len(starts), 0)))
    if found.offsets is None:
        return series
    offsets = found.offsets[rows]
    changes = np.flatnonzero(np.diff(offsets, prepend=-1))
    return replace(
        series,
        offset_s=max(offsets[changes].tolist(), key=abs),
        clock_changes=dict(zip(starts[changes].tolist(), offsets[changes].tolist(), strict=True)),
        is_local=found.is_local,
    )
