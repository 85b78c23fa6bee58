"""What the heading of a series' column says: a quantity, or a part of the time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from shared.files.tables import column_key
from so_agent.time.zones import OFFSET, home_of, offset_of, zone_named

KINDS = ("demand", "wind", "max", "min")
QUANTITIES = "demand, demand:BUS, wind:BUS, max:ROW and min:ROW"

_QUANTITY = re.compile(
    r"(demand|load|wind|max|min)(?:\s*:\s*(\d{1,16}))?(?:[\s_,/]*(?:in )?[(\[]?mw[)\]]?)?", re.ASCII
)
_UNIT = re.compile(r"(?:(?<![A-Za-z/])|(?<=[a-z])(?=[MG]W))(?i:([kmg]wh?))(?![A-Za-z])")
# The words that headings of times are made of. The first role that a heading has is its own.
_WORDS = {
    "flag": "dstflag repeatedhourflag repeathourflag",
    "zone": "offset timezone tz",
    "time": "time stamp snapshot mtu zeit uhrzeit",
    "date": "date dt datum fecha",
    "hour": "hour hours hr he hb stunde heure heures hora ora",
    "minute": "minute",
    "day": "day",
    "month": "month",
    "year": "year",
    "period": "period interval sp halfhour quarterhour",
    "start": "start starting begin beginning from hb von anfang",
    "end": "end ending ended to until he bis ende",
    "": "delivery settlement trading trade opr oper operating market mkt local utc gmt of at and id"
    " data number nr no",
}
_WORD = re.compile("|".join(sorted(" ".join(_WORDS.values()).split(), key=len, reverse=True)))
# A file that has one of these means it to be its time, whatever other columns it has.
_PLAIN = re.compile(
    "(utc)?(time|starttime|intervalstart|timeofday|datetime|dateandtime|timestamp|snapshot|date"
    "|startdate|hour|hourbeginning|hourending|he)(utc|gmt|local)?"
)
_BRACKETS = re.compile(r"(?<=.)[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class TimeHeading:
    """`side` is the `start` or `end` of a row's period, or empty. `zone` is in lower case."""

    role: str
    side: str = ""
    zone: str = ""
    is_plain: bool = False


def quantity_of(heading: str) -> str | None:
    found = _QUANTITY.fullmatch(" ".join(heading.casefold().split()))
    if found is None or not (found[2] or found[1] in ("demand", "load")):
        return None
    kind = "demand" if found[1] == "load" else found[1]
    return f"{kind}:{int(found[2])}" if found[2] else kind


def unit_of(heading: str) -> str | None:
    """Such as `kw` or `mwh`."""
    found = _UNIT.search(heading)
    return found[1].lower() if found else None


def is_mistyped(heading: str) -> bool:
    """Whether a heading is nearly a quantity, as `wind 6` is and `wind speed` is not."""
    words = re.findall(r"[^\W\d_]+", _UNIT.sub("", _BRACKETS.sub("", heading)).casefold())
    words = [word for word in words if word not in ("in", "at", "bus", "row", "unit", "gen")]
    is_near = len(words) == 1 and get_close_matches(words[0], (*KINDS, "load"), cutoff=0.8)
    return bool(is_near or re.search(r"[^\d\s]\s*:\s*\d+$", heading))


def hours_in(header: Sequence[str]) -> dict[int, str]:
    """The hours ending of a table that has a day in each row, by the positions of their columns."""
    found = (
        re.fullmatch(r"(?:he?|hr|hour(?:ending)?)?0?(\d\d?)", column_key(each)) for each in header
    )
    hours = {at: hour[1] for at, hour in enumerate(found) if hour}
    return hours if list(map(int, hours.values())) in ([*range(1, 25)], [*range(1, 26)]) else {}


def side_in(heading: str) -> str:
    """Whether any word of a heading says `start` or `end`, as in `ValidTo`."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)}
    sides = [side for side in ("start", "end") if words & set(_WORDS[side].split())]
    return sides[0] if len(sides) == 1 else ""


def zone_in(heading: str) -> str:
    """The offset or the name of a time zone in a heading, as in `Time (CET)` or `start_utc`."""
    heading = heading.lower()
    with suppress(ValueError):
        if found := re.search(rf"(?=utc|gmt){OFFSET}|utc|gmt", heading, re.ASCII):
            offset_of(found[0])
            return found[0]
        for name in (*_BRACKETS.findall(heading), *re.split(r"[\s_]+", heading)[1:][-1:]):
            if not name[:1].isdigit() and (zone_named(name) or home_of(name) or name == "local"):
                return str(name)
    return ""


@lru_cache(maxsize=4096)
def time_heading(heading: str) -> TimeHeading | None:
    """None unless the heading holds only words of time, a zone, and a remark in brackets."""
    if not _WORD.match(column_key(heading)):
        return None
    zone = zone_in(heading)
    name = "".join(heading.lower().rsplit(zone, 1)) if zone else heading
    for key in map(column_key, (name, _BRACKETS.sub("", name))):
        words = _WORD.findall(key)
        roles = [role for role in _WORDS if role and set(words) & set(_WORDS[role].split())]
        if roles and "".join(words) == key:
            side = next((role for role in roles if role in ("start", "end")), "")
            role = "time" if side and roles[0] in (side, "period") else roles[0]
            return TimeHeading(role, side, zone, bool(_PLAIN.fullmatch(column_key(name))))
    return None
