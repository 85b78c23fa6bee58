"""The time and memory of reading a long table: five-minute rows for ten zones.

    python benchmarks/series_reading.py

Each read has a process of its own. Time is CPU time, and memory is the rise of the peak.
"""

import multiprocessing
import resource
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from so_agent.grid import Bus, Grid, Load, Range
from tieline.inputs.series import read_series
from tieline.inputs.series_layout import LayoutEntry

ZONES = [f"ZONE {letter}" for letter in "ABCDEFGHIJ"]
CLOCK = "America/New_York"
DAYS = (91, 183, 366)
ROWS_A_DAY = 288


def demand(step: int, zone: int) -> float:
    return 1000 + (step * 7919 + zone * 104729) % 9_000_000 / 10_000


def write_export(path: Path, days: int) -> None:
    """Clock times without offsets, so that the reader must place both clock changes."""
    start, clock = datetime(2024, 1, 1, 5, tzinfo=UTC), ZoneInfo(CLOCK)
    with path.open("w", encoding="utf-8") as file:
        file.write('"Time Stamp","Name","PTID","Load"\n')
        for step in range(days * ROWS_A_DAY):
            stamp = f"{(start + timedelta(minutes=5 * step)).astimezone(clock):%m/%d/%Y %H:%M:%S}"
            for zone, name in enumerate(ZONES):
                file.write(f'"{stamp}","{name}",{61752 + zone},{demand(step, zone):.4f}\n')


def measure(path: Path, days: int, zones: int) -> tuple[float, float]:
    grid = Grid((Bus(1),), loads=(Load(1, Range.exactly(1000.0)),))
    layout = LayoutEntry(rows={"Name": ZONES[:zones]}, time_zone=CLOCK)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    series, _ = read_series(path, "1", grid, entry=layout)
    seconds = time.process_time() - start
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024
    values = series.values[:].ravel().tolist()
    assert len(values) == days * ROWS_A_DAY and not series.flaws
    for step, value in enumerate(values):
        assert abs(value - sum(demand(step, zone) for zone in range(zones))) < 1e-6
    return seconds, megabytes


def main() -> None:
    print("| Days | Rows | File, MB | Zones read | CPU, s | Memory, MB |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "load.csv")
        for days in DAYS:
            write_export(path, days)
            size = f"{days * ROWS_A_DAY * len(ZONES):,} | {path.stat().st_size / 2**20:.0f}"
            for zones in (1, len(ZONES)):
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    seconds, megabytes = pool.apply(measure, (path, days, zones))
                print(f"| {days} | {size} | {zones} | {seconds:.1f} | {megabytes:.0f} |")


if __name__ == "__main__":
    main()
