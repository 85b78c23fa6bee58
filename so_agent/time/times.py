"""A column of times as people and spreadsheets write them. Nothing ambiguous is guessed."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from so_agent.time.layout import lines_to_add
from so_agent.time.series import Seconds
from so_agent.time.zones import OFFSET, offset_of

DAY_S = 24 * 3600
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH
# How far rounding may have moved a spreadsheet's number of days from a whole minute.
_ROUNDING_S = 5
_EXAMPLE = "write it like 2020-07-15 16:00"

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
# Each form of a date, with the order of its parts if the day comes first, and if the month does.
_DATE_FORMS = {
    r"(\d{4})[-/.年] ?(\d\d?|[a-z]{3,9})[-/.月] ?(\d\d?)[.日]?": ("ymd", "ymd"),
    r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?": ("dmy", "mdy"),
    r"(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})[.,]?[-/ ]?(\d{4}|\d\d)": ("dmy", "dmy"),
    r"([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)": ("mdy", "mdy"),
    r"((?:19|2\d)\d\d)(\d\d)(\d\d)": ("ymd", "ymd"),
}
_ANY_DATE = re.sub(r"\((?!\?)", "(?:", "|".join(_DATE_FORMS))
_DATE_THEN_CLOCK = re.compile(
    rf"{_WEEKDAY}({_ANY_DATE})(?:(?:[t_:]|,? (?:at |- )?)(.+))?", re.ASCII
)
_NAME = r"[(\[]?(?P<name>[a-z][a-z/_]*)[)\]]?"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.h]?|[ab]:)(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    # Some operators mark the hour that comes twice. The order of the rows says the same.
    r"(?: ?(?P<half>[ap])\.? ?m\.?| ?(?:h|uhr|x|\*|dst))?"
    rf"(?: ?\(?(?P<offset>{OFFSET})\)?)?(?: ?{_NAME})?",
    re.ASCII,
)
_PLAIN_CLOCK = r"\d\d?(?:[:.]\d\d){0,2}(?: ?[ap]m)?"
_PERIOD = re.compile(
    rf"(?P<day>.{{6,30}}?[ t])(?P<start>{_PLAIN_CLOCK})(?P<zone>z|\+[\d:]+| ?\(?[a-z]{{3,4}}\)?)??"
    rf"(?P<dash> ?[-/] ?| to )(?P<end_day>[\d./-]{{6,10}}[ t])?(?P<end>{_PLAIN_CLOCK})"
    r"(?P<end_zone> ?\(?(?:(?:utc|gmt)?[+-][\d:]+|[a-z][a-z/_]*)\)?)?",
    re.ASCII,
)
_DOTTED_CLOCK = re.compile(r"(?<= )\d\d?[.,]\d\d(?=$| )", re.ASCII | re.MULTILINE)
_DAYS_NUMBER = re.compile(r"(\d{5})(?:[.,](\d+))?(?: (.+))?", re.ASCII)
_UNIX_TIME = re.compile(r"(1\d{9})(?:000|[.,]0+)?", re.ASCII)
_COMPACT = re.compile(r"(20\d{6})(\d\d|\d{4}|\d{6})", re.ASCII)


class BadTime(ValueError):
    """A fault that puts the whole column in doubt, with the position at which it shows."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Times:
    """The cells at the positions `rows`. `unread` says why each other cell is not a time.

    A time is `into_day` seconds after the midnight `days`, which counts seconds since 1970 on the
    same clock. `zones` are the offsets or names that stand behind the times, and may be empty.
    `lengths` are known where the cells are periods.
    """

    rows: NDArray[np.intp]
    days: Seconds
    into_day: Seconds
    zones: NDArray[np.object_]
    lengths: Seconds | None
    unread: dict[int, str]

    @property
    def clocks(self) -> Seconds:
        return self.days + self.into_day


