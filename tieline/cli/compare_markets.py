"""`tieline compare markets`."""

import json
import sys
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from tieline.cli.display import cents, show_table
from tieline.cli.options import (
    AreasOption,
    BidsOption,
    CostsOption,
    JsonOption,
    OutOption,
    PartitionOption,
    SamplesOption,
    SeedOption,
    StudyArgument,
)
from tieline.labels import LOOK_AHEAD_ROWS, NAMES, REAL_TIME_ROWS, printable

if TYPE_CHECKING:
    from tieline.analysis.markets.comparison import MarketComparison, MechanismResult


def markets(
    study: StudyArgument,
    bids: BidsOption = None,
    samples: SamplesOption = 100,
    seed: SeedOption = 0,
    costs: CostsOption = None,
    areas: AreasOption = None,
    partition: PartitionOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Set joint dispatch, proxy-bus CTS and GCTS side by side, and sweep the bids' price."""
    from threadpoolctl import threadpool_limits

    from tieline.analysis.markets.comparison import compare_markets
    from tieline.inputs import load_study
    from tieline.inputs.bids import read_bids
    from tieline.results.run_folder import claim

    loaded = load_study(study, costs=costs, areas=areas, partition=partition)
    book = None if bids is None else read_bids(bids, loaded.public)
    folder = claim(out)
    with threadpool_limits(1):
        result = compare_markets(loaded, book, samples=samples, seed=seed, on_step=_show_step)
    if folder:
        _keep(folder, loaded.name, result)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        _show(result)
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
            f"Real time: {result.sample_count:,} draws, each demand normal with a deviation of"
            f" {result.deviation:.0%}; a relaxed MW costs {result.realtime_penalty:,g} $/h."
        )
    if result.saving is not None:
        print(_verdict(result.saving, *columns[:2]), end="\n\n")
    show_table(
        ("GCTS if all bids ask, $/MWh", "Cleared, MW", "Generation, $/h", "Total, $/h"),
        (
            [*map(cents, (each.price, each.cleared_mw, each.generation_cost, each.cost))]
            for each in result.sweep
        ),
    )


def _verdict(saving: float, joint: "MechanismResult", cts: "MechanismResult") -> str:
    amount = f"{abs(saving):,.2f} $/h"
    if round(saving, 2) >= 0:
        return f"Look-ahead, GCTS saves {amount} over CTS."
    verdict = f"Look-ahead, CTS plans to cost {amount} less than GCTS."
    least, planned = joint.generation_cost, cts.generation_cost
    if least is not None and planned is not None and planned < least - 0.01 - 1e-5 * abs(least):
        verdict += " It undercuts joint dispatch too, so its flows break limits."
    return verdict


def _keep(folder: Path, study: str, result: "MarketComparison") -> None:
    from tieline.analysis.markets.comparison import Sample
    from tieline.analysis.markets.sweep import SweepPoint
    from tieline.results.run_folder import RunRecord, Table, table_of, write_run

    columns = result.mechanisms
    tables: dict[str, Table] = {
        "mechanisms": (
            ["mechanism", "status", *LOOK_AHEAD_ROWS, *(f"real_time_{k}" for k in REAL_TIME_ROWS)],
            [
                [getattr(each, key) for key in ("mechanism", "status", *LOOK_AHEAD_ROWS)]
                + [getattr(each.real_time, key, None) for key in REAL_TIME_ROWS]
                for each in columns
            ],
        ),
        "samples": (
            ["mechanism", "sample", *(field.name for field in fields(Sample))],
            [
                (each.mechanism, number, *astuple(sample))
                for each in columns
                for number, sample in enumerate(each.samples, 1)
            ],
        ),
        "sweep": table_of(SweepPoint, result.sweep),
    }
    write_run(folder, RunRecord("compare-markets", study, result.to_dict()), tables)
