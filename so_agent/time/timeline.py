"""When each row of a table holds: its written time, through the zone and its clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from so_agent.time import zones
from so_agent.time.flaws import Mask, skipped_steps
from so_agent.time.layout import Layout, lines_to_add
from so_agent.time.series import Seconds, time_at
from so_agent.time.time_columns import Written, usual_step
from so_agent.time.times import DAY_S, BadTime

_HOUR_S = 3600


@dataclass(frozen=True)
class Timeline:
    """For each row of `Written.times`: when it starts, and how long it lasts, or 0 if unknown.

    `offsets` are None for clock times in no known zone. `doubts` are rows whose time is unsure,
    with the cause. `is_local` is as in a Series.
    """

    starts: Seconds
    lengths: Seconds
    offsets: Seconds | None
    doubts: dict[int, str] = field(default_factory=dict)
    is_local: bool = False
    notices: tuple[str, ...] = ()


def timeline(written: Written, names: Sequence[str], flagged: Mask, layout: Layout) -> Timeline:
    """`names` are each row's zone or offset, and `flagged` its mark of an hour's second pass."""
    written = _with_side(_with_midnights_moved(written), layout)
    zone, notices = _zone(written, layout, is_needed=not all(names))
    given = _given_offsets(written, names, zone)
    if written.side == "end":
        # Where the clocks change, some operators name a row by the clock that ran during it.
        lead = min(usual_step(written.times.clocks), written.period_s)
        choices = [_placed(written, zone, given, flagged, each) for each in (lead, 0)]
        found = _from_ends(min(choices, key=lambda each: len(each.doubts)), written.period_s)
    else:
        found = _placed(written, zone, given, flagged, 0)
    is_local = bool(written.zone) and zones.offset_of(written.zone) is None and not layout.time_zone
    if is_local and zone:
        notices.append(f"a run's time without an offset is taken to be in {written.zone.upper()}")
    return replace(found, is_local=is_local, notices=(*written.notices, *notices))


def clock_change_hint(clock: int) -> str:
    """The end of a message about a time at which clocks may change, or nothing."""
    time = datetime(1970, 1, 1) + timedelta(seconds=clock)
    if time.weekday() < 4 or time.month not in (3, 4, 9, 10, 11) or time.hour > 4:
        return ""
    is_american = time.month == 11 or (time.month == 3 and time.day < 15)
    example = lines_to_add(time_zone="America/New_York" if is_american else "Europe/Berlin")
    return (
        ". If the clocks changed then, give every time its offset from UTC, or name the series' own"
        f" zone as in this example; {example}"
    )


def _with_midnights_moved(written: Written) -> Written:
    """00:00 is 24:00 where it follows the last row of its own date."""
    times, step = written.times, usual_step(written.times.clocks)
    order = -1 if np.median(np.diff(times.clocks, append=times.clocks[-1])) < 0 else 1
    steps = np.diff(times.clocks[::order], prepend=times.clocks[::order][0])
    late = (times.into_day == 0) & (steps == step - DAY_S)[::order]
    if step >= DAY_S or 2 * (steps == step).sum() < len(steps) - 1 or not late.any():
        return written
    notice = "the time 00:00 follows the last row of its date, so it is read as 24:00"
    times = replace(times, into_day=times.into_day + DAY_S * late)
    return replace(written, times=times, numbered="", notices=(*written.notices, notice))


def _with_side(written: Written, layout: Layout) -> Written:
    """Where nothing says whether times start or end their rows, whole days may show it."""
    times = written.times
    is_period = written.side == "start" and (written.numbered or times.lengths is not None)
    if layout.stamp:
        return written if is_period else replace(written, side=layout.stamp)
    step, first, last = usual_step(times.clocks), times.clocks.argmin(), times.clocks.argmax()
    starts_late = step < DAY_S and times.into_day[first] == step
    has_24, has_0 = (times.into_day == DAY_S).any(), (times.into_day == 0).any()
    spans_days = starts_late and times.clocks[last] % DAY_S == 0
    side, notice = written.side, ""
    if side == "end" and step < DAY_S and times.into_day[first] == 0:
        notice = "the times are ends, so the first row, at 00:00, belongs to the day before"
    elif not side and starts_late and has_24 and not has_0:
        side = "end"
        notice = "the days run to 24:00, so each row ends at its time, as an hour ending does."
        notice += f" If it starts then, {lines_to_add(stamp='start')}"
    elif not side and (spans_days or has_24):
        notice = "a row's time is when it starts to hold, so the row at 24:00 or 00:00 holds from"
        notice += f" midnight on. If each row ends at its time, {lines_to_add(stamp='end')}"
    elif not side and starts_late and not has_0 and len(written.columns) > 1:
        notice = "the day's first row is taken to start at its time, not at midnight. If each row"
        notice += f" ends at its time, as an hour ending does, {lines_to_add(stamp='end')}"
    return replace(written, side=side, notices=(*written.notices, *filter(None, [notice])))


def _zone(written: Written, layout: Layout, *, is_needed: bool) -> tuple[tzinfo | None, list[str]]:
    """The zone of times that name none. UTC in a heading comes before the study's zone."""
    name = written.zone
    if layout.time_zone and zones.offset_of(name) is None:
        return zones.zone_named(layout.time_zone), []
    if not name or not is_needed:
        return None, []
    zone, home = zones.zone_named(name), zones.home_of(name)
    if zone or not home:
        return zone, []
    # EST in July may be meant strictly, or stand for the summer time too.
    offset = zones.abbreviations(home)[name]
    in_season = (zones.offsets_of_clocks(home, written.times.clocks)[0] == offset).all()
    if in_season and name not in zones.SHARED_NAMES:
        return home, []
    return None, [
        f"the time zone {name.upper()} in the heading is ambiguous for these dates and is not"
        f' applied, so the times are taken as written. For a fixed offset, write "{_fixed(offset)}"'
        f" below. For the clocks of {home}, {lines_to_add(time_zone=str(home))}"
    ]


