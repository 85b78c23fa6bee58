"""`tieline settle`."""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.results.market import Settlement
from tieline.cli.display import cents, conclude, show_most, show_summary, show_table
from tieline.cli.options import CoordinatorOptions, JsonOption, pairs_of, with_groups
from tieline.labels import STATEMENT_ROWS, printable

AREAS_IN_A_TABLE = 4


@with_groups
def settle(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="The folder that `tieline clear --out` made.")
    ],
    *,
    demand: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AREA=FILE", help="An area's actual demand: a CSV of bus,demand_mw. Repeatable."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the settlement here, and not inside RUN."),
    ] = None,
    remote: CoordinatorOptions,
    as_json: JsonOption = False,
) -> None:
    """Dispatch actual demand at a clearing's tie flows and angles, and settle bids and areas."""
    from tieline.api import settling

    folder = out or (None if remote.coordinator else settling.unused_folder(run))
    files = pairs_of("--demand", "AREA=FILE", demand)
    result = settling.settle(run, files, out=folder, **remote.given())

    def show(result: Settlement) -> None:
        show_settlement(result)
        if folder:
            print(printable(f"Kept in   {folder}"))

    conclude(result, as_json, show)


def show_settlement(result: Settlement) -> None:
    from tieline.results.tables import tables_of

    show_most(
        ("Bid", "Cleared, MW", "Paid, $/MWh", "Revenue, $/h", "Profit, $/h"),
        [bid for bid in result.bids if bid.cleared_mw],
        lambda bid: (
            bid.id,
            *map(cents, (bid.cleared_mw, bid.settlement_price, bid.revenue, bid.profit)),
        ),
        lambda bid: bid.cleared_mw,
        "largest cleared bids",
    )
    statements = tables_of(result).rows("statements")
    for first in range(0, len(statements), AREAS_IN_A_TABLE):
        some = statements[first : first + AREAS_IN_A_TABLE]
        show_table(
            ("Private statement, $/h", *(f"Area {each['area']}" for each in some)),
            (
                (label, *(each[key] if key == "demand" else cents(each[key]) for each in some))
                for key, label in STATEMENT_ROWS.items()
            ),
        )
    if not statements:
        show_table(
            ("Area", "From bids, $/h", "From HVDC ties, $/h", "Share of tie rent, $/h"),
            (
                (each.area, *map(cents, (each.bid_payments, each.link_payments, each.tie_rent)))
                for each in result.areas
            ),
        )
    show_summary(result)
