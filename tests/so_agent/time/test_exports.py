"""Series in the layouts that system operators publish. Each is written here from known values."""

import random
import re
import tomllib
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from shared.errors import InputError
from shared.model.branches import Cost
from shared.model.horizon import Horizon
from so_agent.grid import Bus, Generator, Grid, Load, Range
from so_agent.time.series import NoData
from so_agent.time.series_file import parse_series
from so_agent.time.series_folder import read_folder_series, series_files
from tieline.inputs.series_layout import LayoutEntry

GRID = Grid(
    (Bus(1), Bus(2)),
    generators=(Generator(1, 0, 9000, Cost(), 1),),
    loads=(Load(1, Range(600, 600)), Load(2, Range(400, 400))),
)
HOUR = timedelta(hours=1)
JULY = datetime(2024, 7, 15)


def mw(index):
    return 1013 + 37 * index


def parsed(text, **layout):
    return parse_series(text, "x.csv", GRID, layout=LayoutEntry(**layout).layout())


def demands(text, at, count, minutes=60, **layout):
    return parsed(text, **layout)[0].means(Horizon(at, count, minutes)).ravel().tolist()


def export(header, row, count=24, start=JULY, step=HOUR):
    """`row` is a format with the row's `start`, `end`, number `n` from 1, and value `mw`."""
    rows = (
        row.format(start=start + i * step, end=start + (i + 1) * step, n=i + 1, mw=mw(i))
        for i in range(count)
    )
    return "\n".join([header, *rows]) + "\n"


def suggested(message):
    return tomllib.loads("\n".join(re.findall(r"series_layout\.(.+ = .+)", str(message))))


