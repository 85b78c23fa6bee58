"""Look-aheads and a rolling day on rts-gmlc: `python -m benchmarks.day [PART] [METHOD]`.

`rows` solves six spans, with and without corridors, and compares each with the Pyomo model.
`growth` takes out the ramps and the battery, and times ever more intervals.
`simulate` rolls through 15 July 2020, compares it with perfect foresight, and checks every ramp,
storage balance and corridor limit from the written tables.
"""

import argparse
import math
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

from coordinator.spec import RunSpec
from shared.model.horizon import Horizon
from shared.transport.ledger import read_ledger, traffic_of
from so_agent.grid import Grid
from tests.support.seams import check_seams
from tieline.api.simulating import simulate
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.run import run_locally
from tieline.study import cut_to

METHODS = "interior", "explore"
DAY = "2020-07-15T00:00"
SPANS = (
    Horizon("2020-07-15T16:00", 1, 15),
    Horizon("2020-07-15T16:00", 10, 15),
    Horizon("2020-01-27T06:00", 10, 15),
    Horizon(DAY, 24, 60),
    Horizon("2020-04-12T00:00", 24, 60),
    Horizon(DAY, 96, 15),
)
WITH_CORRIDORS = """case = "rts-gmlc"
corridor = [
    { from = "3", to = "1", range_mw = [-200, 300], ramp_mw_per_min = 5 },
    { from = "3", to = "2", range_mw = [-200, 200], ramp_mw_per_min = 5 },
]
"""


def studies(scratch: Path) -> dict[str, str]:
    (scratch / "corridors.toml").write_text(WITH_CORRIDORS)
    return {"no": "rts-gmlc", "yes": str(scratch / "corridors.toml")}


def rows(scratch: Path, methods: list[str]) -> bool:
    print("| From | Intervals | Corridors | Method | Cost, $ | Relative error | Rounds | Seconds |")
    print("|---|---|---|---|--:|--:|--:|--:|")
    met = True
    for horizon, (corridors, source) in product(SPANS, studies(scratch).items()):
        cost = solve_central(load_study(source), horizon).total_cost
        for method in (each for each in methods if horizon.intervals < 96 or each != "explore"):
            started = time.perf_counter()
            study = cut_to(load_study(source), horizon)
            result = run_locally(study, RunSpec(method, horizon=horizon), None, None)
            total, seconds = result.total_cost or 0.0, time.perf_counter() - started
            met &= result.status == "optimal" and abs(total / cost - 1) <= 1e-5
            print(
                f"| {horizon.at} | {horizon.intervals} × {horizon.minutes} min | {corridors}"
                f" | {method} | {result.reason or f'{total:,.2f}'} | {total / cost - 1:.0e}"
                f" | {result.rounds} | {seconds:.1f} |",
                flush=True,
            )
    return met


def growth(methods: list[str]) -> bool:
    print("| Method | Intervals | Rounds | Seconds | For each interval | MB sent |")
    print("|---|--:|--:|--:|--:|--:|")
    study, met = load_study("rts-gmlc"), True
    study = replace(study, grids={area: unlinked(grid) for area, grid in study.grids.items()})
    for method, count in product(methods, (6, 12, 24, 48, 96)):
        horizon = Horizon(DAY, count, 60)
        result = run_locally(cut_to(study, horizon), RunSpec(method, horizon=horizon), None, None)
        met &= result.status == "optimal"
        print(
            f"| {method} | {count} | {result.reason or result.rounds} | {result.seconds:.1f}"
            f" | {result.seconds / count:.3f} | {result.bytes / 1e6:.1f} |",
            flush=True,
        )
    return met


def unlinked(grid: Grid) -> Grid:
    units = (replace(unit, ramp_mw_per_min=math.inf) for unit in grid.generators)
    return replace(grid, generators=tuple(units), storage=())


def days(scratch: Path, methods: list[str], steps: int, corridors: list[str]) -> bool:
    print("| Corridors | Method | Cost, $ | Above perfect foresight | Rounds a step | Seconds |")
    print("|---|---|--:|--:|--:|--:|")
    met = True
    for which in corridors:
        source = studies(scratch)[which]
        study = load_study(source)
        foreseen = solve_central(study, Horizon(DAY, steps)).total_cost
        for method in methods:
            out, started = scratch / f"{which}-{method}", time.perf_counter()
            result = simulate(source, at=DAY, steps=steps, method=method, out=out, tables=())
            seconds = time.perf_counter() - started
            if result.status != "complete":
                print(f"| {which} | {method} | {result.reason} | | | |")
                met = False
                continue
            check_seams(study, out, 15)
            ledgers = out.glob("area-*/runs/*/ledger.jsonl")
            counted = traffic_of(entry for path in ledgers for entry in read_ledger(path))
            above = result.total_cost / foreseen - 1
            met &= abs(above) <= 0.01 and counted.messages == result.messages
            print(
                f"| {which} | {method} | {result.total_cost:,.2f} | {above:.3%}"
                f" | {result.rounds / steps:.1f} | {seconds:.0f} |",
                flush=True,
            )
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("rows", "growth", "simulate"))
    parser.add_argument("method", nargs="?", choices=METHODS)
    parser.add_argument("--steps", type=int, default=96)
    parser.add_argument("--corridors", choices=("no", "yes"), help="simulate only one of the two")
    given = parser.parse_args()
    chosen = [given.method] if given.method else list(METHODS)
    with tempfile.TemporaryDirectory() as temporary:
        which = [given.corridors] if given.corridors else ["no", "yes"]
        parts = {
            "rows": lambda: rows(Path(temporary), chosen),
            "growth": lambda: growth(chosen),
            "simulate": lambda: days(Path(temporary), chosen, given.steps, which),
        }
        met = [run() for name, run in parts.items() if given.part in (None, name)]
    raise SystemExit(not all(met))
