"""Which of a table's columns give the time, and what they say as they are written."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from shared.files.tables import column_key
from so_agent.time.headings import TimeHeading, side_in, time_heading, zone_in
from so_agent.time.layout import Layout, lines_to_add
from so_agent.time.series import Seconds
from so_agent.time.times import DAY_S, BadTime, Times, read_times, time_of_day

_CALENDAR = ("year", "month", "day")
_CLOCKS = ("time", "hour", "period")
# The Australian market operator's stamps, which are the ends of their intervals.
_KNOWN_ENDS = ("settlementdate", "intervaldatetime")
_PERIOD_MINUTES = (60, 30, 15, 10, 5)
_NUMBER = re.compile(r"(?ai)(?:(?:h|he|hour) ?)?(\d{1,3})(?:[.,]0)? ?(?:x|\*|dst)?")
_SAMPLE = 40


@dataclass(frozen=True)
class Written:
    """A table's times. `columns` are the positions that they came from.

    `side` says whether they are the `start` or the `end` of their rows, if a heading does.
    `numbered` is `hour` or `period` for rows that are counted through each day, `period_s` long.
    """

    times: Times
    columns: tuple[int, ...]
    side: str = ""
    zone: str = ""
    numbered: str = ""
    period_s: int = 3600
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Count:
    """How rows are numbered: `first` is the number of the one that starts at midnight."""

    first: int
    length_s: int = 3600
    notice: str = ""


def time_headings(header: Sequence[str], named: Sequence[int]) -> dict[int, TimeHeading]:
    """The columns that may give the time: those at the `named` positions, or else all that do."""
    found = {at: heading for at, name in enumerate(header) if (heading := time_heading(name))}
    if not named:
        # pandas saves an index without a name so.
        has_index = header[:1] == [""] and not any(each.is_plain for each in found.values())
        return {0: TimeHeading("index", is_plain=True), **found} if has_index else found
    roles = (*_CALENDAR, "hour", "minute") if len(named) > 2 else ("", "")
    return {at: each for at, each in found.items() if each.role in ("zone", "flag")} | {
        at: found.get(at) or TimeHeading(role, side_in(header[at]), zone_in(header[at]))
        for at, role in zip(named, roles, strict=False)
    }


class TimeColumns:
    """`cells` has each of the columns in `headings`. Raises BadTime, with the position of a row."""

    def __init__(
        self,
        header: Sequence[str],
        headings: Mapping[int, TimeHeading],
        cells: Mapping[int, list[str]],
        layout: Layout,
    ) -> None:
        self._header, self._headings, self._layout = header, dict(headings), layout
        self._cells = cells.__getitem__
        samples = {at: self._sample(at) for at in headings}
        # For each column with dates, some of its times of day.
        self._dated = {
            at: clocks
            for at, cells_of in samples.items()
            if headings[at].role in ("", "index", "date", "day", *_CLOCKS)
            and (clocks := {time_of_day(_without_first_day(cell)) for cell in cells_of} - {None})
        }
        for at, heading in headings.items():
            if heading.role in ("", "time") and at not in self._dated:
                self._headings[at] = replace(heading, role=self._role_of_clock(at, heading))
        self._clocks = [
            at
            for role in _CLOCKS
            for at in self._with(role)
            if at not in self._dated and any(map(_NUMBER.match, samples[at]))
        ]

    def read(self) -> Written:
        stamps = [at for at, clocks in self._dated.items() if clocks != {0}]
        days = [at for at in self._dated if at not in stamps]
        has_days = days or all(map(self._with, _CALENDAR))
        clocks = [at for at in self._clocks if has_days and self._divides_days(at, days)]
        if choices := [*stamps, *clocks] or days:
            best = min(choices, key=self._rank)
        elif has_days:
            return self._by_day(None, days)
        else:
            # Its cells have no dates, and reading them says so.
            best = next(iter(self._clocks or self._headings))
        written = self._by_day(best, days) if best in clocks else self._stamps(best)
        for at in (*(stamps or days), *clocks[: best in stamps]):
            if at not in written.columns:
                written = self._compared(written, at, days)
        return written if written.side else self._by_hour_ending(written)

    def _by_hour_ending(self, written: Written) -> Written:
        """The time 04:00 ends its row if a column beside it calls the row hour ending 4."""
        times = written.times
        as_ends = -(-times.into_day // 3600) % 24
        for at in self._with("hour"):
            hours = self._numbers(at) if self._headings[at].side == "end" else None
            fits = hours is not None and (hours[times.rows] % 24 == as_ends).all()
            if fits and times.into_day.any() and (times.into_day % 3600 == 0).any():
                return replace(written, side="end", columns=(*written.columns, at))
        return written

    def _role_of_clock(self, at: int, heading: TimeHeading) -> str:
        """Whole numbers count hours or periods, unless they are times such as 100 for 1:00."""
        numbers = self._numbers(at)
        if numbers is None or usual_step(numbers) != 1 or (heading.side and heading.role):
            return "time"
        is_period = self._layout.period_minutes or (numbers.max() > 25 and not heading.role)
        return "period" if is_period else "hour"

    def _with(self, role: str) -> list[int]:
        return [at for at, heading in self._headings.items() if heading.role == role]

    def _minutes(self, clock: int) -> list[int]:
        heading = self._headings[clock]
        return self._with("minute")[:1] if heading.role == "hour" and heading.side != "end" else []

    def _sample(self, at: int) -> list[str]:
        cells = self._cells(at)
        return [*cells[:_SAMPLE], *cells[:: len(cells) // _SAMPLE + 1]]

    def _rank(self, at: int) -> tuple[object, ...]:
        heading = self._headings[at]
        has_offset = heading.zone[:3] in ("utc", "gmt") or any(
            re.search(r":\d\d ?(Z|[+-]\d\d:?\d\d)$", cell) for cell in self._sample(at)
        )
        kind = _CLOCKS.index(heading.role) if at in self._clocks else -(heading.role == "time")
        # An hour that is only a number says less than an hour ending.
        side = ("start", "end", "") if heading.role == "hour" else ("start", "", "end")
        return (
            not heading.is_plain,
            not has_offset,
            at in self._clocks,
            kind,
            side.index(heading.side),
        )

    def _divides_days(self, clock: int, days: list[int]) -> bool:
        """A column such as `period` may also name a tariff or a month."""
        heading, varies = self._headings[clock], len(set(self._cells(clock))) > 1
        if heading.role != "period":
            return heading.is_plain or varies
        dates = self._day_texts(clock, days)[1]
        return varies and len(set(dates)) < len(dates)

    def _stamps(self, at: int) -> Written:
        heading, name = self._headings[at], self._header[at]
        written = self._written(at, (at,), self._cells(at))
        if (
            column_key(name) in _KNOWN_ENDS
            and not self._layout.stamp
            and written.times.into_day.any()
        ):
            notice = f"each {name} is taken as the end of its row. If it is the start, "
            return replace(written, side="end", notices=(notice + lines_to_add(stamp="start"),))
        return replace(written, period_s=3600 if heading.role == "hour" else DAY_S)

    def _written(self, at: int, columns: tuple[int, ...], texts: Sequence[str]) -> Written:
        times = read_times(texts, self._layout.date_order)
        zones = (self._headings[each].zone for each in (at, *columns))
        side = self._headings[at].side if times.lengths is None else "start"
        return Written(times, columns, side, next(filter(None, zones), ""), period_s=DAY_S)

    def _day_texts(self, clock: int | None, days: list[int]) -> tuple[tuple[int, ...], list[str]]:
        if days:
            side = "" if clock is None else self._headings[clock].side
            at = min(
                days, key=lambda at: (self._headings[at].side not in (side, ""), self._rank(at))
            )
            # A spreadsheet pads a date with midnight.
            padding = re.compile(r"[T ](00?:00(:00(\.0+)?)?|12:00(:00)? AM)$")
            return (at,), [padding.sub("", cell) for cell in self._cells(at)]
        columns = tuple(self._with(role)[0] for role in _CALENDAR)
        parts = zip(*map(self._cells, columns), strict=True)
        return columns, ["-".join(each) if all(each) else "" for each in parts]

    def _by_day(self, clock: int | None, days: list[int]) -> Written:
        columns, dates = self._day_texts(clock, days)
        if clock is None:
            return self._written(columns[0], columns, dates)
        role = self._headings[clock].role
        if role != "time" and (numbered := self._numbered(clock, columns, dates)):
            return numbered
        clocks = list(map(_without_first_day, self._cells(clock)))
        for at in self._minutes(clock):
            pairs = zip(clocks, self._cells(at), strict=True)
            clocks, columns = [f"{hour}:{minute:0>2}" for hour, minute in pairs], (*columns, at)
        pairs = zip(dates, clocks, strict=True)
        texts = [f"{date} {time}" if date and time else "" for date, time in pairs]
        written = self._written(clock, (*columns, clock), texts)
        return replace(written, period_s=3600 if role == "hour" else DAY_S)

    def _numbers(self, at: int) -> Seconds | None:
        """The whole numbers of a column that is mostly such, with -1 for its other cells."""
        cells = self._cells(at)
        is_ending = self._headings[at].side == "end" and "25:00" in cells
        known = {
            cell: int(found[1])
            for cell in set(cells)
            if (found := _NUMBER.fullmatch(cell.removesuffix(":00") if is_ending else cell))
        }
        numbers = np.array([known.get(cell, -1) for cell in cells], dtype=np.int64)
        return numbers if 2 * (numbers >= 0).sum() > len(cells) else None

    def _numbered(self, clock: int, columns: tuple[int, ...], dates: list[str]) -> Written | None:
        """Rows that are counted from each midnight. None for times as a clock shows them."""
        heading, numbers = self._headings[clock], self._numbers(clock)
        if numbers is None:
            return None
        # A footer's number must not decide how the rows are counted.
        dated = {date for date in set(dates) if time_of_day(date) is not None}
        known = numbers[(numbers >= 0) & [date in dated for date in dates]]
        if not known.size:
            return None
        is_period = heading.role == "period"
        count = self._periods(clock, known, dates) if is_period else self._hours(clock, known)
        if count is None:
            return None
        into_day = np.where(numbers >= count.first, (numbers - count.first) * count.length_s, -1)
        if not is_period and (parts := self._parts_of_hours(clock, numbers, dates)):
            at, into_hour = parts
            into_day = np.where((into_day >= 0) & (into_hour >= 0), into_day + into_hour, -1)
            count = replace(count, length_s=usual_step(into_hour[into_hour >= 0]))
            columns = (*columns, at)
        is_valid = ((into_day >= 0) & (into_day < DAY_S + 3600)).tolist()
        # A row with a bad number gets a text that is no time, and is reported as such.
        texts = [
            date if valid else cell and f"{date} {self._header[clock]} {cell}"
            for date, valid, cell in zip(dates, is_valid, self._cells(clock), strict=True)
        ]
        written = self._written(clock, (*columns, clock), texts)
        is_counted = is_period or count.first == 1
        return replace(
            written,
            times=replace(written.times, into_day=into_day[written.times.rows]),
            side="start" if is_counted else heading.side,
            # Hours from 0 to 24 end with the next midnight, not with a 25th hour.
            numbered=heading.role if is_counted or known.max() < 24 else "",
            period_s=count.length_s,
            notices=(count.notice,) if count.notice else (),
        )

    def _hours(self, clock: int, numbers: Seconds) -> _Count | None:
        """Whether hours are counted from 0 or from 1. None for numbers such as 100 for 1:00."""
        first, last = int(numbers.min()), int(numbers.max())
        side, has_minutes = self._layout.stamp or self._headings[clock].side, self._minutes(clock)
        if np.median(numbers) > 25 or self._layout.stamp == "start":
            return None
        if side == "end":
            return _Count(1) if first and not has_minutes else None
        hours = f"hours run from {first} to {last}"
        if first and last >= 24:
            return _Count(1, notice=f"{hours}, so hour 1 starts at 0:00")
        if side or has_minutes or not first:
            return _Count(0)
        if first == 1:
            taken = (
                "so each is taken as an hour ending: hour 1 starts at 0:00. If it starts at 1:00"
            )
            return _Count(1, notice=f"{hours}, {taken}, {lines_to_add(stamp='start')}")
        taken = f"and hour {first} is taken to start at {first}:00. If it is an hour ending"
        return _Count(0, notice=f"{hours}, {taken}, {lines_to_add(stamp='end')}")

    def _parts_of_hours(
        self, clock: int, hours: Seconds, dates: list[str]
    ) -> tuple[int, Seconds] | None:
        """A column of minutes or of numbered intervals, and the seconds that it gives, or -1."""
        for at in self._minutes(clock):
            if (minutes := self._numbers(at)) is not None:
                return at, np.where((minutes >= 0) & (minutes < 60), 60 * minutes, -1)
        is_divided = len(set(zip(dates, hours.tolist(), strict=True))) < 0.6 * len(dates)
        for at in self._with("period") if is_divided else ():
            if (parts := self._numbers(at)) is not None and parts.max() in (2, 4, 6, 12):
                return at, np.where(parts >= 1, (parts - 1) * 3600 // parts.max(), -1)
        return None

    def _periods(self, clock: int, numbers: Seconds, dates: list[str]) -> _Count:
        """A whole day shows how long a period is. A clock change adds or takes an hour."""
        name, first = self._header[clock], min(int(numbers.min()), 1)
        if self._layout.period_minutes:
            return _Count(first, 60 * self._layout.period_minutes)
        count = int(numbers.max()) + 1 - first
        # A settlement period is half an hour in Britain, so 24 of them may be half of a day.
        is_doubtful = "settlement" in name.lower() and count < 26 and len(set(dates)) < 2
        for minutes in _PERIOD_MINUTES:
            if count * minutes in (23 * 60, 24 * 60, 25 * 60) and not is_doubtful:
                notice = f"each {name} lasts {minutes} minutes, and {first} is the first"
                return _Count(first, 60 * minutes, notice)
        raise BadTime(
            0,
            f"{name} runs to {numbers.max()}, which does not show how long a period is. For half"
            f" hours, {lines_to_add(period_minutes=30)}",
        )

    def _compared(self, written: Written, at: int, days: list[int]) -> Written:
        """A second column of times may repeat the first, or give the ends of its rows."""
        other = None
        with suppress(BadTime):
            other = self._stamps(at) if at in self._dated else self._by_day(at, days)
        ours = written.times
        if (
            other is None
            or other.zone != written.zone
            or not np.array_equal(other.times.rows, ours.rows)
            or any(other.times.zones) != any(ours.zones)
            or written.numbered
        ):
            return written
        # Across a clock change, two clocks with different offsets cannot be compared.
        comparable = other.times.zones == ours.zones
        later = np.where(comparable, other.times.clocks - ours.clocks, 0)
        shifts, step = later[comparable], usual_step(ours.clocks)
        agreeing = replace(written, columns=(*written.columns, *other.columns))
        if not written.side and shifts.size:
            if other.side == "end" and not shifts.any():
                return replace(agreeing, side="end")
            if other.side == "start" and np.median(shifts) == -step:
                return replace(other, columns=agreeing.columns)
        if not shifts.any() or (written.side == "end" and (shifts < 0).all()):
            return agreeing
        if written.side != "end" and np.median(shifts) > 0 and other.side == "end":
            return replace(agreeing, times=replace(ours, lengths=later.clip(0)))
        if written.side == "start" and np.median(shifts) == step:
            return agreeing
        first = written.columns[0]
        kinds = {(self._headings[each].is_plain, self._headings[each].role) for each in (first, at)}
        if len(kinds) > 1 or len(agreeing.columns) > 2:
            return written
        raise BadTime(
            int(ours.rows[(later != 0).argmax()]),
            f"both {self._header[first]!r} and {self._header[at]!r} give the time, and they differ."
            f" To use the first, {lines_to_add(time=self._header[first])}",
        )


def usual_step(seconds: Seconds) -> int:
    """The most common time between rows."""
    sizes, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(sizes[counts.argmax()]) if sizes.size else 3600


def _without_first_day(cell: str) -> str:
    """A spreadsheet pads a time of day with its own first day."""
    return cell[11:] if cell.startswith(("1899-12-3", "1900-01-01")) else cell
