"""Both methods on large grids, beside one central solve of each.

    python -m benchmarks.scaling [--explore-s 120] [--no-pandapower] [CASE ...]

Every agent is a process, with mutual TLS. Seconds are coordination time, without reading the case
or starting the agents. The slowest area's are the processor seconds of the busiest agent, and the
coordinator's are its own. Memory is the peak of all parties together, sampled every few seconds.
Exit status 1 means that `interior` has missed a limit, or the central result.
"""

import argparse
import logging
import math
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.central_floor import Central, solve_whole
from benchmarks.memory import sampled_mb
from coordinator.catalogue import METHODS
from coordinator.results.schedule import Schedule
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from so_agent.grid import Grid
from tieline.inputs import load_area, load_study
from tieline.inputs.cases.sources import read_case
from tieline.local.launcher import launch
from tieline.study import Study


@dataclass(frozen=True)
class Limits:
    rounds: float = math.inf
    times_central: float = math.inf
    seconds: float = math.inf
    megabytes: float = 12_000


LARGE, CONTINENTAL = Limits(rounds=70, times_central=40), Limits(rounds=110, seconds=300)
# The case, the number of areas to cut it into if it has only one, and what `interior` must keep.
CASES = (
    ("pglib:case2000_goc", None, Limits(rounds=70)),
    ("pglib:case4661_sdet", None, LARGE),
    ("pglib:case8387_pegase", 4, LARGE),
    ("pglib:case9241_pegase", 6, LARGE),
    ("pglib:case10000_goc", None, LARGE),
    ("matpower:case_ACTIVSg10k", None, LARGE),
    ("pglib:case10192_epigrids", None, Limits(seconds=60)),
    ("matpower:case_ACTIVSg25k", None, LARGE),
    ("pglib:case30000_goc", None, CONTINENTAL),
    ("matpower:case_ACTIVSg70k", None, CONTINENTAL),
    ("pglib:case78484_epigrids", None, CONTINENTAL),
    ("matpower:case_SyntheticUSA", None, Limits(seconds=300)),
    ("matpower:case_SyntheticUSA, relieved", None, CONTINENTAL),
)
# case_SyntheticUSA is infeasible by the ratings of the lines at this bus, unless it is relieved.
OVERLOADED_BUS = 30840
MOST_BUSES_FOR_EXPLORE = 25_000
BY_PANDAPOWER = ("pglib:case2000_goc", "pglib:case10000_goc", "matpower:case_ACTIVSg10k")


@dataclass(frozen=True)
class Measured:
    result: Schedule
    slowest_area_s: float
    coordinator_s: float
    megabytes: float


def loaded(name: str, areas: int | None) -> tuple[Grid, Study]:
    """The whole grid, and the same in areas."""
    source, _, is_relieved = name.partition(", ")
    whole, study = load_area(source)[1], load_study(source, areas=areas)
    if not is_relieved:
        return whole, study
    return relieved(whole), replace(study, grids={a: relieved(g) for a, g in study.grids.items()})


def relieved(grid: Grid) -> Grid:
    lines = (
        replace(line, branch=replace(line.branch, limit_mw=math.inf))
        if OVERLOADED_BUS in (line.from_bus, line.to_bus)
        else line
        for line in grid.lines
    )
    return replace(grid, lines=tuple(lines))


def measure(study: Study, spec: RunSpec, out: Path | None = None) -> Measured:
    with launch(study, out, opt_in=METHODS[spec.method].opt_in) as parties, threadpool_limits(1):
        processes = [psutil.Process(), *map(psutil.Process, parties.pids.values())]

        def busy_s() -> np.ndarray:
            return np.array([sum(process.cpu_times()[:2]) for process in processes])

        with sampled_mb(every_s=1.0) as sizes:
            before = busy_s()
            result = execute(parties.public, spec, parties.areas("run"), run_id="run")
            spent = busy_s() - before
        return Measured(result, spent[1:].max(), spent[0], max(sizes))


def keeps(measured: Measured, central: Central, limits: Limits) -> bool:
    result = measured.result
    return (
        result.status == ("infeasible" if central.cost is None else "optimal")
        and (central.cost is None or math.isclose(result.cost, central.cost, rel_tol=2e-6))
        and result.rounds <= limits.rounds
        and result.seconds <= min(limits.seconds, limits.times_central * central.seconds)
        and measured.megabytes <= limits.megabytes
    )


def by_pandapower(source: str) -> str:
    """Its model has no limits on angle differences. Converting the case is not timed."""
    import pandapower
    from pandapower.converter.pypower import from_ppc

    logging.getLogger("pandapower").setLevel(logging.ERROR)
    case = read_case(source)
    tables = {
        name: np.array(case.matrix(name).rows) for name in ("bus", "gen", "branch", "gencost")
    }
    with warnings.catch_warnings(action="ignore"):
        net = from_ppc({"version": "2", "baseMVA": case.base_mva, **tables})
        started = time.perf_counter()
        try:
            pandapower.rundcopp(net)
            outcome = f"{net.res_cost:,.2f} $/h"
        except pandapower.OPFNotConverged:
            outcome = "did not converge"
    return f"{source}: pandapower's DC OPF, {time.perf_counter() - started:.1f} s, {outcome}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", help="parts of the cases' names")
    parser.add_argument("--explore-s", type=float, default=120.0, help="its deadline; 0 skips it")
    parser.add_argument("--no-pandapower", action="store_true")
    options, met, footnotes = parser.parse_args(), True, []
    print(
        "| Case | Areas | Method | Status | Cost, $/h | Rounds | Seconds | Central PIQP, s | Ratio"
        " | Slowest area, s | Coordinator, s | MB sent | Memory, MB |\n|---|--:|---|---|"
        + "--:|"
        * 9
    )
    for source, areas, limits in CASES:
        if options.cases and not any(part in source for part in options.cases):
            continue
        whole, study = loaded(source, areas)
        central = solve_whole(whole)
        specs = [RunSpec("interior")]
        if options.explore_s and len(whole.buses) <= MOST_BUSES_FOR_EXPLORE:
            specs.append(RunSpec("explore", deadline_s=options.explore_s))
        for spec in specs:
            measured = measure(study, spec)
            result = measured.result
            kept = spec.method != "interior" or keeps(measured, central, limits)
            met &= kept
            cost = "" if result.cost is None else f"{result.cost:,.2f}"
            print(
                f"| {source.partition(':')[2]} | {len(study.grids)} | {spec.method}"
                f" | {result.status} | {cost} | {result.rounds} | {result.seconds:.1f}"
                f" | {central.seconds:.2f} | {result.seconds / central.seconds:.0f}"
                f" | {measured.slowest_area_s:.1f} | {measured.coordinator_s:.1f}"
                f" | {result.bytes / 1e6:.1f} | {measured.megabytes:,.0f} |"
                + ("" if kept else "  NOT MET"),
                flush=True,
            )
        if source in BY_PANDAPOWER and not options.no_pandapower:
            footnotes.append(source)
    # Last, so that its libraries are not in the memory that is measured.
    for source in footnotes:
        print(by_pandapower(source), flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
