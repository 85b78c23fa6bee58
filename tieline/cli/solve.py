"""`tieline solve`."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.display import conclude, show_progress, show_schedule
from tieline.cli.options import (
    CoordinatorOptions,
    JsonOption,
    MethodOption,
    OptionalStudyArgument,
    RunOptions,
    SavingsOption,
    StudyOptions,
    flag,
    with_groups,
)


@with_groups
def solve(
    study: OptionalStudyArgument = None,
    *,
    robust: Annotated[
        bool, flag("--robust", "Minimise the worst-case cost over the study's uncertainty set.")
    ] = False,
    method: MethodOption = "explore",
    savings: SavingsOption = False,
    options: StudyOptions,
    run: RunOptions,
    start: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Start warm from an earlier run's --out folder."),
    ] = None,
    remote: CoordinatorOptions,
    as_json: JsonOption = False,
) -> None:
    """Schedule the tie-lines as one joint operator would, with proof."""
    from tieline.api import solving

    given = options.given() | run.given() | remote.given()
    given |= {"robust": robust, "method": method, "savings": savings, "start": start}
    conclude(solving.solve(study, on_progress=show_progress, **given), as_json, show_schedule)
