"""Robust schedules over gRPC, and the sampling study: `python -m benchmarks.robust`."""

import os
import time
from dataclasses import replace

from coordinator.spec import RunSpec
from tieline.analysis.sampling import compare_robust
from tieline.central.robust import solve_over_searched_vertices
from tieline.inputs import load_study
from tieline.local.run import run_locally
from tieline.reproduction.systems import joined_system
from tieline.study import Study

AGREEMENT = 1e-5
SAMPLED_STUDY, SAMPLES, SAMPLING_SECONDS = "two-area-44-wind", 3000, 60.0


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def with_budget(study: Study, budget: int) -> Study:
    grids = {name: replace(grid, budget=budget) for name, grid in study.grids.items()}
    return replace(study, name=f"{study.name}, budget {budget}", grids=grids)


def schedule(study: Study, most_seconds: float | None = None, *, is_tight: bool = True) -> bool:
    """Print a row. The central model is a lower bound, so a cost that equals it is the optimum.

    It is not tight where its local search misses vertices, and then the cost may lie above it.
    """
    started = cpu_seconds()
    result = run_locally(study, RunSpec(robust=True), None, None)
    cpu_s = cpu_seconds() - started
    cost = result.cost or float("nan")
    error = cost / solve_over_searched_vertices(study).cost - 1
    met = result.status == "optimal" and (abs(error) if is_tight else -error) <= AGREEMENT
    met &= most_seconds is None or result.seconds <= most_seconds
    print(
        f"{study.name:31} {result.status:8} {cost:13.3f} {abs(error):7.0e}"
        f" {result.outer_iterations:5} {result.rounds:6}"
        f" {result.seconds:7.2f} {most_seconds or '-':>6} {cpu_s:6.1f}"
        f"{'' if met else '  NOT MET'}",
        flush=True,
    )
    return met


def sample() -> bool:
    started, cpu_started = time.perf_counter(), cpu_seconds()
    result = compare_robust(load_study(SAMPLED_STUDY), SAMPLES, seed=0)
    seconds, cpu_s = time.perf_counter() - started, cpu_seconds() - cpu_started
    worst = result.cost or float("nan")
    uncovered = sum(draw.robust is None or not draw.robust <= worst for draw in result.draws)
    met = result.status == "optimal" and not uncovered and seconds <= SAMPLING_SECONDS
    print(
        f"{SAMPLES} samples of {SAMPLED_STUDY}: {seconds:.1f} s (target {SAMPLING_SECONDS:g}),"
        f" {cpu_s:.1f} s of CPU; {uncovered} above the worst case{'' if met else '  NOT MET'}"
    )
    return met


def main() -> int:
    print("Seconds are of coordination. CPU is of all parties, with their start-up.")
    print(f"{'study':31} status       cost, $/h   error outer rounds seconds target    CPU")
    many_ties = joined_system(("case30", "case39", "case118"), 12, wind_farms=10)
    met = [
        schedule(load_study("two-area-44-wind"), 1),
        schedule(load_study("three-area-187-wind"), 5),
        schedule(joined_system(("case118", "case118", "case300"), 6, wind_farms=10), 18),
        schedule(load_study("two-area-44-wide")),
        schedule(with_budget(load_study("two-area-44-wide"), 1)),
        schedule(replace(many_ties, name=f"{many_ties.name}, 12 ties"), is_tight=False),
        sample(),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
