"""`tieline compare privacy`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from tieline.cli.display import EXIT_STATUS, cents, show_notices, show_progress_line, show_table
from tieline.cli.options import (
    JsonOption,
    MethodOption,
    OutOption,
    SeedOption,
    StudyArgument,
    StudyOptions,
    with_groups,
)
from tieline.labels import printable

if TYPE_CHECKING:
    from tieline.analysis.privacy.comparison import PrivacyComparison


@with_groups
def privacy(
    study: StudyArgument,
    *,
    scales: Annotated[
        str | None,
        typer.Option(metavar="B,B,...", help="Scales of noise in $/MWh. Default: 0.1,0.3,1,3,10."),
    ] = None,
    samples: Annotated[
        int, typer.Option(metavar="N", help="How many runs, each with fresh noise, for each scale.")
    ] = 20,
    seed: SeedOption = 0,
    method: MethodOption = "explore",
    options: StudyOptions,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plot, as .svg or .png.")
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Set the true cost that noise on offers gives up against what it hides, for several scales."""
    from tieline.api import comparing

    result = comparing.privacy(
        study,
        scales=_scales(scales),
        samples=samples,
        seed=seed,
        method=method,
        plot=plot,
        out=out,
        on_progress=lambda done, total: show_progress_line(f"run {done:,} of {total:,}"),
        **options.given(),
    )
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    elif result.scales:
        _show(result)
    if result.reason:
        print(printable(f"{result.status}: {result.reason}"), file=sys.stderr)
    raise typer.Exit(EXIT_STATUS[result.status])


def _scales(listed: str | None) -> list[float] | None:
    try:
        return None if listed is None else list(map(float, listed.split(",")))
    except ValueError:
        raise InputError(f"--scales takes numbers such as 0.5,1,2, not {listed!r}") from None


def _show(result: "PrivacyComparison") -> None:
    from tieline.analysis.privacy.comparison import NEAR

    def percent(share: float | None, places: int) -> str:
        return "-" if share is None else f"{round(100 * share, places) + 0.0:.{places}f}%"

    rows = [
        (
            f"{each.scale:g}" if each.scale else "none",
            cents(each.given_up),
            cents(each.standard_error),
            percent(each.share_of_cost, 3),
            percent(each.share_of_saving, 1),
            f"{each.recovered:.2f} ({each.recovered_control:.2f})",
            f"{each.near:.1f} ({each.near_control:.1f})",
            f"{each.least_miss:.2f}",
            f"{each.capacities_recovered:.1f}",
        )
        for each in result.scales
    ]
    costs = "Cost given up, $/h", "Standard error", "Of the cost", "Of the saving"
    scores = "Offers recovered", f"Within {NEAR:g} $/MWh", "Miss after a day, $/MWh"
    show_table(("Scale, $/MWh", *costs, *scores, "Capacities recovered"), rows)
    saving = "" if result.saving is None else f", and coordination saves {result.saving:,.2f} $/h"
    print(f"Without noise the cost is {result.cost:,.2f} $/h{saving}.")
    count = result.scales[-1].samples
    print(f"Each scale shows the mean of {count:,} runs with fresh noise, from seed {result.seed}.")
    print(f"There are {result.offers:,} true offer prices. In brackets: what chance would give.")
    print(
        "Miss after a day: the median error left if runs showed every declared price and its unit."
    )
    show_notices(result.notices)
