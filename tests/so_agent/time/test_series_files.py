"""Series files as people save them, and what each column does to a grid."""

import random
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from shared.errors import InputError
from shared.model.branches import Cost
from shared.model.horizon import Horizon
from so_agent.grid import Bus, Generator, Grid, Load, Range, Wind
from so_agent.time.series import NoData, Series
from so_agent.time.series_file import parse_series
from so_agent.time.series_folder import SERIES_FILE, read_folder_series, series_files

GRID = Grid(
    tuple(map(Bus, (1, 2, 3, 4))),
    generators=(Generator(1, 10, 100, Cost(), 1), Generator(2, 0, 50, Cost(), 3)),
    loads=(
        Load(1, Range(27, 33), 500, Range(6, 6)),
        Load(2, Range(10, 10)),
        Load(3, Range(-5, -5)),
    ),
    winds=(Wind(2, Range(5, 15), 3),),
)
START = datetime(2020, 7, 15, 11, 30)
TIMES = [START + timedelta(minutes=30 * step) for step in range(27)]
EDGES = [int(START.replace(tzinfo=UTC).timestamp()) + 1800 * step for step in range(28)]
DEMANDS = [1200.5 + step for step in range(27)]


def read(text):
    """A series that a run uses from end to end."""
    series = parse_series(text, "load.csv", GRID)[0]
    for start, cause in series.flaws.items():
        with pytest.raises(NoData, match=re.escape(cause)):
            series.cut(Horizon(series.time_of(start), 1, 1))
        raise InputError(cause)
    return series


def table(header, row):
    return "\n".join([header, *map(row, TIMES, DEMANDS)])


def hourly(header, *rows):
    return "\n".join([f"time,{header}", *(f"2020-07-15T{h:02}:00,{r}" for h, r in enumerate(rows))])


def days(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


def comma(number):
    return str(number).replace(".", ",")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d-%m-%Y %Hh%M",
        "%d-%b-%Y %H:%M:%S",
        '"%A, %B %d, %Y %I:%M %p"',
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
    ],
)
def test_ways_to_write_a_time(form):
    series = read(table("time,demand", lambda time, mw: f"{time:{form}},{mw}"))
    assert (series.edges.tolist(), series.offset_s) == (EDGES, None)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Load on 15 July\n\nTIME;Demand (MW)", lambda t, mw: f"{t:%d.%m.%Y %H:%M};{comma(mw)}"),
        ("time;demand\n-;MW", lambda t, mw: f"{comma(round(days(t), 5))};{comma(mw)}"),
        ("Date,Time,Load", lambda t, mw: f'{t:%m/%d/%Y,%I:%M %p},"{mw:,}"'),
        ("date\ttime\tdemand", lambda t, mw: f"{int(days(t))}\t{days(t) % 1:.6f}\t{mw}"),
        ("date,time,demand", lambda t, mw: f"{t:%Y-%m-%d 00:00:00,1899-12-30 %H:%M:%S},{mw}"),
        ("demand,Year,Month,Day,Hour,Minute", lambda t, mw: f"{mw},{t:%Y,%m,%d,%H},{t.minute}"),
        (",demand", lambda t, mw: f"{t},{mw}"),
        ("timestamp , demand_mw,", lambda t, mw: f"\n{t} , {mw} ,"),
    ],
)
def test_ways_to_lay_out_a_table(header, row):
    series = read(table(header, row))
    assert (series.edges.tolist(), series.columns) == (EDGES, ("demand",))
    assert series.values[:].ravel().tolist() == DEMANDS


@pytest.mark.parametrize(
    ("header", "row", "hours"),
    [
        ("time", "{:%Y-%m-%dT%H:%M}Z", 0),
        ("time (UTC)", "{:%d.%m.%Y %H:%M}", 0),
        ("time", "{:%Y-%m-%d %H:%M:%S}+02:00", 2),
        ("time", "{:%d/%m/%Y %H:%M} UTC-5", -5),
        ("time", "{:%Y-%m-%dT%H:%M}+0530", 5.5),
        ("date,time,UTC offset", "{:%Y-%m-%d,%H:%M},2", 2),
    ],
)
def test_offsets_from_utc(header, row, hours):
    series = read(table(f"{header},demand", lambda time, mw: f"{row.format(time)},{mw}"))
    assert (series.edges + 3600 * hours).tolist() == EDGES
    assert series.offset_s == 3600 * hours