def read_times(texts: Sequence[str], date_order: str | None = None) -> Times:
    """Raises BadTime if no order of day and month is certain, or if most cells are no times."""
    starts, lengths = _periods(list(map(_plain, texts)))
    stamps, unread = {}, {}
    for index, start in enumerate(_with_quarter_days(starts)):
        try:
            stamps[index] = _stamp(start)
        except ValueError as error:
            cause = f"{texts[index][:60]!r} is not a time: {error}"
            unread[index] = cause if start else "the time is missing"
    if len(stamps) < max(2, len(unread)) and unread:
        raise BadTime(*next(iter(unread.items())))
    rows = np.array(list(stamps), dtype=np.intp)
    day_first, month_first, into_day, zones = zip(*stamps.values(), strict=True)
    try:
        days = _days([texts[row] for row in stamps], day_first, month_first, date_order)
    except BadTime as error:
        raise BadTime(int(rows[error.index]), str(error)) from None
    return Times(
        rows,
        DAY_S * np.array(days, dtype=np.int64),
        np.array(into_day, dtype=np.int64),
        np.array(zones, dtype=object),
        None if lengths is None else lengths[rows],
        unread,
    )


def time_of_day(text: str) -> int | None:
    """The seconds into the day of a cell that has a date, and None for any other cell."""
    text = _plain(text)
    # 22.10-05 is a time with an offset.
    if re.match(r"\d\d?\.\d\d-", text):
        return None
    period = _PERIOD.fullmatch(text)
    with suppress(ValueError):
        return _stamp(period["day"] + period["start"] if period else text)[2]
    return None


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return " ".join(text.lower().removeprefix("'").split())


