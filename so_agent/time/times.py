"""A column of times as people and spreadsheets write them. Nothing ambiguous is guessed."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import takewhile

import numpy as np

from so_agent.time.series import Seconds

_DAY_S = 24 * 3600
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH
# How far rounding may have moved a spreadsheet's number of days from a whole minute.
_ROUNDING_S = 5
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, None)
}
_EXAMPLE = "write it like 2020-07-15 16:00"

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE_FORMS = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[a-z]{3,9})[-/.月] ?(?P<day>\d\d?)[.日]?",
    r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)\.?",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4}|\d\d)",
    r"(?P<year>(?:19|2\d)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
)
_DATES = [re.compile(form, re.ASCII) for form in _DATE_FORMS]
_ANY_DATE = re.sub(r"\?P<\w+>", "?:", "|".join(_DATE_FORMS))
_DATE_THEN_CLOCK = re.compile(
    rf"{_WEEKDAY}({_ANY_DATE})(?:(?:[t_:]|,? (?:at |- )?)(.+))?", re.ASCII
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?| ?(?:h|uhr))?"
    r"(?: ?\(?(?P<zone>z|utc|gmt|(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<rest>\d\d))?)"
    r"\)?(?: utc)?)?",
    re.ASCII,
)
_PERIOD = re.compile(
    r"(?P<start>.{6,30}?[ T](?P<hour>\d\d?)(?:[:.](?P<minute>\d\d))?(?::00)?) ?[-–] ?"
    r"(?:[\d./-]{6,10} )?(?P<end_hour>\d\d?)(?:[:.](?P<end_minute>\d\d))?(?::00)?",
    re.ASCII,
)
_DOTTED_CLOCK = re.compile(r"(?<= )\d\d?[.,]\d\d(?=$| )", re.ASCII | re.MULTILINE)
_DAYS_NUMBER = re.compile(r"(\d{5})(?:[.,](\d+))?(?: (.+))?", re.ASCII)
_UNIX_TIME = re.compile(r"(1\d{9})(?:000|[.,]0+)?", re.ASCII)
_COMPACT = re.compile(r"(20\d{6})(\d\d|\d{4}|\d{6})", re.ASCII)


class BadTime(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Times:
    """`seconds` since 1970. `offset_s` is the largest offset from UTC, or None if none has one."""

    seconds: Seconds
    offset_s: int | None


def read_times(texts: Sequence[str], *, offset_s: int | None = None) -> Times:
    """`offset_s` is for times that have none. Raises BadTime with the position at fault."""
    stamps = []
    for index, text in enumerate(_with_quarter_days(_without_ends(texts))):
        try:
            stamps.append(_stamp(text))
        except ValueError as error:
            cause = f"{text[:60]!r} is not a time: {error}" if text else "the time is missing"
            raise BadTime(index, cause) from None
    day_first, month_first, clocks, offsets = zip(*stamps, strict=True)
    if offset_s is not None:
        offsets = tuple(offset_s if offset is None else offset for offset in offsets)
    for index, offset in enumerate(offsets):
        if (offset is None) != (offsets[0] is None):
            having, lacking = (texts[0], texts[index])[:: 1 if offset is None else -1]
            cause = f"{having!r} has an offset from UTC and {lacking!r} has none; give all one"
            raise BadTime(index, cause)
    seconds = _DAY_S * np.array(_days(texts, day_first, month_first), dtype=np.int64) + clocks
    if offsets[0] is None:
        return Times(seconds, None)
    return Times(seconds - offsets, max(offsets, key=abs))


def _without_ends(texts: Sequence[str]) -> Sequence[str]:
    """The starts of periods such as 08:00-09:00, which alone would be a time with an offset.

    They are periods if their ends vary, and most end where a neighbouring row starts.
    """
    periods = [found for found in takewhile(bool, map(_PERIOD.fullmatch, texts)) if found]
    if len(periods) < len(texts):
        return texts
    starts = [(int(each["hour"]), int(each["minute"] or 0)) for each in periods]
    ends = [(int(each["end_hour"]) % 24, int(each["end_minute"] or 0)) for each in periods]
    joined = sum(
        starts[at] != end and end in starts[max(at - 1, 0) : at + 2] for at, end in enumerate(ends)
    )
    if len(set(ends)) < 2 or 2 * joined < len(ends) - 1:
        return texts
    return [each["start"] for each in periods]


def _with_quarter_days(texts: Sequence[str]) -> Sequence[str]:
    """0.25 is 0:25 among times such as 0.20, and else a spreadsheet's quarter of a day."""
    clocks = {found.replace(",", ".") for found in _DOTTED_CLOCK.findall("\n".join(texts))}
    if not clocks & {"0.25", "0.75"} or clocks - {"0.00", "0.25", "0.50", "0.75"}:
        return texts
    return [_DOTTED_CLOCK.sub(r"\g<0>0", text) for text in texts]


