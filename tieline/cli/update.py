"""`tieline update`: new data for an operator's folder, while its agent runs."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.display import show_notices
from tieline.cli.options import JsonOption, flag, with_groups
from tieline.cli.parties import OwnCaseOptions


@with_groups
def update(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The operator's folder.")],
    case: Annotated[
        str | None,
        typer.Argument(
            metavar="CASE",
            help="Your new case, a .toml file with your area, or a series (.csv) alone.",
        ),
    ] = None,
    *,
    options: OwnCaseOptions,
    drop_series: Annotated[bool, flag("--drop-series", "Remove the folder's series.")] = False,
    ties: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A newly agreed file of tie-lines.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check new data and put it in service. The next run uses it, with no restart."""
    from tieline.parties.updates.updating import NewData, update_area

    given = options.given()
    if case and case.lower().endswith(".csv") and "series" not in given:
        given["series"], case = Path(case), None
    done = update_area(folder, NewData(case, drop_series=drop_series, ties=ties, **given))
    grid, series = done.data.grid, done.data.series
    demand_mw = sum(load.mw.middle for load in grid.loads)
    if as_json:
        facts = {"area": done.data.name, "version": done.version, "changed": done.changed}
        sizes = {"buses": len(grid.buses), "units": len(grid.generators), "demand_mw": demand_mw}
        print(
            json.dumps(
                {**facts, **sizes, "series": series and series.span, "notices": done.notices}
            )
        )
        return
    print(f"{folder} now holds version {done.version} of area {done.data.name}'s data")
    print(f"Changed  {', '.join(done.changed) or 'nothing; the data counts as new from now'}")
    size = f"{len(grid.buses):,} buses, {len(grid.generators):,} units"
    print(f"Grid     {size}, {demand_mw:,.1f} MW of demand")
    if series:
        print(f"Series   {series.span}")
    show_notices(done.notices)
