"""`tieline report`."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.labels import printable


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="RUN", help="A folder from --out, or the coordinator's own.")
    ],
    out: Annotated[Path, typer.Option(metavar="PAGE.html", help="The page to write.")],
    run: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Which of a coordinator's runs. Default: the newest."),
    ] = None,
) -> None:
    """Write a run as one page that opens offline, and holds nothing private."""
    from threadpoolctl import threadpool_limits

    from tieline.report.page import check_replaceable, render_page, write_page
    from tieline.report.reading import read_reported_run

    reported = read_reported_run(folder, run)
    check_replaceable(out)
    with threadpool_limits(1):
        write_page(out, render_page(reported))
    print(printable(f"Wrote {out}"))