def _periods(texts: list[str]) -> tuple[list[str], Seconds | None]:
    """The starts and lengths of periods such as 08:00-09:00. Any other column stays as it is."""
    if not any(map(_PERIOD.fullmatch, texts[:: len(texts) // 20 + 1])):
        return texts, None
    starts, lengths, spans = list(texts), np.zeros(len(texts), dtype=np.int64), set()
    certain = 0
    for index, found in enumerate(map(_PERIOD.fullmatch, texts)):
        if found:
            with suppress(ValueError):
                start, end = _clock(found["start"])[0], _clock(found["end"])[0]
                zone = found["zone"] or found["end_zone"] or ""
                starts[index] = found["day"] + found["start"] + zone
                lengths[index] = (end - start - 1) % DAY_S + 1
                spans.add((start % DAY_S, end % DAY_S))
                certain += bool(found["end_day"] or found["dash"][-1] == " " or end > 14 * 3600)
    if 2 * certain > np.count_nonzero(lengths) or _are_periods(spans):
        return starts, lengths
    return texts, None


def _are_periods(spans: set[tuple[int, int]]) -> bool:
    """Alone, 03:00-04:00 is also a time with its offset. But only a period's end moves with it."""
    starts, ends = {start for start, _ in spans}, {end for _, end in spans}
    if len(ends) < 2 or len(ends) < len(starts) - len(starts) // 5:
        return False
    joined = sum(end in starts and end != start for start, end in spans)
    length, count = Counter((end - start) % DAY_S for start, end in spans).most_common(1)[0]
    fits = len(starts) > 1 and 0 < length <= np.diff(sorted(starts)).min()
    return joined >= len(spans) - 1 or (fits and count > 0.7 * len(spans))


def _with_quarter_days(texts: Sequence[str]) -> Sequence[str]:
    """0.25 is 0:25 among times such as 0.20, and else a spreadsheet's quarter of a day."""
    clocks = {found.replace(",", ".") for found in _DOTTED_CLOCK.findall("\n".join(texts))}
    if not clocks & {"0.25", "0.75"} or clocks - {"0.00", "0.25", "0.50", "0.75"}:
        return texts
    return [_DOTTED_CLOCK.sub(r"\g<0>0", text) for text in texts]


def _days(
    texts: Sequence[str],
    day_first: Sequence[int | None],
    month_first: Sequence[int | None],
    date_order: str | None,
) -> Sequence[int | None]:
    """The days in the one order of day and month that every row allows."""
    if date_order:
        days = day_first if date_order == "day-first" else month_first
        if None in days:
            index = days.index(None)
            raise BadTime(index, f"{texts[index]!r} is not {date_order}, as date_order says")
        return days
    if None in day_first and None in month_first:
        first, second = sorted((day_first.index(None), month_first.index(None)))
        cause = f"{texts[second]!r} and {texts[first]!r} have the day and month in opposite orders"
        raise BadTime(second, cause)
    if None in day_first or None in month_first:
        return month_first if None in day_first else day_first
    for index, (one, other) in enumerate(zip(day_first, month_first, strict=True)):
        # With dots, the day comes first everywhere.
        if one != other and not re.search(r"\d\. ?\d\d?\. ?\d", texts[index][:24].split(":")[0]):
            dates = [date.fromordinal(_EPOCH + (day or 0)) for day in (one, other)]
            raise BadTime(
                index,
                f"the date in {texts[index]!r} is ambiguous: no row shows whether the day or the"
                f' month comes first. For {dates[1]}, or with "day-first" for {dates[0]},'
                f" {lines_to_add(date_order='month-first')}",
            )
    return day_first


def _stamp(text: str) -> tuple[int | None, int | None, int, str]:
    """The day if the day comes first, and if the month does; the seconds into it; the zone."""
    if found := _COMPACT.fullmatch(text):
        text = f"{found[1]} {found[2]}"
    if found := _DATE_THEN_CLOCK.fullmatch(text):
        return *_date(found[1]), *_clock(found[2] or "0")
    if found := _UNIX_TIME.fullmatch(text):
        day, seconds = divmod(int(found[1]), DAY_S)
        return day, day, seconds, "utc"
    if found := _DAYS_NUMBER.fullmatch(text):
        day, (seconds, zone) = _SPREADSHEET_EPOCH + int(found[1]), _clock(found[3] or "0")
        return day, day, seconds + _part_of_a_day(found[2] or "0"), zone
    raise ValueError(f"it has no date; {_EXAMPLE}" if _CLOCK.fullmatch(text) else _EXAMPLE)


@lru_cache(maxsize=4096)
def _date(text: str) -> tuple[int | None, int | None]:
    found = next(filter(None, (re.fullmatch(form, text, re.ASCII) for form in _DATE_FORMS)))
    first, second = (
        _day(**dict(zip(order, found.groups(), strict=True)))
        for order in _DATE_FORMS[found.re.pattern]
    )
    if first is None and second is None:
        in_english = f" in English; {_EXAMPLE}" if re.search("[a-z]", text) else ""
        raise ValueError(f"the calendar has no such day{in_english}")
    return first, second


def _day(y: str, m: str, d: str) -> int | None:
    year = "%Y" if len(y) == 4 else "%y"
    for month, name in (("%m", m), ("%B", m), ("%b", m[:3] + m[4:])):
        with suppress(ValueError):
            day = datetime.strptime(f"{y} {name} {d}", f"{year} {month} %d")
            return day.toordinal() - _EPOCH if 1900 <= day.year < 9000 else None
    return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, str]:
    # 0.30 is half past midnight, but 0.5 and 0.375 are a spreadsheet's parts of a day.
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        return _part_of_a_day(text[2:]), ""
    found = _CLOCK.fullmatch(text)
    if found is None:
        raise ValueError(_EXAMPLE)
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and not 1 <= hour <= 12:
        raise ValueError("with AM or PM, the hour is from 1 to 12")
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = 3600 * hour + 60 * minute + round(second)
    if minute > 59 or second >= 60 or seconds > DAY_S:
        raise ValueError("a clock shows no such time")
    zone = found["offset"] or found["name"] or ""
    # An impossible offset is this cell's fault.
    offset_of(zone)
    return seconds, zone


def _part_of_a_day(digits: str) -> int:
    """The seconds of a spreadsheet's fraction of a day, which it has rounded."""
    seconds, rounding = float(f"0.{digits}") * DAY_S, DAY_S / 2 / 10 ** len(digits[:12])
    minute = 60 * round(seconds / 60)
    if abs(seconds - minute) <= max(min(rounding, _ROUNDING_S), 0.5):
        return minute
    if rounding > 0.5:
        raise ValueError("as a spreadsheet's date it has too few decimals to show the minute")
    return round(seconds)
