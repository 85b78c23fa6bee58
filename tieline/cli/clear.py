"""`tieline clear`."""

from typing import Annotated

import typer

from coordinator.results.market import Clearing
from coordinator.spec import DEFAULT_GAP, Mechanism
from tieline.cli import remote
from tieline.cli.display import (
    cents,
    conclude,
    show_progress,
    show_summary,
    show_table,
    show_ties,
)
from tieline.cli.options import (
    AreasOption,
    BidsOption,
    CoordinatorOption,
    CostsOption,
    CredentialsOption,
    DeadlineOption,
    GapOption,
    InsecureOption,
    JsonOption,
    OptionalStudyArgument,
    OutOption,
    PartitionOption,
    VerifyOption,
)

MOST_BIDS_SHOWN = 40


def clear(
    study: OptionalStudyArgument = None,
    bids: BidsOption = None,
    mechanism: Annotated[
        Mechanism,
        typer.Option(
            help="gcts clears bus by bus; cts, to (Tie Optimization) and separate use proxy buses."
        ),
    ] = "gcts",
    costs: CostsOption = None,
    areas: AreasOption = None,
    partition: PartitionOption = None,
    gap: GapOption = DEFAULT_GAP,
    deadline: DeadlineOption = None,
    verify: VerifyOption = False,
    out: OutOption = None,
    coordinator: CoordinatorOption = None,
    credentials: CredentialsOption = None,
    insecure: InsecureOption = False,
    as_json: JsonOption = False,
) -> None:
    """Clear interface bids, and price the boundary."""
    from tieline.api import clearing
    from tieline.results.run_folder import claim

    if coordinator is not None:
        local = {"costs": costs, "areas": areas, "partition": partition, "verify": verify}
        with remote.open_client(coordinator, credentials, insecure, study, **local) as client:
            spec = clearing.clearing_spec(client.interconnection(), bids, mechanism, gap, deadline)
            folder = claim(out)
            result = Clearing.of(client.run(spec, show_progress), mechanism=mechanism)
            if folder:
                clearing.keep_clearing(folder, client.name, result)
            conclude(result, as_json, show_clearing)
    result = clearing.clear(
        remote.require_study(study),
        bids,
        mechanism=mechanism,
        costs=costs,
        areas=areas,
        partition=partition,
        gap=gap,
        deadline=deadline,
        verify=verify,
        out=out,
        on_progress=show_progress,
    )
    conclude(result, as_json, show_clearing)


def show_clearing(result: Clearing) -> None:
    shown = result.bids
    if len(shown) > MOST_BIDS_SHOWN:
        shown = tuple(sorted(shown, key=lambda bid: -bid.cleared_mw)[:MOST_BIDS_SHOWN])
        print(f"The {len(shown)} largest of {len(result.bids):,} bids; --json and --out give all.")
    show_table(
        ("Bid", "Buys at", "Sells at", "Asks, $/MWh", "Gap, $/MWh", "Cleared, MW", "Of, MW"),
        (
            (
                *(bid.id, f"{bid.buy_area}:{bid.buy_bus}", f"{bid.sell_area}:{bid.sell_bus}"),
                *map(cents, (bid.price, bid.price_gap, bid.cleared_mw, bid.max_mw)),
            )
            for bid in shown
        ),
    )
    if result.interfaces:
        _show_interfaces(result)
    else:
        _show_prices(result)
    show_ties(result)
    show_summary(result, ("  generation", result.generation_cost), ("  bids", result.bid_cost))


def _show_prices(result: Clearing) -> None:
    show_table(
        ("Area:bus", "Price, $/MWh", "Less that at"),
        (
            (f"{at.area}:{at.bus}", cents(at.price), f"{at.reference_area}:{at.reference_bus}")
            for at in result.boundary_prices
        ),
    )
    show_table(
        ("From area:bus", "To area:bus", "Congestion, $/MWh"),
        (
            (f"{tie.from_area}:{tie.from_bus}", f"{tie.to_area}:{tie.to_bus}", tie.congestion_price)
            for tie in result.tie_prices
            if tie.congestion_price
        ),
    )


def _show_interfaces(result: Clearing) -> None:
    show_table(
        ("From proxy", "To proxy", "Interchange, MW", "From, $/MWh", "To, $/MWh", "Congestion"),
        (
            (
                f"{each.from_area}:{each.from_proxy_bus}",
                f"{each.to_area}:{each.to_proxy_bus}",
                *map(cents, (each.interchange_mw, each.from_price, each.to_price)),
                cents(each.congestion_price),
            )
            for each in result.interfaces
        ),
    )
    print("The flows that the areas' dispatches would really cause:")