def test_a_clock_change_needs_offsets():
    clocks = ("01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00")
    text = "time,demand\n" + "".join(f"2020-10-25T{t},{mw}\n" for mw, t in enumerate(clocks))
    assert read(text).means(Horizon("2020-10-25T00:00Z", 3, 60)).ravel().tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 4: .*02:00 is repeated from row 3.*offset"):
        read(text.replace("+02:00", "").replace("+01:00", ""))
    with pytest.raises(NoData, match=r"needs one too, such as 2020-10-25T01:00\+02:00"):
        read(text).means(Horizon("2020-10-25T01:00"))
    with pytest.raises(NoData, match="no offset"):
        read(hourly("demand", 1, 2, 3)).means(Horizon("2020-07-15T02:00+02:00"))


@pytest.mark.parametrize("heading", ["Hour Ending", "hour"])
def test_hours_from_1_to_24_start_at_midnight(heading):
    rows = "".join(f"2020-07-15,{hour},{hour}\n" for hour in range(1, 25))
    assert read(f"date,{heading},demand\n{rows}").span == "2020-07-15T00:00 to 2020-07-16T00:00"


def ending(*minutes):
    rows = (f"2020-07-15,{each // 60}:{each % 60:02},{each}" for each in minutes)
    return "\n".join(["date,hour ending,demand", *rows])


def test_quarter_hours_under_hour_ending_start_a_quarter_earlier():
    series = read(ending(15, 30, 45, 60))
    assert series.means(Horizon("2020-07-15T00:00", 2, 15)).ravel().tolist() == [15, 30]
    with pytest.raises(InputError, match=r"row 4: .*T00:30 is missing"):
        read(ending(15, 30, 60, 75))


def at_hours(hours):
    return "\n".join(["time,demand", *(f"2020-07-15 {hour}:00,9" for hour in hours)])


@pytest.mark.parametrize("missing", [{5, 7}, {5, 7, 9}, {5, 6, 8, 9}, {5, 7, 8}])
def test_rows_that_are_missing_close_together(missing):
    with pytest.raises(InputError, match="row 7: the time 2020-07-15T05:00 is missing"):
        read(at_hours(hour for hour in range(24) if hour not in missing))


@pytest.mark.parametrize("hours", [[*range(9), 10, 12], [*range(6), 8, 11, *range(14, 24)]])
def test_a_coarser_part_is_no_gap(hours):
    assert len(read(at_hours(hours)).values) == len(hours)


def test_the_newest_row_may_come_first():
    header, *rows = hourly("demand", 1, 2, 3).split("\n")
    assert read("\n".join([header, *rows[::-1]])).values[:].ravel().tolist() == [1, 2, 3]


