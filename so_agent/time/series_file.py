"""Reading a series from a table, and checking it against its area's grid."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Matrix
from shared.errors import InputError
from shared.files.long_tables import Columns, LongTable
from shared.files.tables import column_key
from shared.model.costs import UNLIMITED_MW
from so_agent.grid import Grid
from so_agent.time.series import TOTAL_DEMAND, Seconds, Series, numbered, time_at
from so_agent.time.times import BadTime, Times, read_times

_KINDS = ("demand", "wind", "max", "min")
_COLUMNS = "demand, demand:BUS, wind:BUS, max:ROW and min:ROW"
_VALUE_NAME = re.compile(
    r"(demand|load|wind|max|min)(?:\s*:\s*(\d{1,16}))?(?:[\s_,/]*(?:in )?[(\[]?mw[)\]]?)?", re.ASCII
)
_UTC_WITH_OFFSET = r"(?:utc|gmt)(?: ?([+-])(\d\d?)(?::?(\d\d))?)?"
_ZONE_IN_HEADING = re.compile(
    rf"(?<=.)[(\[]?(?i:{_UTC_WITH_OFFSET})[)\]]?$|[(\[]([A-Z]{{1,4}}T/?){{1,2}}[)\]]$"
)
_CALENDAR = ("year", "month", "day")
# What each heading says of the time, by its letters alone.
_TIME_PARTS = {
    **dict.fromkeys(("time", "starttime", "intervalstart", "timeofday"), "time"),
    **dict.fromkeys(("datetime", "dateandtime", "timestamp", "snapshot"), "stamp"),
    **dict.fromkeys(("date", "startdate"), "date"),
    **dict.fromkeys(("hour", "hourbeginning"), "hour"),
    **dict.fromkeys(("hourending", "he"), "ending"),
    **dict.fromkeys(("offset", "utcoffset", "timezone", "tz"), "zone"),
    **{part: part for part in (*_CALENDAR, "minute")},
}
_LARGEST_TOTAL_MW = 10 * UNLIMITED_MW
# A total that is the rounded sum of its buses' demands may fall this far short of them.
_ROUNDING = 1e-4


def parse_series(
    text: str, source: str, grid: Grid, *, stopped: Collection[int] = (), strict: bool = False
) -> tuple[Series, list[str]]:
    """The series, and notices about it. Columns may also name the rows of `stopped` units.

    If `strict`, a column that would be passed over with a notice is refused.
    """
    if not text.strip():
        raise InputError(f"{source}: the file is empty; a series needs a header row with `time`")
    table = LongTable(text, source, _score)
    parts, columns = _time_parts(table), _value_columns(table, grid, stopped)
    used = {*parts.values(), *columns.values()}
    others = [at for at in range(len(table.header)) if at not in used]
    body = table.columns([*parts.values(), *others], list(columns.values()))
    if len(body.lines) < 2:
        raise InputError(
            f"{source}: a series needs at least two rows, since its last row lasts as long as the"
            f" one before; this has {len(body.lines)}"
        )
    notices = []
    filled = [at for at, cells in zip(others, body.texts[len(parts) :], strict=True) if any(cells)]
    if filled:
        names = ", ".join(
            repr(table.header[at]) if table.header[at] else str(at + 1) for at in filled
        )
        cause = f"a series has no column such as {names}; it takes `time` and any of {_COLUMNS}"
        if strict or not columns:
            raise table.error(table.header_line, cause)
        notices.append(f"{source}: column {names} is not used; a series takes {_COLUMNS}")
    times, more = _times(table, parts, body)
    headings = [table.header[at] for at in parts.values()]
    if times.offset_s is None and (zoned := list(filter(_ZONE_IN_HEADING.search, headings))):
        notices.append(
            f"{source}: the time zone in the heading {zoned[0]!r} is not applied, so the times"
            " are taken as written. To apply it, give each time its offset, such as +02:00"
        )
    _check_values(table, body.lines, tuple(columns), body.numbers, grid)

    order = np.argsort(times.seconds, kind="stable")
    starts = times.seconds[order]
    values = body.numbers if (np.diff(order) == 1).all() else body.numbers[order]
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    series = Series(edges, tuple(columns), values, times.offset_s)
    return series, notices + more + _check_steps(table, series, np.array(body.lines)[order])


def _time_part(name: str) -> str | None:
    letters = column_key(_ZONE_IN_HEADING.sub("", name))
    return _TIME_PARTS.get(letters) or _TIME_PARTS.get(re.sub("^utc|(utc|gmt|local)$", "", letters))


def _value_name(name: str) -> str | None:
    found = _VALUE_NAME.fullmatch(" ".join(name.casefold().split()))
    if found is None or not (found[2] or found[1] in ("demand", "load")):
        return None
    kind = "demand" if found[1] == "load" else found[1]
    return f"{kind}:{int(found[2])}" if found[2] else kind


def _score(cells: list[str]) -> float:
    """A title may name a date, but only the header names values as well."""
    times = sum(_time_part(cell) is not None for cell in cells)
    return 2 * any(map(_value_name, cells)) + (times > 0) + min(times, 9) / 10


def _time_parts(table: LongTable) -> dict[str, int]:
    """The positions of the columns that make up the time."""
    parts: dict[str, int] = {}
    for at, name in enumerate(table.header):
        if (part := _time_part(name)) and parts.setdefault(part, at) != at:
            first = table.header[parts[part]]
            raise table.error(table.header_line, f"both {first!r} and {name!r} give the time")
    if not parts and table.header[:1] == [""] and any(map(_value_name, table.header)):
        # pandas saves an index without a name so.
        return {"stamp": 0}
    day = ("date",) if "date" in parts else _CALENDAR if parts.keys() >= set(_CALENDAR) else ()
    clocks = (("time",), ("ending",), ("hour", "minute"), ("hour",))
    clock = next((each for each in clocks if parts.keys() >= set(each)), ())
    wanted = ("stamp",) if "stamp" in parts else (*day, *clock) if day or "time" in clock else ()
    if not wanted:
        raise InputError(
            f"{table.source}: no header row names a column `time`. A series has `time`, or `date`"
            f" and `time`, and any of {_COLUMNS}"
        )
    return {part: parts[part] for part in (*wanted, "zone") if part in parts}


def _times(table: LongTable, parts: dict[str, int], body: Columns) -> tuple[Times, list[str]]:
    """When each row starts, and notices about that."""
    cells = dict(zip(parts, body.texts, strict=False))
    texts = body.texts[0]
    if len(cells) > 1:
        rows = zip(*cells.values(), strict=True)
        texts = [_one_text(dict(zip(cells, row, strict=True))) for row in rows]
    headings = " ".join(table.header[at] for part, at in parts.items() if part != "zone")
    try:
        times = read_times(texts, offset_s=_offset_in(headings))
    except BadTime as error:
        raise table.error(body.lines[error.index], str(error)) from None
    hours = {hour.lstrip("0") for hour in cells.get("hour", ())}
    if "ending" in parts:
        return Times(times.seconds - _ended_length(table, times, body), times.offset_s), []
    if "24" in hours and "" not in hours:
        an_hour_before = Times(times.seconds - 3600, times.offset_s)
        return an_hour_before, [f"{table.source}: hours run from 1 to 24, so hour 1 starts at 0:00"]
    if re.search(r"(?m)[T ]24([:.]00|$)", "\n".join(texts)):
        return times, [
            f"{table.source}: a row's time is when it starts to hold, so the row at 24:00 holds"
            " from the next midnight on. If the times are the ends of their intervals, move them"
        ]
    return times, []


def _ended_length(table: LongTable, times: Times, body: Columns) -> int:
    """How long before its `hour ending` a row starts: an hour, unless the rows are closer."""
    ends, rows = np.unique(times.seconds, return_index=True)
    steps = np.diff(ends)
    length = int(steps.min(initial=3600))
    if length < 3600 and (steps != length).any():
        raise table.error(
            body.lines[rows[1 + (steps != length).argmax()]],
            f"a row is missing before this one, among rows that end {length / 60:g} minutes apart."
            " If they are meant to be uneven, give their starts in a column `time`",
        )
    return length


def _offset_in(headings: str) -> int | None:
    found = re.search(f"(?i){_UTC_WITH_OFFSET}", headings)
    if found is None:
        return None
    sign, hours, minutes = found.groups("0")
    return (-1 if sign == "-" else 1) * (3600 * int(hours) + 60 * int(minutes))


def _one_text(row: dict[str, str]) -> str:
    """A time from its parts. It is empty if one of them is."""
    if not all(row.values()):
        return ""
    day = row.get("date") or "-".join(row[part] for part in _CALENDAR if part in row)
    clock = row.get("stamp") or row.get("time") or row.get("hour") or row.get("ending", "")
    if "minute" in row:
        clock += f":{row['minute']:0>2}"
    if day and clock:
        # A spreadsheet pads a date with midnight, and a time of day with its own first day.
        day = re.sub(r"[T ](00?:00(:00)?|12:00(:00)? AM)$", "", day)
        clock = re.sub(r"^(1899-12-3[01]|1900-01-01)[T ]", "", clock)
        clock = clock.removeprefix(f"{day} ").removeprefix(f"{day}T")
    zone = row.get("zone", "")
    return f"{day} {clock} {'+' * zone[:1].isdigit()}{zone}".strip()


def _value_columns(table: LongTable, grid: Grid, stopped: Collection[int]) -> dict[str, int]:
    buses = {bus.number for bus in grid.buses}
    rows = {unit.row for unit in grid.generators} | set(stopped)
    columns: dict[str, int] = {}
    for at, heading in enumerate(table.header):
        name, cause = _value_name(heading), ""
        kind, _, number = (name or "").partition(":")
        if name is None:
            cause = "" if _time_part(heading) else _slip(heading)
        elif columns.setdefault(name, at) != at:
            cause = f"two columns are named {name}"
        elif kind in ("max", "min") and int(number) not in rows:
            cause = (
                f"unknown unit in column {name}: the area has no unit in service in row {number}"
                " of its case's gen matrix, where rows count from 1"
            )
        elif kind in ("demand", "wind") and number and int(number) not in buses:
            cause = f"unknown bus in column {name}: the area has no bus {number} in service"
        if cause:
            raise table.error(table.header_line, cause)
    return columns


def _slip(heading: str) -> str:
    """Why a heading that looks like one of ours is not, or nothing if it is some other column."""
    word = re.match(r"[^\W\d_]*", heading.casefold())
    near = get_close_matches(word[0] if word else "", (*_KINDS, "load"), n=1, cutoff=0.8)
    if not near and not re.search(r":\s*\d+$", heading):
        return ""
    return f"column {heading[:60]!r} is not understood; the columns are {_COLUMNS}, all in MW"


def _check_values(
    table: LongTable, lines: list[int], columns: tuple[str, ...], values: Matrix, grid: Grid
) -> None:
    def refuse(at: int, faulty: NDArray[np.bool_], cause: str, other: object = 0.0) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            cause = cause.format(np.broadcast_to(np.asarray(other), faulty.shape)[row])
            raise table.error(lines[row], f"{columns[at]} is {values[row, at]:g}, {cause}")

    for at, name in enumerate(columns):
        most = _LARGEST_TOTAL_MW if name == TOTAL_DEMAND else UNLIMITED_MW
        cause = f"beyond the limit of {most:g}; check that the series is in MW"
        refuse(at, np.abs(values[:, at]) > most, cause)
        if name == TOTAL_DEMAND or name.startswith("wind"):
            refuse(at, values[:, at] < 0, "and it cannot be negative")
    highs, lows = numbered(columns, "max"), numbered(columns, "min")
    for unit in grid.generators:
        high, low = highs.get(unit.row), lows.get(unit.row)
        if high is not None and low is not None:
            refuse(high, values[:, high] < values[:, low], "below its min of {:g}", values[:, low])
        elif high is not None:
            cause = f"below the unit's minimum of {unit.min_mw:g} MW; add a column min:{unit.row}"
            refuse(high, values[:, high] < unit.min_mw, cause)
        elif low is not None:
            cause = f"above the unit's maximum of {unit.max_mw:g} MW; add a column max:{unit.row}"
            refuse(low, values[:, low] > unit.max_mw, cause)
    if TOTAL_DEMAND in columns:
        at, named = columns.index(TOTAL_DEMAND), numbered(columns, "demand")
        total, parts = values[:, at], values[:, list(named.values())].clip(0).sum(axis=1)
        cause = "but it is the area's total, and the demand:BUS columns alone add up to {:g}"
        refuse(at, total < (1 - _ROUNDING) * parts, cause, parts)
        if not any(load.mw.middle > 0 and load.bus not in named for load in grid.loads):
            cause = "but the case has no other positive demand to share it by; use demand:BUS"
            refuse(at, total > (1 + _ROUNDING) * parts, cause)


def _check_steps(table: LongTable, series: Series, lines: Seconds) -> list[str]:
    """Rows may be unevenly spaced, but none may be missing among even ones."""
    starts = series.edges[:-1]
    steps, zone = np.diff(starts), series.zone
    hint = (
        ""
        if zone
        else ". If the clocks changed then, give every time its offset from UTC, such as +02:00"
    )
    if not steps.all():
        at = int(steps.argmin())
        cause = f"the time {time_at(int(starts[at]), zone)} is repeated from row {lines[at]}{hint}"
        raise table.error(lines[at + 1], cause)
    if gap := _first_gap(steps):
        at, usual = gap
        raise table.error(
            lines[at + 1],
            f"the time {time_at(int(starts[at]) + usual, zone)} is missing before this row, among"
            f" rows that are {usual / 60:g} minutes apart{hint}",
        )
    if len(sizes := np.unique(steps)) == 1:
        return []
    return [
        f"{table.source}: rows are from {sizes[0] / 60:g} to {sizes[-1] / 60:g} minutes apart,"
        f" changing first at row {lines[1 + int((steps != steps[0]).argmax())]}. Each holds"
        " until the next"
    ]


def _first_gap(steps: Seconds) -> tuple[int, int] | None:
    """The first step that skips rows, and the step that is usual there.

    Several long steps in turn are a coarser part of the series. They are gaps only if the usual
    step encloses them, and there are just two of them or each skips just one row.
    """
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    size, repeats = steps[firsts], np.diff(firsts, append=len(steps))
    before, after = np.append(0, size[:-1]), np.append(size[1:], 0)
    sizes, counts = np.unique(steps, return_counts=True)
    of_most = sizes[counts.argmax()] if 2 * counts.max() > len(steps) else 0
    usual = np.where((before == after) & (before > 0), before, of_most)
    enclosed = (before == of_most) & (after == of_most)
    skips = (repeats == 1) | enclosed & ((repeats == 2) | (size == 2 * usual))
    gaps = skips & (usual > 0) & (size > usual) & (size % np.maximum(usual, 1) == 0)
    return (int(firsts[gaps][0]), int(usual[gaps][0])) if gaps.any() else None
