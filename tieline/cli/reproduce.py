"""`tieline reproduce`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli.display import show_table
from tieline.cli.options import JsonOption

if TYPE_CHECKING:
    from tieline.reproduction.experiment import Experiment
    from tieline.reproduction.reproducing import Reproduction


def reproduce(
    chapter: Annotated[
        int | None,
        typer.Option(metavar="N", help="Only 2 (the game), 3 (robust schedules) or 4 (markets)."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder to make. Default: reproduction, or a free name."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the experiments of PSERC Publication 20-05, and set our values beside the printed."""
    from tieline.reproduction import reproducing
    from tieline.reproduction.page import INDEX_FILE
    from tieline.reproduction.verdicts import Verdict
    from tieline.results.run_folder import claim

    def show_start(experiment: "Experiment") -> None:
        place = f"[{experiments.index(experiment) + 1}/{len(experiments)}]"
        print(f"{place} {experiment.item}: {experiment.title}", file=sys.stderr, flush=True)

    experiments = reproducing.experiments_of(chapter)
    folder = out or reproducing.default_folder()
    claim(folder)
    result = reproducing.reproduce(experiments, show_start)
    reproducing.keep(result, folder)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        _show(result)
    for item, row in result.rows:
        if row.verdict is Verdict.UNEXPLAINED:
            name = ", ".join(filter(None, (item, row.case, row.quantity)))
            print(f"unexplained: {name}: {row.reason}", file=sys.stderr)
    where = f"The tables, figures and reasons are in {folder / INDEX_FILE}"
    print(where, file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(1 if result.counts[Verdict.UNEXPLAINED] else 0)


def _show(result: "Reproduction") -> None:
    from tieline.reproduction.verdicts import Verdict, tally

    rows = [(each.item, *tally(found.rows).values()) for each, found in result.found.items()]
    header = ("", *(verdict.label.capitalize() for verdict in Verdict))
    show_table(header, [*rows, ("All", *result.counts.values())])