def timed(*times):
    return "time,demand\n" + "".join(f"{time},5\n" for time in times)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (timed("03/04/2020 00:00", "03/04/2020 01:00"), "row 2: .*ambiguous.*2020-04-03"),
        (timed("13/04/2020", "04/14/2020"), "row 3: .*opposite orders"),
        (timed(*(f"2020-03-29 0{h}:00" for h in "0134")), "row 4: .*T02:00 is missing"),
        (timed(*(f"2020-03-29 0{h}:00" for h in "02345")), "row 3: .*T01:00 is missing"),
        (timed("2020-07-15 00:00", ""), "row 3: the time is missing"),
        (timed("2020-02-29", "2020-02-30"), "row 3: .*no such day"),
        (timed("2020-07-15 00:00", "2020-07-15 25:00"), "row 3: .*no such time"),
        (timed("2020-07-15 00:00Z", "2020-07-15 01:00"), "row 3: .*has none"),
        (timed("2020-07-15 00:00 CST", "2020-07-15 01:00 CST"), "row 2: .*in place of CST"),
        (timed("16:00", "17:00"), "row 2: .*no date"),
        (timed("44027.04", "44027.08"), "row 2: .*too few decimals"),
        (timed("2020-07-15"), "at least two rows"),
        (hourly("demand", 1, ""), "row 3: the cell of demand is empty"),
        (hourly("demand", 1, "nan"), "row 3: .*not a number"),
        (hourly("demand", 1, "1,5"), "row 3: more cells"),
        (hourly("demand", 1, -2), "row 3: .*cannot be negative"),
        (hourly("demand", 1, 4e9), "row 3: .*in MW"),
        (hourly("demand:9", 1, 2), "row 1: unknown bus"),
        (hourly("wind:9", 1, 2), "row 1: unknown bus"),
        (hourly("max:2", 1, 2), "row 1: unknown unit"),
        (hourly("max:1", 20, 5), "row 3: .*add a column min:1"),
        (hourly("min:3", 20, 55), "row 3: .*add a column max:3"),
        (hourly("min:3,max:3", "1,2", "4,3"), "row 3: max:3 is 3, below its min of 4"),
        (hourly("demand,demand:2", "9,9", "9,10"), "row 3: .*add up to 10"),
        (hourly("demand,Load", "1,1", "2,2"), "row 1: two columns"),
        (hourly("demand (kW)", 1, 2), "row 1: .*not understood"),
        (hourly("demand,wind", "1,1", "2,2"), "row 1: .*not understood"),
        (hourly("MW", 1, 2), "row 1: .*no column such as 'MW'"),
        ("hour,demand\n0,1\n1,2", "no header row names a column `time`"),
        ("", "empty"),
    ],
)
def test_a_fault_is_named_with_its_row(text, cause):
    with pytest.raises(InputError, match=rf"^load\.csv.*{cause}"):
        read(text)


def test_what_is_passed_over_or_uneven_gets_a_notice():
    text = "time,demand,note\n2020-07-15 0:00,10,a\n2020-07-15 0:10,40,\n2020-07-15 0:30,70,"
    series, (column, uneven) = parse_series(text, "load.csv", GRID)
    assert "'note' is not used" in column
    assert "from 10 to 20 minutes apart" in uneven
    means = series.means(Horizon("2020-07-15T00:05", 3, 15)).ravel()
    assert means == pytest.approx([(10 + 2 * 40) / 3, (2 * 40 + 70) / 3, 70])


@pytest.mark.parametrize("at", ["2020-07-14T23:59", "2020-07-15T01:46", "2021-07-15T00:00"])
def test_other_times_are_never_used_instead(at):
    with pytest.raises(NoData, match="covers 2020-07-15T00:00 to 2020-07-15T02:00"):
        read(hourly("demand", 1, 2)).grids(GRID, Horizon(at))


def grid_with(header, row):
    return read(hourly(header, row, row)).grids(GRID, Horizon("2020-07-15T00:00"))[0]


def test_a_total_is_shared_and_ranges_keep_their_proportions():
    grid = grid_with("demand,wind:2,wind:4,max:1,min:3", "80,40,7,60,5")
    assert grid.loads == (
        Load(1, Range(54, 66), 500, Range(12, 12)),
        Load(2, Range(20, 20)),
        GRID.loads[2],
    )
    assert grid.winds == (Wind(2, Range(20, 60), 3), Wind(4, Range(7, 7)))
    assert [(unit.min_mw, unit.max_mw) for unit in grid.generators] == [(10, 60), (5, 50)]


def test_buses_with_a_column_of_their_own_count_in_the_total():
    loads = grid_with("demand,demand:2,demand:4", "100,25,15").loads
    assert [load.mw.middle for load in loads] == pytest.approx([60, 25, -5, 15])


def test_a_negative_demand_cannot_be_shed():
    load = grid_with("demand:1", "-4").loads[0]
    assert load.mw == load.min_mw == Range(-4, -4)


