"""Chapter 3: critical region exploration and robust schedules, all on systems of our own."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from shared.tolerances import REPRODUCED_WITHIN
from tieline.analysis.sampling import DrawCosts, compare_robust
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.reproduction import variants
from tieline.reproduction.experiment import Chapter, Findings, panels
from tieline.reproduction.runs import CheckedRun, baseline_trace, milliseconds, run_checked
from tieline.reproduction.systems import joined_system
from tieline.reproduction.verdicts import ComparedValue, OwnSystem
from tieline.results.run_folder import table_of
from tieline.study import Study

SMALL, LARGE, WIDE = "two-area-44-wind", "three-area-187-wind", "two-area-44-wide"
OWN = OwnSystem(
    "Our copy of the publication lacks the figures that define its systems, so the ties are our"
    " own, and the cases are PYPOWER's."
)
SAMPLES = 3000
TIMED_DRAWS = 15
TIE_COUNTS = range(3, 11)
# The publication stops the multiplier method at a mismatch of 0.01 p.u.
PRINTED_MISMATCH_MW = 1.0
CHAPTER = Chapter()


class System(NamedTuple):
    """A row of Table 3.3. `uncertain` limits our uncertain values; the rest is as printed."""

    cases: tuple[int, ...]
    ties: int
    wind_farms: int
    uncertain: int | None
    printed: tuple[str, str, str, str]


SYSTEMS = (
    System((30, 57), 2, 4, None, ("91", "1", "719.6", "310.0")),
    System((57, 118), 2, 4, None, ("179", "1", "871.1", "340.5")),
    System((118, 118), 2, 4, None, ("240", "1", "1732.6", "391.5")),
    System((118, 300), 5, 4, 42, ("42", "1", "1020.7", "455.7")),
    System((118, 300), 5, 4, None, ("422", "4", "6124.5", "461.4")),
    System((118, 118, 118), 6, 6, None, ("360", "3", "4127.4", "655.8")),
    System((118, 118, 300), 6, 10, 54, ("54", "1", "2557.6", "699.7")),
    System((118, 118, 300), 6, 10, None, ("546", "3", "18359.8", "701.2")),
)


@CHAPTER.experiment(
    "Table 3.1",
    "The steps of Algorithm 2",
    f"On {SMALL}. The publication's costs belong to other generators, and cannot be compared."
    f" The figure adds {WIDE}, whose worst case is not the one that the run starts from.",
)
def robust_steps() -> Findings:
    study = load_study(SMALL)
    first = run_checked(variants.at_highest_demand(study), "classic")
    runs = {name: run_checked(load_study(name), "classic", robust=True) for name in (SMALL, WIDE)}
    own, result = _own(first, *runs.values()), runs[SMALL].schedule
    rows = [
        own.value("Uncertain values", "36", variants.uncertain_values(study)),
        own.value("First step 3: cost, $/h", "9897.7", first.schedule.cost),
        own.value("First step 3: iterations of Algorithm 1", "4", first.iterations),
        own.value("First step 3: time, ms", "113.6", first.ms),
        own.value("Last step 3: cost, $/h", "9899.3", result.lower_bound),
        own.value("Last step 7: worst case, $/h", "9899.3", result.cost),
        own.value("Iterations of Algorithm 2", "2", result.outer_iterations),
        own.value("Time of all steps together, ms", "428.1", runs[SMALL].ms),
    ]
    # A longer run leaves its first step 7 at any dearer scenario, and never finds the worst.
    if result.outer_iterations == 1:
        rows.insert(4, own.value("First step 7: worst case, $/h", "9910.3", result.cost))
    figure, both = panels(2)
    data = []
    for axes, (name, run) in zip(both, runs.items(), strict=True):
        bounds = [(each.round, each.lower_bound, each.cost) for each in run.schedule.history]
        data += [(name, *each) for each in bounds]
        rounds, lower, _ = np.array(bounds, dtype=float).reshape(-1, 3).T
        axes.plot(rounds, lower, marker="o", label="Lower bound (step 3)")
        if cost := run.schedule.cost:
            axes.axhline(cost, color="black", linestyle="--", label="Proven worst case (step 7)")
            axes.set_ylim(0.75 * cost, 1.03 * cost)
        title = f"{name} (outer iterations: {run.schedule.outer_iterations})"
        axes.set_title(title, fontsize="medium")
        axes.set(xlabel="Round", ylabel="$/h")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(loc="lower right")
    return Findings(rows, figure, (("study", "round", "lower_bound", "cost"), data))


@CHAPTER.experiment(
    "Figure 3.4",
    "Sampled costs",
    f"{SAMPLES:,} uniform draws from the ranges of {SMALL}. P₁ is solved as one joint program.",
)
def sampled_costs() -> Findings:
    found = compare_robust(load_study(SMALL), SAMPLES, seed=0)
    fault = "" if found.status == "optimal" else f"The run ended as {found.status}: {found.reason}."
    own, worst = replace(OWN, fault=fault), found.cost or np.nan
    foresight, robust = np.array([(d.foresight, d.robust) for d in found.draws], dtype=float).T
    rounding = REPRODUCED_WITHIN * worst
    rows = [
        own.value("Robust cost, $/h", "9899.3", found.cost),
        own.value("Dearest draw under the robust schedule (P₂), $/h", "", robust.max()),
        own.value("Mean cost of lacking foresight (P₂ − P₁), $/h", "", (robust - foresight).mean()),
        own.claim("No draw costs more than the robust cost", (robust <= worst + rounding).all()),
        own.claim("Foresight is never dearer", (foresight <= robust + rounding).all()),
    ]
    figure, (axes,) = panels(1)
    both = np.concatenate([foresight, robust])
    bins = np.histogram_bin_edges(both[np.isfinite(both)], 70).tolist()
    axes.hist(foresight, bins, alpha=0.7, label="$P_1$: scheduled for the draw")
    axes.hist(robust, bins, alpha=0.7, label="$P_2$: under the robust schedule")
    axes.axvline(worst, color="black", linestyle="--", label="Robust cost")
    axes.set(xlabel="Cost ($/h)", ylabel="Draws")
    axes.legend(loc="upper left")
    header, draws = table_of(DrawCosts, found.draws)
    return Findings(rows, figure, (header, list(draws)))


@CHAPTER.experiment(
    "Section 3.5",
    "What robustness takes",
    f"The figures in the text of sections 3.5.1 and 3.5.2. P₁ is timed on {TIMED_DRAWS} draws,"
    " with Algorithm 1.",
)
def robust_effort() -> Findings:
    rows = []
    for name, (uncertain, iterations, robust_ms, median_ms, ratio) in {
        SMALL: ("36", "2", "458.2", "48.5", "about 10"),
        LARGE: ("151", "1", "825.3", "450.8", "1.8"),
    }.items():
        study, random = load_study(name), np.random.default_rng(0)
        run = run_checked(study, "classic", robust=True)
        draws = [
            run_checked(variants.at_a_draw(study, random), "classic") for _ in range(TIMED_DRAWS)
        ]
        median = float(np.median([each.ms for each in draws]))
        value = partial(_own(run, *draws).value, case=name)
        rows += [
            value("Uncertain values", uncertain, variants.uncertain_values(study)),
            value("Iterations of Algorithm 2", iterations, run.schedule.outer_iterations),
            value("Time of Algorithm 2, ms", robust_ms, run.ms),
            value("Median time of P₁, ms", median_ms, median),
            value("Ratio of the two", ratio, run.ms / median),
        ]
    return Findings(rows)


@CHAPTER.experiment(
    "Figure 3.6",
    "Growth with the number of ties",
    f"Robust runs on {LARGE}, with ties of 100 MW and 0.25 p.u. added one by one at seeded"
    " random buses. Rounds are summed over a run, and include the one or two"
    " of each worst-case step. The text gives only the trend.",
)
def growth_with_ties() -> Findings:
    base = load_study(LARGE)
    studies = [variants.with_more_ties(base, count) for count in TIE_COUNTS]
    classic = [run_checked(study, "classic", robust=True) for study in studies]
    explore = [run_checked(study, "explore", robust=True) for study in studies]
    series = {
        "Rounds with Algorithm 1": [run.iterations for run in classic],
        "Rounds with explore": [run.iterations for run in explore],
        "Iterations of Algorithm 2": [run.schedule.outer_iterations or 0 for run in classic],
    }
    rows = [
        _own(classic[at], explore[at]).value(quantity, "", values[at], case=f"{count} ties")
        for at, count in enumerate(TIE_COUNTS)
        for quantity, values in series.items()
    ]
    inner, default, outer = series.values()
    own = _own(*classic)
    rows += [
        own.claim(
            "Algorithm 1's count grows with the ties", np.polyfit(TIE_COUNTS, inner, 1)[0] > 0
        ),
        own.claim("Algorithm 2's count spans fewer iterations", np.ptp(outer) < np.ptp(inner)),
    ]
    figure, (left, right) = panels(2)
    left.plot(TIE_COUNTS, inner, marker="o", label="Algorithm 1 as published")
    left.plot(TIE_COUNTS, default, marker="s", label="explore, Tieline's default")
    left.set(xlabel="Tie-lines", ylabel="Rounds of the whole run", ylim=(0, None))
    left.legend()
    right.plot(TIE_COUNTS, outer, marker="o")
    right.set(xlabel="Tie-lines", ylabel="Iterations of Algorithm 2", ylim=(0, max(outer) + 1))
    right.yaxis.set_major_locator(MaxNLocator(integer=True))
    header = "ties", "classic_rounds", "explore_rounds", "outer_iterations"
    return Findings(rows, figure, (header, list(zip(TIE_COUNTS, *series.values(), strict=True))))


@CHAPTER.experiment(
    "Table 3.2",
    "Against a multiplier method",
    "Demand and wind are at the middle of their ranges. The publication does not state its"
    " multiplier method; ours is the method dual, timed to a proven optimum.",
)
def against_multipliers() -> Findings:
    rows = []
    for case, printed in {
        SMALL: ("8", "23", "458.2", "779.8"),
        LARGE: ("9", "78", "825.3", "1227.5"),
    }.items():
        study = load_study(case)
        classic, explore = run_checked(study, "classic"), run_checked(study, "explore")
        with baseline_trace() as trace:
            dual = run_checked(study, "dual")
        close = [each.mismatch_mw < PRINTED_MISMATCH_MW for each in trace]
        to_match = close.index(True) + 1 if any(close) else None
        own = _own(classic, explore, dual)
        value, fewer = partial(own.value, case=case), classic.iterations < (to_match or 0)
        rows += [
            value("Iterations of Algorithm 1", printed[0], classic.iterations),
            value("Iterations of the multiplier method, to 1 MW", printed[1], to_match),
            value("Iterations of the multiplier method, to a proof", "", dual.iterations),
            value("Iterations of explore, Tieline's default", "", explore.iterations),
            value("Time of Algorithm 1, ms", printed[2], classic.ms),
            value("Time of the multiplier method, ms", printed[3], dual.ms),
            own.claim("Algorithm 1 takes fewer iterations", fewer, case=case),
        ]
    return Findings(rows)


@CHAPTER.experiment(
    "Table 3.3",
    "Larger systems",
    "IEEE cases joined into systems with the printed numbers of areas, buses and boundary"
    " buses, solved with explore. The printed counts of uncertain values are one for each bus"
    " and wind farm, or a tenth of that. We count only the buses that have a demand.",
)
def larger_systems() -> Findings:
    return Findings([row for system in SYSTEMS for row in system_rows(system)])


def build(system: System) -> Study:
    cases = [f"case{size}" for size in system.cases]
    study = joined_system(cases, system.ties, wind_farms=system.wind_farms)
    return variants.with_uncertain_values(study, system.uncertain) if system.uncertain else study


def system_rows(system: System) -> list[ComparedValue]:
    study = build(system)
    run = run_checked(study, robust=True)
    buses = sum(len(grid.buses) for grid in study.grids.values())
    boundary = sum(map(len, study.public.boundary_buses.values()))
    case = f"{len(study.grids)} areas, {buses} buses, {boundary} on the boundary"
    case += ", few uncertain" if system.uncertain else ""
    ours = {
        "Uncertain values": variants.uncertain_values(study),
        "Iterations of Algorithm 2": run.schedule.outer_iterations,
        "Time of Algorithm 2, ms": run.ms,
        "Time of the joint problem, ms": milliseconds(lambda: solve_central(study)),
    }
    return [
        _own(run).value(quantity, printed, value, case=case)
        for (quantity, value), printed in zip(ours.items(), system.printed, strict=True)
    ]


def _own(*runs: CheckedRun) -> OwnSystem:
    """Values that rest on these runs are unexplained if one of them has a fault."""
    return replace(OWN, fault=next((run.fault for run in runs if run.fault), ""))
