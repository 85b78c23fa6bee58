"""`tieline settle`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

import typer

from coordinator.results.market import Settlement
from shared.errors import InputError
from tieline.cli import remote
from tieline.cli.clear import MOST_BIDS_SHOWN
from tieline.cli.display import cents, conclude, show_summary, show_table
from tieline.cli.options import CoordinatorOption, CredentialsOption, InsecureOption, JsonOption
from tieline.labels import printable


def settle(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="The folder that `tieline clear --out` made.")
    ],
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
    coordinator: CoordinatorOption = None,
    credentials: CredentialsOption = None,
    insecure: InsecureOption = False,
    as_json: JsonOption = False,
) -> None:
    """Dispatch actual demand at a clearing's boundary state, and settle bids and operators."""
    from tieline.api import settling
    from tieline.results.run_folder import claim

    if coordinator is not None:
        if demand:
            raise InputError(
                "demand never goes through a coordinator: each operator puts actual-demand.csv"
                " in runs/ID/ of its own folder, where ID is the clearing's run_id"
            )
        with remote.open_client(coordinator, credentials, insecure, None) as client:
            spec, chosen = settling.settlement_spec(run, client.interconnection()), claim(out)
            result = Settlement.of(client.run(spec))
            if chosen:
                settling.keep_settlement(chosen, client.name, result)
            conclude(result, as_json, show_settlement)
    result, folder = settling.settle(run, _files_by_area(demand or []), out)

    def show(result: Settlement) -> None:
        _show_bids(result)
        statements = settling.read_statements(folder, result)
        rows = []
        for name in (field.name for field in fields(settling.Statement) if statements):
            values = (getattr(statement, name) for statement in statements.values())
            label = name.capitalize().replace("_mw", ", MW").replace("_", " ")
            rows.append((label, *(each if name == "demand" else cents(each) for each in values)))
        show_table(("Private, $/h", *(f"Area {area}" for area in statements)), rows)
        show_summary(result)
        print(printable(f"Kept in   {folder}"))

    conclude(result, as_json, show)


def show_settlement(result: Settlement) -> None:
    _show_bids(result)
    show_table(
        ("Area", "From bids, $/h", "From HVDC ties, $/h", "Share of tie rent, $/h"),
        (
            (each.area, *map(cents, (each.bid_payments, each.link_payments, each.tie_rent)))
            for each in result.areas
        ),
    )
    show_summary(result)


def _show_bids(result: Settlement) -> None:
    cleared = [bid for bid in result.bids if bid.cleared_mw]
    if len(cleared) > MOST_BIDS_SHOWN:
        print(f"The first {MOST_BIDS_SHOWN} of {len(cleared):,} cleared bids; --json gives all.")
    show_table(
        ("Bid", "Cleared, MW", "Paid, $/MWh", "Revenue, $/h", "Profit, $/h"),
        (
            (bid.id, *map(cents, (bid.cleared_mw, bid.settlement_price, bid.revenue, bid.profit)))
            for bid in cleared[:MOST_BIDS_SHOWN]
        ),
    )


def _files_by_area(options: list[str]) -> dict[str, str | Path]:
    files: dict[str, str | Path] = {}
    for option in options:
        area, _, file = option.partition("=")
        if not area or not file:
            raise InputError(f"--demand takes AREA=FILE, not {option!r}")
        if area in files:
            raise InputError(f"--demand names area {area} twice")
        files[area] = file
    return files