def _fixed(offset: int) -> timezone:
    return timezone(timedelta(seconds=offset))


def _given_offsets(written: Written, names: Sequence[str], zone: tzinfo | None) -> Seconds | None:
    """The offsets that the rows give themselves, with -1 where the zone must give one."""
    distinct, clocks, rows = dict.fromkeys(names), written.times.clocks, written.times.rows
    if zone is None and "" in distinct:
        if len(distinct) == 1:
            return None
        at = next(at for at, name in enumerate(names) if bool(name) != bool(names[0]))
        cause = "one row has an offset from UTC and another has none; give all one"
        raise BadTime(int(rows[at]), cause)
    offsets, all_names = np.full(len(names), -1), np.array(names, dtype=object)
    for name in filter(None, distinct):
        named, home = all_names == name, zones.home_of(name)
        is_shared = zones.SHARED_NAMES.get(name, name) not in distinct
        try:
            own = zones.zone_named(name)
        except ValueError as error:
            raise BadTime(int(rows[named.argmax()]), f"{name!r} is no offset: {error}") from None
        if own:
            unflagged = np.zeros(named.sum(), dtype=bool)
            offsets[named] = zones.localized(own, clocks[named], unflagged)[0]
        elif zone and name in zones.abbreviations(zone):
            offsets[named] = zones.abbreviations(zone)[name]
        elif home and not is_shared:
            offsets[named] = zones.abbreviations(home)[name]
        elif zone is None:
            raise BadTime(
                int(rows[named.argmax()]),
                f"the time zone {name.upper()[:40]} is {'ambiguous' if home else 'not known'}."
                f" Write an offset in place of {name.upper()[:40]}, or name the series' own zone as"
                f" in this example; {lines_to_add(time_zone=str(home or 'Asia/Kolkata'))}",
            )
    return offsets


