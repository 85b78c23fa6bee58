"""The same ties between areas ten times larger, and again: `python -m benchmarks.area_size`.

Each of three areas is a chain of copies of PGLib's case118, with seeded changes to their offers.
The yardstick is one cold HiGHS solve of each area's own program, and that program's size.
"""

import random
import time
from dataclasses import replace

import psutil

from benchmarks.memory import memory_mb
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.model.branches import AcBranch, Cost
from shared.model.ties import BusRef, Interconnection, Tie
from shared.numerics.linear_program import LinearProgram
from so_agent.dispatch.formulation import formulate
from so_agent.grid import Grid, Line
from so_agent.model.parts import untimed_program
from tieline.inputs import load_area
from tieline.local.launcher import launch
from tieline.study import Study

COPIES = (1, 10, 100)
AREAS = ("1", "2", "3")
JOINTS = ((12, 49), (80, 100))
JOINT = AcBranch(reactance_pu=0.1, limit_mw=150.0)
BUS_STEP = 1000


def chain(base: Grid, copies: int, seed: str) -> Grid:
    rng = random.Random(seed)
    buses, lines, units, loads = [], [], [], []
    for shift in range(0, copies * BUS_STEP, BUS_STEP):
        buses += [replace(bus, number=bus.number + shift) for bus in base.buses]
        loads += [replace(load, bus=load.bus + shift) for load in base.loads]
        for line in base.lines:
            lines.append(Line(line.from_bus + shift, line.to_bus + shift, line.branch))
        for unit in base.generators:
            offer = Cost(((unit.cost.lines[0][0] * rng.uniform(0.7, 1.3), 0.0),))
            units.append(replace(unit, bus=unit.bus + shift, cost=offer))
        if shift:
            lines += [Line(near + shift - BUS_STEP, far + shift, JOINT) for near, far in JOINTS]
    return Grid(tuple(buses), tuple(lines), tuple(units), tuple(loads))


def study_of(copies: int) -> Study:
    _, base = load_area("pglib:case118_ieee", costs="linear")
    ties = tuple(
        Tie(BusRef(one, near), BusRef(other, far), JOINT)
        for one, other in zip(AREAS, AREAS[1:] + AREAS[:1], strict=True)
        for near, far in JOINTS
    )
    grids = {area: chain(base, copies, area) for area in AREAS}
    return Study(f"{copies} copies", Interconnection(AREAS, ties), grids)


def own_programs(study: Study) -> tuple[float, int]:
    """Seconds and nonzeros of the areas' programs, each standing alone."""
    seconds, nonzeros = 0.0, 0
    for grid in study.grids.values():
        data, start = formulate(untimed_program(grid, ())).data, time.perf_counter()
        LinearProgram(data, presolve="on").optimum()
        seconds += time.perf_counter() - start
        nonzeros += data.matrix.nnz
    return seconds, nonzeros


def main() -> int:
    print("| Buses in an area | Rounds | Seconds | Agents' MB | Own LPs, s | Own LPs, nonzeros |")
    print("|--:|--:|--:|--:|--:|--:|")
    met, last = True, None
    for copies in COPIES:
        study = study_of(copies)
        with launch(study) as parties:
            result = execute(parties.public, RunSpec(), parties.areas("run"), run_id="run")
            megabytes = sum(memory_mb(psutil.Process(pid)) for pid in parties.pids.values())
        own_s, nonzeros = own_programs(study)
        shares = result.seconds / own_s, megabytes / nonzeros
        met &= result.status == "optimal"
        met &= last is None or all(now <= before for now, before in zip(shares, last, strict=True))
        last = shares
        print(
            f"| {len(study.grids['1'].buses):,} | {result.rounds} | {result.seconds:.2f}"
            f" | {megabytes:.0f} | {own_s:.3f} | {nonzeros:,} |{'' if met else '  NOT MET'}",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