@pytest.mark.parametrize(
    ("header", "row", "count", "offset"),
    [
        ("Date;Time of day;demand;Price", "{start:%b %d, %Y;%I:%M %p};{mw:,};41.25", 6, ""),
        ("time,Demand (MW),Price", '{start},"{mw:,}",30.5', 6, ""),
        ("Date,Hour Ending,demand", "{start:%F},{end:%H:%M},{mw}", 48, ""),
        ("Date,Time,demand", "{start:%F},{end:%H:%M},{mw}", 48, ""),
        ("Date,Hour,demand", "{start:%F},{end.hour},{mw}", 48, ""),
        ("Hour Ending,demand", "{start:%F} {end:%H:%M},{mw}", 30, ""),
        ("Date,Hour,demand", "{start:%F},{n},{mw}", 18, ""),
        ("Date,Hour Beginning,demand", "{start:%F},{start.hour},{mw}", 18, ""),
        ("Hour Ending,demand", "{start:%m/%d/%Y} {n:02}:00,{mw}.0", 24, ""),
        ("Year,Month,Day,Period,demand", "{start:%Y,%m,%d},{n},{mw}", 24, ""),
        ("time,load_area,wind speed,max_temp,demand", "{start},NORTH,3,30,{mw}", 6, ""),
        ("time,demand", "{start:%F %H:%M}-{end:%H:%M} UTC,{mw}", 8, "Z"),
        ("Area,time,demand", "XX,{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M} (UTC),{mw}", 6, "Z"),
        ("time,demand", "{start:%FT%H:%MZ}/{end:%FT%H:%MZ},{mw}", 6, "Z"),
        ("time,demand", "{start:%F %H:%M}-{end:%H:%M} +02:00,{mw}", 6, "+02:00"),
        ("Date,Hour,demand", "{start:%F},HE{n:02},{mw}", 24, ""),
        ("Date,Hour Ending,demand", "{start:%F},{n:02}00,{mw}", 24, ""),
        (",demand,To,Interval", "{start},{mw},FR,60", 6, ""),
        ("UTC Time at End of Hour,demand", "{end},{mw}", 6, "Z"),
        ("Date,Hours,demand", "{start:%F},{start:%H} - {end:%H},{mw}", 24, ""),
        ("Date,From,To,demand", "{start:%F,%H:%M},{end:%H:%M},{mw}", 24, ""),
        ("Time,Interval Start,Interval End,Load", "{start}Z,{start}Z,{end}Z,{mw}", 6, "Z"),
        ("Time,Interval End,Load", "{end},{end},{mw}", 6, ""),
        ("Time,Period Start,Load", "{end},{start},{mw}", 6, ""),
        ("Timestamp,Date,Hour Ending,Load", "{end},{start:%F},{n},{mw}", 24, ""),
        ("Period End,Load", "{end},{mw}", 6, ""),
        ("REGION,SETTLEMENTDATE,demand", "NSW1,{end:%Y/%m/%d %H:%M:%S},{mw}", 6, ""),
        ("time,Time Zone,Load", "{start},EDT,{mw}", 6, "-04:00"),
        ("time,tz,Load", "{start},Europe/Berlin,{mw}", 6, "+02:00"),
        ("time,Load", "{start} AEST,{mw}", 6, "+10:00"),
        ("datetime_beginning_ept,Load", "{start:%m/%d/%Y %I:%M:%S %p},{mw}", 6, "-04:00"),
        ("datetime_beginning_ept,datetime_beginning_utc,Load", "{end},{start},{mw}", 6, "Z"),
        ("MTU (CET/CEST),Load", "{start:%d/%m/%Y %T} - {end:%d/%m/%Y %T},{mw}", 6, "+02:00"),
        ("Time (CET/CEST),Load", "{start},{mw}", 6, ""),
        ("C,Report\nH,Date,Hour Ending,Load\nH,Date,HE,MWh", "D,{start:%D},{n:02},{mw}", 24, ""),
        ("time,demand\n,kW", "{start},{mw}000", 6, ""),
    ],
)
def test_an_export_is_read_without_settings(header, row, count, offset):
    text = export(header, row, count)
    assert demands(text, f"2024-07-15T00:00{offset}", count) == pytest.approx(
        [mw(index) for index in range(count)]
    )
    newest_first = "\n".join([header, *text.splitlines()[: header.count("\n") : -1]])
    assert demands(newest_first, f"2024-07-15T02:00{offset}", 1) == pytest.approx([mw(2)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (export("Date,Hour,demand", "{start:%F},{n},{mw}", 18), "hour ending"),
        ("Date,Hour,demand\n2024-07-15,8,900\n2024-07-15,9,950", "taken to start at 8:00"),
        (export("time,demand", "{end},{mw}"), 'stamp = "end"'),
        (export("time;demand", "{start};{mw:,}"), "1,013 is ambiguous"),
        (export("time,demand", "{start},0.{mw}"), "Check the unit"),
        (export("time (EST),demand", "{start},{mw}"), "EST in the heading is ambiguous"),
        (export("time,demand", "{start},{mw}") + "Total,99", "row 26 is passed over"),
    ],
)
def test_what_is_still_in_doubt_gets_a_notice(text, words):
    assert any(words in notice and "\n" not in notice for notice in parsed(text)[1])


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), (",", "."), ("\t", ".")])
def test_a_demand_that_passes_1000_shows_its_thousands_mark(delimiter, mark):
    text = f"time|demand\n2024-07-15 00:00|987\n2024-07-15 01:00|1{mark}013".replace("|", delimiter)
    assert demands(text, "2024-07-15T00:00", 2) == [987, 1013]


@pytest.mark.parametrize(
    "clocks",
    [
        ("00:00:00-05:00", "01:00:00-05:00", "03:00:00-04:00", "04:00:00-04:00", "05:00:00-04:00"),
        ("01:00:00-05:00", "03:00:00-04:00", "04:00:00-04:00"),
        ("01:00-05:00", "03:00-04:00"),
    ],
)
def test_offsets_round_a_clock_change_are_not_periods(clocks):
    text = "time,demand\n" + "".join(f"2026-03-08 {at},{mw(n)}\n" for n, at in enumerate(clocks))
    assert demands(text, f"2026-03-08T{clocks[0]}", len(clocks)) == [*map(mw, range(len(clocks)))]


def test_periods_with_gaps_between_them_are_not_offsets():
    text = export("time,demand", "{start:%F %H:%M}-{start:%H}:30,{mw}", 4, step=3 * HOUR)
    assert demands(text, "2024-07-15T03:00", 1, 30) == [mw(1)]
    with pytest.raises(NoData, match="03:30 is missing"):
        demands(text, "2024-07-15T03:00", 1)


