"""`tieline compare robust`."""

import sys
from typing import TYPE_CHECKING

from tieline.cli.display import cents, conclude, show_progress, show_table
from tieline.cli.options import (
    AreasOption,
    CostsOption,
    JsonOption,
    OutOption,
    PartitionOption,
    SamplesOption,
    SeedOption,
    StudyArgument,
)
from tieline.labels import NAMES, printable

if TYPE_CHECKING:
    from tieline.analysis.sampling import RobustComparison


def robust(
    study: StudyArgument,
    samples: SamplesOption = 3000,
    seed: SeedOption = 0,
    costs: CostsOption = None,
    areas: AreasOption = None,
    partition: PartitionOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Cost draws of wind and demand under the robust schedule, the mid-range one, and foresight."""
    from tieline.analysis.sampling import PolicySummary, Sample, check_request, compare_robust
    from tieline.inputs import load_study
    from tieline.results.run_folder import RunRecord, claim, schedule_tables, table_of, write_run

    def show_draws(done: int) -> None:
        end = "\x1b[K\r" if sys.stderr.isatty() else "\n"
        print(f"draws {done:,} of {samples:,}", end=end, file=sys.stderr, flush=True)

    loaded = load_study(study, costs=costs, areas=areas, partition=partition)
    check_request(loaded, samples, seed)
    folder = claim(out)
    result = compare_robust(loaded, samples, seed, on_progress=show_progress, on_draws=show_draws)
    if folder:
        tables = schedule_tables(result)
        tables["policies"] = table_of(PolicySummary, result.policies)
        tables["draws"] = table_of(Sample, result.draws)
        write_run(folder, RunRecord("compare-robust", loaded.name, result.to_dict()), tables)
    conclude(result, as_json, _show)


def _show(result: "RobustComparison") -> None:
    rows = [
        (
            NAMES[each.policy],
            f"{each.infeasible:,} ({each.infeasible / result.samples:.1%})",
            *map(cents, (each.mean_cost, each.min_cost, each.max_cost, each.mean_regret)),
        )
        for each in result.policies
    ]
    show_table(("Schedule", "Infeasible", "Mean, $/h", "Least", "Most", "Above foresight"), rows)
    inside = [draw.robust for draw in result.draws if draw.inside]
    print(
        f"{result.samples:,} draws from the box, seed {result.seed}; costs are of feasible draws."
    )
    if len(inside) < result.samples:
        print(f"{len(inside):,} of them keep every budget. The worst case covers only those.")
    if result.cost is not None:
        met = [cost for cost in inside if cost is not None]
        dearest = f"; the dearest draw that it covers costs {max(met):,.2f}" if met else ""
        print(f"The robust schedule's proven worst case is {result.cost:,.2f} $/h{dearest}.")
    if result.reason:
        print(printable(f"{result.status}: {result.reason}"))
