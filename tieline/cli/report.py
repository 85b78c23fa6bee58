"""`tieline report`."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.labels import printable


def report(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="RUN", help="A folder from --out, the coordinator's or an operator's."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="PAGE.html", help="The page to write.")],
    run: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Which of a party's runs. Default: the newest."),
    ] = None,
) -> None:
    """Write a run as one page that opens offline. From a coordinator's folder, it is public."""
    from tieline.report.page import write_report

    write_report(folder, out, run)
    print(printable(f"Wrote {out}"))