LONG = "Time Stamp,Name,PTID,Load\n" + "".join(
    f"2024-07-15 0{hour}:00,{name},{ptid},{value}\n"
    for hour in range(6)
    for name, ptid, value in (("EAST", 61, 613 + 37 * hour), ("WEST", 62, 400))
)


def test_a_long_table_is_refused_by_the_column_that_tells_its_rows_apart():
    with pytest.raises(InputError, match=r"row 3: .*'Name' tells apart: EAST, WEST") as refusal:
        parsed(LONG)
    assert "clock" not in str(refusal.value)
    assert demands(LONG, "2024-07-15T00:00", 2, **suggested(refusal.value)) == [613, 650]


def test_rows_of_a_long_table_are_added_up_or_go_to_their_buses():
    assert demands(LONG, "2024-07-15T00:00", 2, rows={"PTID": [61, 62]}) == [1013, 1050]
    assert demands(LONG.replace(",61,", ",61.0,"), "2024-07-15T00:00", 1, rows={"PTID": 61}) == [
        613
    ]
    columns = {
        f"demand:{bus}": {"column": "Load", "rows": {"Name": name}}
        for bus, name in ((1, "WEST"), (2, "EAST"))
    }
    assert demands(LONG, "2024-07-15T01:00", 1, columns=columns) == [400, 650]
    without_one = LONG.replace("2024-07-15 01:00,WEST,62,400\n", "")
    assert demands(without_one, "2024-07-15T02:00", 1, rows={"PTID": [61, 62]}) == [1087]
    with pytest.raises(NoData, match="01:00 is missing"):
        demands(without_one, "2024-07-15T01:00", 1, rows={"PTID": [61, 62]})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (export("When,demand", "{start},{mw}"), "no header row names"),
        (export("Date,Uur,demand", "{start:%F},{n},{mw}"), "gives the time of day"),
        (export("time,RRP,TOTALDEMAND", "{start},80,{mw}"), "no column such as"),
        (export("time,Demand (kW)", "{start},{mw}000"), "not understood"),
        (export("time,demand,wind", "{start},{mw},5"), "not understood"),
        (export("time,demand,Load", "{start},{mw},5"), "two columns"),
        (export("time,demand", '{start},"{mw:,}"'), "ambiguous"),
        (
            export("time,demand", "{start:%m/%d/%Y %H:%M},{mw}", start=JULY.replace(day=5)),
            "ambiguous",
        ),
        (export("Time,Timestamp,demand", "{start},{start:%F %H}:07,{mw}"), "they differ"),
    ],
)
def test_the_lines_of_a_refusal_mend_it(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parsed(text)
    series = parsed(text, **suggested(refusal.value))[0]
    assert series.values[:].ravel() == pytest.approx([*map(mw, range(24))])
    assert series.span[5:7] + series.span[10:16] == "07T00:00"


def test_energy_is_turned_into_power():
    text = export("Datum;Zeit;Netzlast [MWh]", "{start:%d.%m.%Y;%H:%M};{mw},5", step=HOUR / 4)
    columns = {"demand": "Netzlast [MWh]"}
    assert demands(text, "2024-07-15T00:15", 1, 15, columns=columns) == [4 * (mw(1) + 0.5)]


def test_columns_are_added_up_and_times_put_together_from_any_headings():
    text = export("Jahr,Monat,Tag,Stunde,Nord,Süd", "{start:%Y,%m,%d},{n},{mw},7")
    layout = {"time": ["Jahr", "Monat", "Tag", "Stunde"], "columns": {"demand": ["Nord", "Süd"]}}
    assert demands(text, "2024-07-15T01:00", 1, **layout) == [mw(1) + 7]


def test_intervals_are_counted_within_their_hour():
    rows = (f"07/15/2024,{1 + n // 4},{1 + n % 4},{mw(n)}" for n in range(96))
    text = "\n".join(["Delivery Date,Delivery Hour,Delivery Interval,Load", *rows])
    assert demands(text, "2024-07-15T00:45", 2, 15) == [mw(3), mw(4)]


def test_half_a_day_of_settlement_periods_needs_their_length():
    text = export("SETTLEMENT_DATE,SETTLEMENT_PERIOD,demand", "15-JUL-2024,{n},{mw}")
    with pytest.raises(InputError, match="how long a period is") as refusal:
        parsed(text)
    assert demands(text, "2024-07-15T01:00", 1, 30, **suggested(refusal.value)) == [mw(2)]


def test_a_day_in_each_row_has_its_hours_in_columns():
    header = "Date,Zone," + ",".join(f"HE {hour}" for hour in range(1, 25))
    rows = [
        f"2024-07-{15 + day},A," + ",".join(str(mw(24 * day + n)) for n in range(24))
        for day in (0, 1)
    ]
    assert demands("\n".join([header, *rows]), "2024-07-15T23:00", 2) == [mw(23), mw(24)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-07-15 05:00,", "row 7: the cell of demand is empty"),
        ("2024-07-15 05:00,N/A", "row 7: demand is 'N/A'"),
        ("2024-07-15 05:00,-999", "row 7: demand is -999"),
        ("2024-07-15 05:00,1\n2024-07-15 05:00,2", "row 8: .*repeated from row 7"),
        ("2024-07-15 O5:00,1", "row 7: .*is not a time"),
        ("", "row 8: .*05:00 is missing"),
    ],
)
def test_a_flaw_refuses_only_the_runs_that_need_it(tmp_path, row, cause):
    text = export("time,demand", "{start:%F %H:%M},{mw}").replace(f"2024-07-15 05:00,{mw(5)}", row)
    series, (notice,) = parsed(text)
    assert re.search(f"from 2024-07-15T05:00 to 2024-07-15T06:00.*{cause}", notice)
    for name, data in series_files(series).items():
        (tmp_path / name).write_bytes(data)
    for each in (series, read_folder_series(tmp_path, GRID)):
        assert each.means(Horizon("2024-07-15T04:00", 1, 60)) == mw(4)
        assert each.means(Horizon("2024-07-15T06:00", 1, 60)) == mw(6)
        for at in ("04:01", "05:59"):
            with pytest.raises(NoData, match=cause):
                each.means(Horizon(f"2024-07-15T{at}", 1, 60))


