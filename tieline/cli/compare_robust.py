"""`tieline compare robust`."""

from typing import TYPE_CHECKING

from tieline.cli.display import cents, conclude, show_progress, show_progress_line, show_table
from tieline.cli.options import (
    ComparisonOptions,
    JsonOption,
    SamplesOption,
    StudyArgument,
    StudyOptions,
    with_groups,
)
from tieline.labels import NAMES, printable

if TYPE_CHECKING:
    from tieline.analysis.sampling import RobustComparison


@with_groups
def robust(
    study: StudyArgument,
    *,
    samples: SamplesOption = 3000,
    comparison: ComparisonOptions,
    options: StudyOptions,
    as_json: JsonOption = False,
) -> None:
    """Sample wind and demand, and cost the robust schedule, the mid-range one and foresight."""
    from tieline.api import comparing

    given = comparison.given() | options.given()
    result = comparing.robust(
        study,
        samples=samples,
        in_parallel=True,
        on_progress=show_progress,
        on_draws=lambda done: show_progress_line(f"sample {done:,} of {samples:,}"),
        **given,
    )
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
        f"{result.samples:,} Monte Carlo samples, uniform over the ranges, with seed {result.seed}."
        " Costs are over the feasible ones."
    )
    if len(inside) < result.samples:
        print(
            f"{len(inside):,} of them keep every area's budget, and so lie in the uncertainty set."
            " The worst case covers only those."
        )
    worst = result.cost if result.true_cost is None else result.true_cost
    if worst is not None:
        met = [cost for cost in inside if cost is not None]
        dearest = f"; the dearest sample that it covers costs {max(met):,.2f}" if met else ""
        print(f"The robust schedule's proven worst case is {worst:,.2f} $/h{dearest}.")
    if result.reason:
        print(printable(f"{result.status}: {result.reason}"))
