"""`tieline clear`."""

from typing import Annotated

import typer

from coordinator.results.market import Clearing
from coordinator.spec import Mechanism
from tieline.cli.display import (
    cents,
    conclude,
    show_areas,
    show_most,
    show_progress,
    show_summary,
    show_ties,
)
from tieline.cli.options import (
    BidsOption,
    CoordinatorOptions,
    JsonOption,
    MethodOption,
    OptionalStudyArgument,
    RunOptions,
    StudyOptions,
    with_groups,
)


@with_groups
def clear(
    study: OptionalStudyArgument = None,
    *,
    bids: BidsOption = None,
    mechanism: Annotated[
        Mechanism,
        typer.Option(
            help="gcts clears bus by bus; cts, to (Tie Optimization) and separate use proxy buses."
        ),
    ] = "gcts",
    method: MethodOption = "explore",
    options: StudyOptions,
    run: RunOptions,
    remote: CoordinatorOptions,
    as_json: JsonOption = False,
) -> None:
    """Clear interface bids, and price the boundary buses."""
    from tieline.api import clearing

    given = options.given() | run.given() | remote.given()
    given |= {"mechanism": mechanism, "method": method}
    conclude(
        clearing.clear(study, bids, on_progress=show_progress, **given), as_json, show_clearing
    )


def show_clearing(result: Clearing) -> None:
    show_most(
        ("Bid", "Buys at", "Sells at", "Asks, $/MWh", "Price spread", "Cleared, MW", "Offered, MW"),
        result.bids,
        lambda bid: (
            *(bid.id, f"{bid.buy_area}:{bid.buy_bus}", f"{bid.sell_area}:{bid.sell_bus}"),
            *map(cents, (bid.price, bid.price_gap, bid.cleared_mw, bid.max_mw)),
        ),
        lambda bid: bid.cleared_mw,
        "bids that clear most",
    )
    if result.interfaces:
        _show_interfaces(result)
    else:
        _show_prices(result)
    show_ties(result)
    show_areas(result)
    show_summary(result, ("  generation", result.generation_cost), ("  bids", result.bid_cost))


def _show_prices(result: Clearing) -> None:
    show_most(
        ("Boundary bus", "Price above the reference, $/MWh", "Reference bus"),
        result.boundary_prices,
        lambda at: (
            f"{at.area}:{at.bus}",
            cents(at.price),
            f"{at.reference_area}:{at.reference_bus}",
        ),
        lambda at: abs(at.price),
        "boundary buses furthest from the reference price",
    )


def _show_interfaces(result: Clearing) -> None:
    show_most(
        ("From proxy", "To proxy", "Interchange, MW", "From, $/MWh", "To, $/MWh", "Shadow price"),
        result.interfaces,
        lambda each: (
            f"{each.from_area}:{each.from_proxy_bus}",
            f"{each.to_area}:{each.to_proxy_bus}",
            *map(cents, (each.interchange_mw, each.from_price, each.to_price)),
            cents(each.congestion_price),
        ),
        lambda each: abs(each.interchange_mw),
        "interfaces with the largest interchange",
    )
    print("The physical flows that the areas' dispatches would cause:")
