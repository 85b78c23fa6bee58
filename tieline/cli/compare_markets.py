"""`tieline compare markets`."""

import json
import sys
from typing import TYPE_CHECKING

import typer

from tieline.cli.display import cents, show_notices, show_table
from tieline.cli.options import (
    BidsOption,
    ComparisonOptions,
    JsonOption,
    SamplesOption,
    StudyArgument,
    StudyOptions,
    with_groups,
)
from tieline.labels import LOOK_AHEAD_ROWS, NAMES, REAL_TIME_ROWS, printable

if TYPE_CHECKING:
    from tieline.analysis.markets.comparison import MarketComparison


@with_groups
def markets(
    study: StudyArgument,
    *,
    bids: BidsOption = None,
    samples: SamplesOption = 100,
    comparison: ComparisonOptions,
    options: StudyOptions,
    as_json: JsonOption = False,
) -> None:
    """Set joint dispatch, proxy-bus CTS and GCTS side by side, and sweep the bids' price."""
    from tieline.api import comparing

    given = comparison.given() | options.given()
    result = comparing.markets(study, bids=bids, samples=samples, on_step=_show_step, **given)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        _show(result)
        show_notices(result.notices)
    unsolved = [each for each in result.mechanisms if each.status != "optimal"]
    for each in unsolved:
        print(printable(f"{NAMES[each.mechanism]}: {each.status}: {each.reason}"), file=sys.stderr)
    # That CTS has no feasible interchange is a finding, and no failure of the comparison.
    if any((each.mechanism, each.status) != ("cts", "infeasible") for each in unsolved):
        raise typer.Exit(1)


def _show_step(step: str) -> None:
    print(step, file=sys.stderr, flush=True)


def _show(result: "MarketComparison") -> None:
    from tieline.inputs.bids import DEFAULT_MW, DEFAULT_PRICE

    def cell(holder: object, key: str) -> object:
        value = getattr(holder, key, None)
        if isinstance(value, int):
            return value
        return cents(100 * value if value and key.endswith("_share") else value)

    if result.headline:
        print(*result.headline, sep="\n", end="\n\n")
    if result.book == "default":
        print(
            f"Default book: {result.bid_count:,} bids of {DEFAULT_MW:g} MW at {DEFAULT_PRICE:g}"
            " $/MWh, one each way between all boundary buses of different areas.\n"
        )
    columns = result.mechanisms
    rows = [(label, *(cell(c, key) for c in columns)) for key, label in LOOK_AHEAD_ROWS.items()]
    for key, label in REAL_TIME_ROWS.items() if result.sample_count else ():
        rows.append((label, *(cell(each.real_time, key) for each in columns)))
    show_table(("", *(NAMES[each.mechanism] for each in columns)), rows)
    if result.sample_count:
        print(
            f"Real time: {result.sample_count:,} Monte Carlo samples, each demand normal with a"
            f" standard deviation of {result.deviation:.0%}. Where an operator cannot keep a limit,"
            f" each MW relaxed costs {result.realtime_penalty:,g} $/h.\n"
        )
    show_table(
        ("GCTS if all bids ask, $/MWh", "Cleared, MW", "Generation, $/h", "Total, $/h"),
        (
            [*map(cents, (each.price, each.cleared_mw, each.generation_cost, each.cost))]
            for each in result.sweep
        ),
    )