def _placed(
    written: Written, zone: tzinfo | None, given: Seconds | None, flagged: Mask, lead: int
) -> Timeline:
    """The times in UTC, with the offsets that held `lead` seconds before them."""
    times = written.times
    clocks = times.clocks
    lengths = np.zeros_like(clocks) if times.lengths is None else times.lengths
    counted, doubts = _counted_days(written, zone, given)
    # A day of too many hours must not spoil the next.
    clocks[[*doubts]] = np.minimum(clocks, times.days + DAY_S - written.period_s)[[*doubts]]
    if zone is None or given is None:
        return Timeline(clocks if given is None else clocks - given, lengths, given, doubts)
    offsets, skipped, unclear = zones.localized(zone, clocks - lead, flagged)
    offsets[counted] = zones.offsets_of_clocks(zone, times.days[counted])[0]
    by_zone = (given == -1) & ~counted
    for row in np.flatnonzero(skipped & by_zone).tolist():
        fixed = _fixed(min(zones.abbreviations(zone).values()))
        doubts[row] = (
            f"the clocks of {zone} skip {time_at(int(clocks[row]) - lead)}. If the series keeps"
            f' standard time all year, its time_zone is "{fixed}"'
        )
    for row in np.flatnonzero(unclear & by_zone).tolist():
        doubts[row] = (
            f"the clocks of {zone} show {time_at(int(clocks[row]) - lead)} twice, and the rows do"
            " not show which is meant. Give both, in their order"
        )
    starts = clocks - np.where(given == -1, offsets, given)
    shown = np.where(given == -1, zones.offsets_at(zone, starts), given)
    return Timeline(starts, lengths, shown, doubts)


def _counted_days(
    written: Written, zone: tzinfo | None, given: Seconds | None
) -> tuple[Mask, dict[int, str]]:
    """The rows that count on through a clock change, as hours 1 to 25 do, and doubts about days."""
    times, length = written.times, written.period_s
    counted = np.zeros(len(times.rows), dtype=bool)
    doubts: dict[int, str] = {}
    if not written.numbered or (zone is None and given is not None):
        return counted, doubts
    order = np.argsort(times.days, kind="stable")
    days, firsts = np.unique(times.days[order], return_index=True)
    midnights = (zones.offsets_of_clocks(zone or UTC, each)[0] for each in (days, days + DAY_S))
    true_lengths = DAY_S + np.subtract(*midnights)
    for day, rows, true in zip(
        days.tolist(), np.split(order, firsts[1:]), true_lengths, strict=True
    ):
        into_day = times.into_day[rows]
        last = int(into_day.max()) + length
        is_whole = len(np.unique(into_day)) * length == last
        if true != DAY_S and last != DAY_S and last <= true:
            counted[rows] = (
                written.numbered == "period" or last > DAY_S or (is_whole and last == true)
            )
            # One operator calls the repeated hour 25, and puts it after hour 2.
            if last > DAY_S and into_day[0] < into_day[-1] < into_day.max():
                cause = "the numbers of this day's 25 hours are out of order, so their times are"
                doubts |= dict.fromkeys(rows.tolist(), f"{cause} unclear. Use a column in UTC")
        elif last > DAY_S or (
            zone is None
            and is_whole
            and last == DAY_S - _HOUR_S
            and _may_be_short(day, day == days[-1])
        ):
            cause = f"{time_at(day)[:10]} has {last / _HOUR_S:g} hours"
            hint = f", which it has not in {zone}" if zone else clock_change_hint(day)
            doubts |= dict.fromkeys(rows.tolist(), cause + hint)
    return counted, doubts


def _may_be_short(day: int, is_last: bool) -> bool:
    """Whether clocks may go forward on that day. A file's last day may also just be cut short."""
    time = datetime(1970, 1, 1) + timedelta(seconds=day)
    return time.weekday() == 6 and time.month in ((3,) if is_last else (3, 9, 10))


def _from_ends(ends: Timeline, longest: int) -> Timeline:
    """A row starts where the one before it ends, unless rows are missing between them."""
    distinct, places = np.unique(ends.starts, return_inverse=True)
    steps = np.diff(distinct)
    usual = skipped_steps(steps)
    steps = np.where(usual > 0, usual, steps)
    lengths = np.append(steps[0] if steps.size else _HOUR_S, steps)[places]
    if longest < DAY_S:
        # An hour ending holds until the next row, however far that is.
        return replace(ends, starts=ends.starts - lengths.clip(max=longest))
    doubts = dict(ends.doubts)
    # If ends repeat at a clock change, the row after them may be of either pass.
    for place in np.flatnonzero(np.diff((np.bincount(places) > 1).astype(int)) < 0).tolist():
        if ends.offsets is None and (hint := clock_change_hint(int(distinct[place]))):
            cause = f"the time {time_at(int(distinct[place]))} before this row is repeated{hint}"
            doubts |= dict.fromkeys(np.flatnonzero(places == place + 1).tolist(), cause)
    return replace(ends, starts=ends.starts - lengths, lengths=lengths, doubts=doubts)
