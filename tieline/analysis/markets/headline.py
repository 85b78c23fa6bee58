"""What a market comparison shows, in a few sentences that favour no mechanism."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import TYPE_CHECKING

from tieline.labels import NAMES

if TYPE_CHECKING:
    from tieline.analysis.markets.comparison import MarketSample

# A mean difference within so many standard errors may be chance.
STANDARD_ERRORS = 2.0


def real_time_headline(samples: dict[str, Sequence["MarketSample"]]) -> list[str]:
    """`samples` has each mechanism that was dispatched, under the same demands."""
    totals = {name: [each.cost + each.penalty for each in own] for name, own in samples.items()}
    if len(totals) < 2:
        return []
    order = sorted(totals, key=lambda name: fmean(totals[name]))
    costs = ", ".join(f"{_name(name)} {fmean(totals[name]):,.2f}" for name in order)
    dearest, next_dearest = order[-1], order[-2]
    verdict = f"{_name(dearest)} costs the most"
    if not _differ(totals[dearest], totals[next_dearest]):
        verdict += f", though within sampling error of {_name(next_dearest)}"
    overloads = ", ".join(
        f"{_name(name)} {sum(each.overloaded_lines > 0 for each in samples[name]):,}"
        for name in order
    )
    sentences = [
        f"In real time, with penalties counted, {verdict}: {costs} $/h.",
        f"Samples with an overloaded line, of {len(totals[dearest]):,}: {overloads}.",
    ]
    if any(each.overloaded_lines and not each.penalty for each in samples.get("cts", ())):
        sentences.append(
            "CTS pays no penalty for the overloads that its loop flows cause, so its total"
            " leaves out their cost."
        )
    return sentences


def look_ahead_headline(saving: float, joint_cost: float | None, cts_cost: float | None) -> str:
    """`saving` is CTS's cost less that of GCTS. The other two are generation costs."""
    amount = f"{abs(saving):,.2f} $/h"
    if round(saving, 2) >= 0:
        return f"Look-ahead, at the forecast alone, GCTS saves {amount} over CTS."
    verdict = f"Look-ahead, at the forecast alone, CTS plans to cost {amount} less than GCTS."
    if joint_cost is None or cts_cost is None:
        return verdict
    if cts_cost < joint_cost - 0.01 - 1e-5 * abs(joint_cost):
        verdict += " It undercuts joint dispatch too, so its flows break limits."
    return verdict


def _differ(one: list[float], other: list[float]) -> bool:
    gaps = [a - b for a, b in zip(one, other, strict=True)]
    if len(gaps) < 2:
        return False
    return fmean(gaps) > max(STANDARD_ERRORS * stdev(gaps) / math.sqrt(len(gaps)), 0.005)


def _name(mechanism: str) -> str:
    return "joint dispatch" if mechanism == "joint" else NAMES[mechanism]
