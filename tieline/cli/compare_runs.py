"""`tieline compare runs`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.display import show_notices, show_table
from tieline.cli.options import JsonOption
from tieline.labels import printable

MOST_CHANGES = 10


def runs(
    a: Annotated[Path, typer.Argument(metavar="A", help="The base case: a folder from --out.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The run to set against it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Also write the changes as a page.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what changed from run A to run B in cost, flows, prices and payments."""
    from tieline.api import comparing
    from tieline.report.changes.views import change_tables

    result = comparing.runs(a, b, out=out)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        return
    for name, run in (("A", result.a), ("B", result.b)):
        print(printable(f"Run {name}  {run.folder}: {run.study}, {run.times}, {run.status}"))
    print()
    for table in change_tables(result, MOST_CHANGES):
        print(f"{table.title}: {table.note}" if table.note else table.title)
        show_table(table.header, table.rows)
    print(result.headline)
    if out:
        print(printable(f"Wrote {out}"))
    show_notices(result.notices)