def test_a_zone_in_the_heading_serves_its_own_clock_in_a_folder_too(tmp_path):
    text = export("Time (CET/CEST),demand", "{start},{mw}", 72, datetime(2024, 3, 30))
    text = text.replace(f"2024-03-31 02:00:00,{mw(26)}", "2024-03-31 02:00:00,")
    (tmp_path / "series.csv").write_bytes(series_files(parsed(text)[0])["series.csv"])
    series = read_folder_series(tmp_path, GRID)
    for at in ("2024-04-01T00:00", "2024-04-01T00:00+02:00", "2024-03-31T22:00Z"):
        assert series.means(Horizon(at, 1, 60)) == mw(48)
    assert series.means(Horizon("2024-03-30T01:00", 1, 60)) == mw(1)
    with pytest.raises(NoData, match=r"clock changes then.*2024-03-31T01:00\+01:00"):
        series.means(Horizon("2024-03-31T01:00", 2, 60))


def test_a_zone_that_the_rows_contradict_is_named():
    text = export("time,demand", "{start},{mw}", start=datetime(2024, 3, 10))
    (notice,) = parsed(text, time_zone="America/New_York")[1]
    assert re.search('skip 2024-03-10T02:00.*"UTC-05:00"', notice)
    assert demands(text, "2024-03-10T12:00Z", 1, time_zone="UTC-05:00") == [mw(7)]


CHANGES = {
    "America/New_York": ("2024-03-10", "2024-11-03"),
    "America/Chicago": ("2024-03-10", "2024-11-03"),
    "Europe/Berlin": ("2024-03-31", "2024-10-27"),
    "Europe/London": ("2024-03-31", "2024-10-27"),
    "Australia/Adelaide": ("2024-10-06", "2024-04-07"),
}
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%y", "%B %d, %Y")
CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p")