@pytest.mark.parametrize("seed", range(8))
def test_a_folder_gives_back_the_means_of_any_part_of_a_series(tmp_path, seed):
    rng, offset = np.random.default_rng(seed), (None, 0, -18000)[seed % 3]
    edges = EDGES[0] + 300 * np.arange(40)
    fine = Series(edges, ("demand", "max:3"), rng.uniform(0, 2000, (39, 2)), offset)
    series = replace(fine, hourly=replace(fine, edges=edges[::12], values=fine.values[:3]))
    at = START + timedelta(minutes=int(rng.integers(50)))
    horizon = Horizon(f"{at:%Y-%m-%dT%H:%M}{'Z' * bool(offset)}", 2, (1, 7, 45, 60)[seed % 4])
    source = series.hourly if horizon.minutes == 60 else series
    by_minute = np.repeat(source.values, np.diff(source.edges) // 60, axis=0)
    first = (at - START).seconds // 60
    expected = by_minute[first : first + 2 * horizon.minutes].reshape(2, -1, 2).mean(axis=1)
    for name, data in series_files(series.cut(horizon) if seed < 4 else series).items():
        (tmp_path / name).write_bytes(data)
    assert read_folder_series(tmp_path, GRID).means(horizon) == pytest.approx(expected, rel=1e-12)


def test_a_folder_of_a_newer_release_is_refused(tmp_path):
    assert read_folder_series(tmp_path, GRID) is None
    data = series_files(read(hourly("demand", 1, 2)))[SERIES_FILE]
    (tmp_path / SERIES_FILE).write_bytes(data.replace(b"version 1", b"version 2"))
    with pytest.raises(InputError, match="newer"):
        read_folder_series(tmp_path, GRID)


@pytest.mark.slow
def test_a_damaged_file_gives_a_series_or_an_input_error():
    rng, refused = random.Random(0), 0
    texts = [
        hourly("demand,max:1,wind:2", *["50.5,20,3"] * 4),
        "date;hour;tz;demand\n15.07.2020;1;2;1,5\n15.07.2020;2;2;2,5\n15.07.2020;3;2;2",
    ]
    for _ in range(600):
        text = list(rng.choice(texts))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text[at] = rng.choice([*'019,;:."-+eT{}#\n ²', "", "99999999999999999999"])
        try:
            series = read("".join(text))
        except InputError:
            refused += 1
        else:
            assert (np.diff(series.edges) > 0).all()
            assert np.isfinite(series.values).all()
    assert 0 < refused < 600


@pytest.mark.parametrize(
    "period",
    [
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
        "{0:%d.%m.%Y %H.%M} - {1:%H.%M}",
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
    ],
)
def test_the_end_of_a_period_is_not_an_offset_from_utc(period):
    half = timedelta(minutes=30)
    series = read(table("time,demand", lambda at, mw: f"{period.format(at, at + half)},{mw}"))
    assert (series.edges.tolist(), series.offset_s) == (EDGES, None)


def test_offsets_that_vary_are_not_the_ends_of_periods():
    def row(at, mw):
        hours = 4 + at.hour % 3
        return f"{at - timedelta(hours=hours):%Y-%m-%d %H:%M}-{hours:02}:00,{mw}"

    assert read(table("time,demand", row)).edges.tolist() == EDGES


@pytest.mark.parametrize(
    ("clocks", "minutes"), [(("0.20", "0.25", "0.30"), 5), (("0.25", "0.50", "0.75"), 360)]
)
def test_the_other_rows_show_whether_0_25_is_a_quarter_of_a_day(clocks, minutes):
    series = read("date;time;demand\n" + "".join(f"15.07.2020;{at};5\n" for at in clocks))
    assert np.diff(series.edges).tolist() == [60 * minutes] * 3


@pytest.mark.parametrize(
    ("zone", "offset_s"),
    [("UTC+2", 7200), ("GMT-03:30", -12600), ("CET/CEST", 7200), ("CET", None)],
)
def test_a_zone_in_the_heading_is_applied_or_named(zone, offset_s):
    text = table(f"Time ({zone}),demand", lambda at, mw: f"{at},{mw}")
    series, notices = parse_series(text, "load.csv", GRID)
    assert (series.edges[0], series.offset_s) == (EDGES[0] - (offset_s or 0), offset_s)
    assert [zone in notice for notice in notices] == [True] * ("CET" in zone)


@pytest.mark.parametrize("minutes", [120, 300])
def test_an_offset_in_minutes_is_not_read_as_hours_and_minutes(minutes):
    with pytest.raises(InputError, match=r"row 2: .* hours and minutes"):
        read(table("time,offset,demand", lambda at, mw: f"{at},{minutes},{mw}"))
