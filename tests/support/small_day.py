"""A four-bus study with series, ramps, storage and a corridor, as the files that a user has."""

from datetime import datetime, timedelta

START = "2020-07-15T16:00"
NORTH_MW = (50, 55, 70, 60, 45, 40, 65, 75, 60, 50, 45, 50)
SOUTH_MW = (60, 90, 150, 190, 170, 110, 60, 50, 120, 180, 150, 90)

CASE = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3  0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 50 0 0 0 1 1 0 230 1 1.1 0.9;
    3 2  0 0 0 0 2 1 0 230 1 1.1 0.9;
    4 1 90 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 99 -99 1 100 1 200 0;
    2 0 0 99 -99 1 100 1  80 0;
    3 0 0 99 -99 1 100 1 120 0;
    4 0 0 99 -99 1 100 1 150 0;
];
mpc.branch = [
    1 2 0 0.1 0  0 0 0 0 0 1 -360 360;
    2 3 0 0.1 0 40 0 0 0 0 1 -360 360;
    3 4 0 0.1 0  0 0 0 0 0 1 -360 360;
    1 4 0 0.1 0 60 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 20 0;
    2 0 0 2 70 0;
    2 0 0 2 45 0;
    2 0 0 2 120 0;
];
"""
STUDY = """case = "grid.m"

[[area]]
name = "1"
series = "north.csv"
unit = [{ row = 1, ramp_mw_per_min = 1.3 }]

[[area]]
name = "2"
series = "south.csv"
unit = [{ row = 3, ramp_mw_per_min = 1.7 }]
storage = [{ bus = 4, power_mw = 20, energy_mwh = 15, efficiency = 0.9, initial_mwh = 5 }]

[[corridor]]
name = "north-south"
from = "1"
to = "2"
range_mw = [-30, 55]
ramp_mw_per_min = 1
"""


def write_day(folder, south_mw=SOUTH_MW, start=START):
    """The study's path. It has a quarter of an hour for each of the south's demands."""
    folder.mkdir(parents=True, exist_ok=True)
    north_mw = (NORTH_MW * len(south_mw))[: len(south_mw)]
    for name, demands in (("north", north_mw), ("south", south_mw)):
        rows = (f"{time_of(index, start)},{mw}\n" for index, mw in enumerate(demands))
        (folder / f"{name}.csv").write_text("time,demand\n" + "".join(rows))
    (folder / "grid.m").write_text(CASE)
    (folder / "day.toml").write_text(STUDY)
    return folder / "day.toml"


def time_of(interval, start=START):
    time = datetime.fromisoformat(start) + timedelta(minutes=15 * interval)
    return time.isoformat(timespec="minutes")