def _days(
    texts: Sequence[str], day_first: Sequence[int | None], month_first: Sequence[int | None]
) -> Sequence[int | None]:
    """The days in the one order of day and month that every row allows."""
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
                f" month comes first. Write {dates[0]} or {dates[1]}",
            )
    return day_first


def _stamp(text: str) -> tuple[int | None, int | None, int, int | None]:
    """The day if the day comes first, and if the month does; the seconds into it; the offset."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = " ".join(text.lower().removeprefix("'").split())
    if found := _COMPACT.fullmatch(text):
        text = f"{found[1]} {found[2]}"
    if found := _DATE_THEN_CLOCK.fullmatch(text):
        return *_date(found[1]), *_clock(found[2] or "0")
    if found := _UNIX_TIME.fullmatch(text):
        return 0, 0, int(found[1]), 0
    if found := _DAYS_NUMBER.fullmatch(text):
        day, (seconds, offset) = _SPREADSHEET_EPOCH + int(found[1]), _clock(found[3] or "0")
        return day, day, seconds + _part_of_a_day(found[2] or "0"), offset
    raise ValueError(f"it has no date; {_EXAMPLE}" if _CLOCK.fullmatch(text) else _EXAMPLE)


@lru_cache(maxsize=64)
def _date(text: str) -> tuple[int | None, int | None]:
    parts = next(filter(None, (form.fullmatch(text) for form in _DATES)), None)
    if parts is None:
        raise ValueError(_EXAMPLE)
    named = parts.groupdict()
    year = int(named["year"])
    if len(named["year"]) == 2:
        year += 2000 if year < 69 else 1900
    if "first" in named:
        first, second = int(named["first"]), int(named["second"])
        days = _day(year, second, first), _day(year, first, second)
    else:
        month = int(named["month"]) if named["month"].isdigit() else _MONTHS.get(named["month"])
        if month is None:
            raise ValueError(f"{named['month']} is not the English name of a month; {_EXAMPLE}")
        days = (_day(year, month, int(named["day"])),) * 2
    if days == (None, None):
        raise ValueError("the calendar has no such day")
    return days


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 9000 else None
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, int | None]:
    # 0.30 is half past midnight, but 0.5 and 0.375 are a spreadsheet's parts of a day.
    if re.fullmatch(r"0[.,](\d|\d{3,})", text):
        return _part_of_a_day(text[2:]), None
    found = _CLOCK.fullmatch(text)
    if found is None:
        if zone := re.fullmatch(r"(.+?) ?[(\[]?([a-z]{2,}[a-z/_]*)[)\]]?", text):
            raise ValueError(f"in place of {zone[2].upper()}, write an offset such as +02:00")
        raise ValueError(_EXAMPLE)
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and not 1 <= hour <= 12:
        raise ValueError("with AM or PM, the hour is from 1 to 12")
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = 3600 * hour + 60 * minute + round(second)
    if minute > 59 or second >= 60 or seconds > _DAY_S:
        raise ValueError("a clock shows no such time")
    if not found["zone"]:
        return seconds, None
    hours, minutes = int(found["hours"] or 0), int(found["rest"] or 0)
    if hours > 14 or minutes > 59:
        raise ValueError("no offset from UTC is that large")
    if minutes % 15 or re.search(r"[+-]\d{3}\b", found["zone"]):
        raise ValueError("write its offset from UTC in hours and minutes, such as +02:00")
    return seconds, (-1 if found["sign"] == "-" else 1) * (3600 * hours + 60 * minutes)


def _part_of_a_day(digits: str) -> int:
    """The seconds of a spreadsheet's fraction of a day, which it has rounded."""
    seconds, rounding = float(f"0.{digits}") * _DAY_S, _DAY_S / 2 / 10 ** len(digits[:12])
    minute = 60 * round(seconds / 60)
    if abs(seconds - minute) <= max(min(rounding, _ROUNDING_S), 0.5):
        return minute
    if rounding > 0.5:
        raise ValueError("as a spreadsheet's date it has too few decimals to show the minute")
    return round(seconds)
