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
    "regions": "Critical regions",
    "pieces": "Benders cuts",
    "worst_case_values": "Worst-case values",
    "equivalents": "Kron equivalents",
    "curvatures": "Curvature matrices",
    "intervals": "Intervals",
    "refusals": "Refusals",
}
_ONLY_IF_ANY = {"curvatures", "intervals"}
_KINDS = {
    "range_ends": "uncertainty set limits",
    "declared_offers": "declared offer prices",
    "net_demand_changes": "net demand changes, within 5%",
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
        _show_closeness(found)
        _show_noise(found)


def _show_counts(found: "Audit") -> None:
    runs = f"run {found.runs[0]}" if len(found.runs) == 1 else f"{len(found.runs)} runs"
    print(printable(f"Disclosed in {runs}"))
    counts = {key: [getattr(area.disclosed, key) for area in found.areas] for key in _COUNTS}
    keys = [key for key in counts if any(counts[key]) or key not in _ONLY_IF_ANY]
    rows = [
        (area.area, *(f"{counts[key][at]:,}" for key in keys))
        for at, area in enumerate(found.areas)
    ]
    show_table(("Area", *(_COUNTS[key] for key in keys)), rows)
    for area in found.areas:
        if area.ledgers_agree is False:
            problem = f"The coordinator holds replies that area {area.area}'s own ledger lacks."
            print(printable(problem), end="\n\n")


def _show_inference(found: "Audit") -> None:
    rows = [
        (
            area.area,
            _KINDS.get(kind, kind.replace("_", " ")),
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
        counts = "Recovered", "Inconclusive", "False matches", "Guesses"
        show_table(("Area", "Kind", *counts, "Values recovered", "Values not recovered"), rows)
        print("False matches: how many recoveries to expect by chance.")
        print("Inconclusive: a guess matches the value, but that may well be chance.")
        print("A value that was not recovered here may still yield to a better method.")
    if unscored := [area.area for area in found.areas if area.inference is None]:
        print(printable(f"Not scored, without the operator's own folder: {', '.join(unscored)}"))


def _show_closeness(found: "Audit") -> None:
    from tieline.audit.scoring import DECOY_SHIFT, NEAR_MISSES

    rows = [
        (
            area.area,
            *(f"{each.offers} ({each.control:.1f})" for each in near.within),
            f"{near.median_miss:.3f} ({near.control_miss:.3f})",
        )
        for area in found.areas
        if area.inference and (near := area.inference["offer_prices"].closeness)
    ]
    if rows:
        print("\nHow close the nearest guess comes to each true offer price")
        within = (f"Offers within {usd:g} $/MWh" for usd in NEAR_MISSES)
        show_table(("Area", *within, "Median miss, $/MWh"), rows)
        print(
            f"In brackets: the same for made-up prices up to {DECOY_SHIFT:g} $/MWh from each offer."
        )


def _show_noise(found: "Audit") -> None:
    noisy = {area.area: area.noise for area in found.areas if area.noise}
    rows = [
        (
            area,
            ", ".join(f"{scale:g}" for scale in noise.scales),
            *(f"{count:,}" for count in (noise.offers, noise.draws, noise.most_draws)),
            f"{noise.offer_epsilon:.3g}",
            f"{noise.unit_epsilon:.3g}",
            noise.most_equal,
            f"{noise.least_miss:.3f}",
        )
        for area, noise in noisy.items()
    ]
    if rows:
        print("\nWhat the noise on offers has given away, since it was first drawn")
        draws = "Offers", "Draws", "Most for one offer"
        spent = "Epsilon, one offer", "Epsilon, one unit", "Most equal offers"
        show_table(("Area", "Scale, $/MWh", *draws, *spent, "Miss after a day, $/MWh"), rows)
        print("Epsilon is for telling apart prices 1 $/MWh apart; smaller is safer. It grows when")
        print("an offer changes, and never with the number of runs.")
        print("Miss after a day: the median error left if a day of runs, or any number, showed the")
        print("coordinator every declared price and its unit.")
    for area, noise in noisy.items():
        if count := noise.runs_without_noise:
            warning = f"Area {area} answered {count} of these runs from its true offers"
            print(printable(f"{warning}, and the noise cannot take back what those showed."))


def _listed(values: tuple[float, ...]) -> str:
    more = f" and {len(values) - MOST_LISTED} more" if len(values) > MOST_LISTED else ""
    return ", ".join(f"{value:g}" for value in values[:MOST_LISTED]) + more
