"""`tieline audit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli.display import show_table
from tieline.cli.options import JsonOption
from tieline.labels import printable

if TYPE_CHECKING:
    from tieline.audit.auditing import Audit

MOST_LISTED = 8
_COUNTS = {
    "messages": "Messages",
    "bytes": "Bytes",
    "bytes_sent": "Bytes sent",
    "regions": "Regions",
    "pieces": "Pieces",
    "worst_case_values": "Worst-case values",
    "equivalents": "Equivalents",
    "refusals": "Refusals",
}


def audit(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="RUN", help="A folder from --out, or an operator's or the coordinator's own."
        ),
    ],
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this one of a party's runs.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what each area disclosed, and what a curious coordinator could recover from it."""
    from tieline.audit import auditing

    found = auditing.audit(folder, run)
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False))
    else:
        _show_counts(found)
        _show_inference(found)


def _show_counts(found: "Audit") -> None:
    runs = f"run {found.runs[0]}" if len(found.runs) == 1 else f"{len(found.runs)} runs"
    print(printable(f"Disclosed in {runs}"))
    rows = [
        (area.area, *(f"{getattr(area.disclosed, key):,}" for key in _COUNTS))
        for area in found.areas
    ]
    show_table(("Area", *_COUNTS.values()), rows)
    for area in found.areas:
        if area.ledgers_agree is False:
            problem = f"The coordinator holds replies that area {area.area}'s own ledger lacks."
            print(printable(problem), end="\n\n")


def _show_inference(found: "Audit") -> None:
    rows = [
        (
            area.area,
            kind.replace("_", " "),
            f"{len(score.recovered)} of {score.total}",
            len(score.inconclusive),
            score.control,
            f"{score.guesses:,}",
            _listed(score.recovered),
            _listed(score.not_recovered),
        )
        for area in found.areas
        for kind, score in (area.inference or {}).items()
        if score.total
    ]
    if rows:
        print("What a curious coordinator recovers. This table holds private values.")
        counts = "Recovered", "Inconclusive", "Control", "Guesses"
        show_table(("Area", "Values", *counts, "Which", "Which not"), rows)
        print("Control is how many of as many unrelated values the same guesses match.")
        print("A value that was not recovered here may still yield to a keener method.")
    if unscored := [area.area for area in found.areas if area.inference is None]:
        print(printable(f"Not scored, without the operator's own folder: {', '.join(unscored)}"))


def _listed(values: tuple[float, ...]) -> str:
    more = f" and {len(values) - MOST_LISTED} more" if len(values) > MOST_LISTED else ""
    return ", ".join(f"{value:g}" for value in values[:MOST_LISTED]) + more
