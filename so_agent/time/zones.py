"""Time zones by their names, and the offsets from UTC that a zone gives to clock times."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from so_agent.time.series import Seconds

OFFSET = r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?"

# The zones whose abbreviations are known, such as EST and EDT for the first.
_HOMES = """
    America/New_York America/Chicago America/Denver America/Los_Angeles America/Anchorage
    America/Halifax America/St_Johns Pacific/Honolulu Europe/London Europe/Lisbon Europe/Berlin
    Europe/Helsinki Europe/Moscow Australia/Sydney Australia/Adelaide Australia/Perth
    Pacific/Auckland Asia/Tokyo Asia/Seoul Asia/Hong_Kong Africa/Johannesburg
"""
# CST is China's time too, and AST Arabia's. Only their summer times show which is meant.
SHARED_NAMES = {"cst": "cdt", "ast": "adt"}
_EPOCH = datetime(1970, 1, 1)


def offset_of(text: str) -> int | None:
    """The seconds of `z`, `utc` or an offset such as `+02:00`, and None for any other name."""
    if text in ("z", "utc", "gmt"):
        return 0
    found = re.fullmatch(OFFSET, text, re.ASCII)
    if found is None:
        return None
    hours, minutes = int(found[2]), int(found[3] or 0)
    if hours > 14 or minutes > 59:
        raise ValueError("no offset from UTC is that large")
    if minutes % 15 or re.search(r"[+-]\d{3}\b", text):
        raise ValueError("write its offset from UTC in hours and minutes, such as +02:00")
    return (-1 if found[1] == "-" else 1) * (3600 * hours + 60 * minutes)


def zone_named(name: str) -> tzinfo | None:
    """The zone of an offset, of a place such as Europe/Berlin, or of CET/CEST, EPT or ET."""
    name = name.strip().lower()
    if (offset := offset_of(name)) is not None:
        return timezone(timedelta(seconds=offset))
    if prevailing := re.fullmatch(r"([ecmp])p?t", name):
        return home_of(f"{prevailing[1]}st")
    first, slash, second = name.partition("/")
    if not slash:
        return None
    if (home := home_of(first)) and home == home_of(second):
        return home
    return ZoneInfo(_places()[name]) if name in _places() else None


def home_of(abbreviation: str) -> tzinfo | None:
    zones = map(ZoneInfo, _HOMES.split())
    return next((zone for zone in zones if abbreviation in abbreviations(zone)), None)


@cache
def abbreviations(zone: tzinfo) -> dict[str, int]:
    """The offsets of a zone's winter and summer time, by their names."""
    times = (datetime(2024, month, 1) for month in (1, 7))
    return {str(zone.tzname(time)).lower(): _offset(zone, time) for time in times}


def offsets_of_clocks(zone: tzinfo, clocks: Seconds) -> tuple[Seconds, Seconds]:
    """Each clock time's offset before and after a clock change. Elsewhere the two are equal.

    The first is the larger in an hour that comes twice, and the smaller in one that is skipped.
    """
    # Clocks change only at whole quarters of an hour.
    quarters, places = np.unique(clocks // 900, return_inverse=True)
    times = [_EPOCH + timedelta(seconds=900 * each) for each in quarters.tolist()]
    before, after = (
        np.array([_offset(zone, time.replace(fold=fold)) for time in times], dtype=np.int64)
        for fold in (0, 1)
    )
    return before[places], after[places]


def offsets_at(zone: tzinfo, seconds: Seconds) -> Seconds:
    """The offsets at these times in UTC."""
    first = offsets_of_clocks(zone, seconds - 24 * 3600)[0]
    before, after = offsets_of_clocks(zone, seconds + first)
    return np.where((before == first) & (after <= first), first, after)


def localized(
    zone: tzinfo, clocks: Seconds, flagged: NDArray[np.bool_]
) -> tuple[Seconds, NDArray[np.bool_], NDArray[np.bool_]]:
    """Offsets for clock times in the order of their rows, which are skipped, and which are unclear.

    In an hour that comes twice, the second pass is the one that is `flagged`, or else the later
    row. It is unclear if the rows are in no order, or if a time comes only once.
    """
    before, after = offsets_of_clocks(zone, clocks)
    twice, unclear = before > after, np.zeros(len(clocks), dtype=bool)
    if flagged.any():
        return np.where(flagged & twice, after, before), before < after, unclear
    steps = np.diff(clocks[~twice])
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    passes: dict[int, list[int]] = {}
    for row in np.flatnonzero(twice)[:: -1 if newest_first else 1].tolist():
        passes.setdefault(int(clocks[row]), []).append(row)
    offsets, is_shuffled = before.copy(), (steps < 0).any() and (steps > 0).any()
    for clock, rows in passes.items():
        offsets[rows[1:]] = after[rows[1:]]
        unclear[rows] = is_shuffled if rows[1:] else (clocks[~twice] > clock).any()
    return offsets, before < after, unclear


def _offset(zone: tzinfo, time: datetime) -> int:
    return int((zone.utcoffset(time) or timedelta()).total_seconds())


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