def time_cells(form, start, end, midnight, date, clock):
    """The headings and cells of one row, whose `start` and `end` are in its own zone."""
    stamp, step = f"{date} {clock}", end.astimezone(UTC) - start.astimezone(UTC)
    into_day = start.replace(tzinfo=None) + step - datetime(start.year, start.month, start.day)
    ending = "{:02}:{:02}".format(*divmod(int(into_day.total_seconds()) // 60, 60))
    number = 1 + (start.astimezone(UTC) - midnight.astimezone(UTC)) // step
    return {
        "offset": {"time": start.isoformat(" ")},
        "utc": {"Start (UTC)": f"{start.astimezone(UTC):{stamp}}", "Local": f"{start:{stamp}}"},
        "name": {"Time Stamp": f"{start:{stamp}}", "Time Zone": start.tzname()},
        "name behind": {"time": f"{start:{stamp} %Z}"},
        "end with offset": {"Interval End": end.isoformat()},
        "start": {"Date": f"{start:{date}}", "Time": f"{start:{clock}}"},
        "end": {"Period Ending": f"{end:{stamp}}"},
        "both": {"Interval Start": f"{start:{stamp}}", "Interval End": f"{end:{stamp}}"},
        "period": {"MTU": f"{start:{date} %H:%M} - {end:%H:%M}"},
        "flag": {"Date": f"{start:{date}}", "HourEnding": ending, "DSTFlag": "NY"[start.fold]},
        "old date": {"Date": f"{start:{date}}", "HE": ending.replace("24:00", "00:00")},
        "numbered": {"Date": f"{start:{date}}", "Period": str(number)},
    }[form]


def random_export(rng, form):
    """Three days round a clock change: the text, the layout that it needs, and its rows."""
    name = rng.choice(list(CHANGES))
    zone, step = ZoneInfo(name), timedelta(minutes=rng.choice([15, 30, 60]))
    day = datetime.fromisoformat(rng.choice(CHANGES[name])).replace(tzinfo=zone)
    first, last = ((day + timedelta(days=days)).astimezone(UTC) for days in (-1, 2))
    date, clock, (group, mark) = rng.choice(DATES), rng.choice(CLOCKS), rng.choice([",.", ".,"])
    rows, lines = [], []
    for index in range((last - first) // step):
        start, end = ((first + n * step).astimezone(zone) for n in (index, index + 1))
        cells = time_cells(form, start, end, start.replace(hour=0, minute=0, fold=0), date, clock)
        rows.append((start, rng.randrange(1000, 9000)))
        cells |= {"Load": f"{rows[-1][1]:,}".replace(",", group), "Price": f"4{mark}25"}
        lines.append([f'"{cell}"' for cell in cells.values()])
    delimiter, lines = rng.choice(",;\t"), lines[:: rng.choice([1, -1])]
    text = "\n".join(delimiter.join(line) for line in [list(cells), *lines])
    order = "day-first" if date.startswith("%d") else "month-first"
    return text, {"time_zone": name, "date_order": order}, rows, step.seconds // 60


FORMS = "offset,utc,name,name behind,end with offset,start,end,both,period,flag,old date,numbered"


@pytest.mark.parametrize("form", FORMS.split(","))
def test_one_series_in_any_form_is_read_right_or_refused_with_its_cause(form, seeds=range(5)):
    for seed in seeds:
        text, layout, rows, minutes = random_export(random.Random(f"{form} {seed}"), form)
        series = parsed(text, **layout)[0]
        assert series.edges[:-1].tolist() == [start.timestamp() for start, _ in rows], seed
        assert series.values[:].ravel().tolist() == [value for _, value in rows], seed
        assert [series.time_of(int(start.timestamp())) for start, _ in rows[::40]] == [
            start.isoformat(timespec="minutes") for start, _ in rows[::40]
        ] or form == "utc"

        # Without its layout, each row is right on its own clock, or refused for the clock change.
        try:
            series = parsed(text)[0]
        except InputError as error:
            assert "ambiguous" in str(error) and suggested(error), seed
            continue
        causes = []
        for start, value in rows:
            at = start.replace(tzinfo=None) if series.offset_s is None else start
            try:
                assert series.means(Horizon(at.isoformat(), 1, minutes)) == value, (seed, at)
            except NoData as error:
                causes.append(str(error))
        assert all("time_zone" in cause for cause in causes), seed
        assert len(causes) * minutes <= (25 * 60 if form == "numbered" else 3 * 60), seed
        assert np.isfinite(series.values[:]).sum() >= len(rows) / 2


def test_a_long_period_among_short_ones_is_no_gap_in_a_folder_either(tmp_path):
    periods = ("00:00 - 01:00", "01:00 - 02:00", "02:00 - 04:00", "04:00 - 05:00", "05:00 - 06:00")
    text = "time,demand\n" + "".join(f"2024-07-15 {at},{mw(n)}\n" for n, at in enumerate(periods))
    (tmp_path / "series.csv").write_bytes(series_files(parsed(text)[0])["series.csv"])
    assert read_folder_series(tmp_path, GRID).means(Horizon("2024-07-15T03:00")) == mw(2)


def test_a_period_over_midnight_is_as_long_as_the_others():
    periods = ("15 22:00-01:00", "16 01:00-04:00", "16 13:00-16:00")
    text = "time,demand\n" + "".join(f"2024-07-{at},{mw(n)}\n" for n, at in enumerate(periods))
    assert demands(text, "2024-07-16T00:00", 2) == [mw(0), mw(1)]


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (export("Date,Time,demand", "{start:%F},{end:%H:%M},{mw}", 30), {}),
        (export("Timestamp,Hour Ending,demand", "{end},{n},{mw}", 5), {}),
        (export("Timestamp,Hour Ending,demand", "{start},{n},{mw}", 5), {}),
        (export("Date,HE,Time,demand", "{end:%F},{n},{end:%H:%M},{mw}", 5), {}),
        (export("Date,HourEnding,demand", "{start:%F},Hour {n:02},{mw}", 5), {}),
        (export("time,demand,Unit", "{start},{mw}000,kW", 5), {}),
        (export("Date,MTU,demand", "{start:%F},{n},{mw}", 5), {"period_minutes": 60}),
        (export("ValidTo,demand", "{end},{mw}", 5), {"time": "ValidTo"}),
        (export("I,D,time,D", "x,D,{start},{mw}", 5), {"columns": {"demand": "D"}}),
        (export("time;demand", "{start};{mw:_}", 5).replace("_", "."), {"decimal": ","}),
    ],
)
def test_more_layouts_start_at_midnight(text, layout):
    assert demands(text, "2024-07-15T00:00", 2, **layout) == [mw(0), mw(1)]


def test_a_period_with_the_skipped_hour_is_no_longer_than_the_others():
    periods = ("01:15;01:30", "01:30;01:45", "01:45;03:00", "03:00;03:15", "03:15;03:30")
    rows = ("31.03.2024 {};31.03.2024 {};250".format(*each.split(";")) for each in periods)
    text = "\n".join(["Datum von;Datum bis;demand", *rows])
    assert demands(text, "2024-03-31T01:45", 1, 15, unit="MWh") == [1000]
    with pytest.raises(NoData, match="If the clocks changed"):
        demands(text, "2024-03-31T02:00", 1, 15)


def test_times_alone_serve_a_run_with_any_offset():
    series = parsed("time\n2024-07-15 00:00\n2024-07-15 01:00")[0]
    assert series.grids(GRID, Horizon("2024-07-15T00:00+02:00", 2, 60)) == (GRID, GRID)


@pytest.mark.parametrize("header", ["Data;Ora;demand", "Date;Blocco;demand"])
def test_the_lines_to_add_name_a_date_with_its_hour(header):
    text, zone = export(header, "{start:%Y%m%d};{n};{mw}"), {"time_zone": "Europe/Rome"}
    with pytest.raises(InputError) as refusal:
        parsed(text, **zone)
    layout = suggested(refusal.value) | zone
    assert demands(text, "2024-07-15T00:00+02:00", 2, **layout) == [mw(0), mw(1)]


def test_rows_in_several_units_are_refused():
    with pytest.raises(InputError, match="'Unit' has several units"):
        parsed("time,demand,Unit\n2024-07-15 00:00,900,MW\n2024-07-15 01:00,1.1,GW")


def test_a_title_that_speaks_of_hours_ending_gets_a_notice():
    text = export("All times are hour ending\ntime,demand", "{end},{mw}", 5)
    (notice,) = parsed(text)[1]
    assert demands(text, "2024-07-15T00:00", 2, **suggested(notice)) == [mw(0), mw(1)]
