"""Setting our value beside a printed one. Every verdict follows from the numbers."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from shared.tolerances import PRINTED_ROUNDING

# Two means of independent draws lie farther apart than this in 0.3% of trials.
STANDARD_ERRORS = 3.0
NO_VALUE = "The run gave no value."


class Verdict(StrEnum):
    MATCHING = "matching"
    DIFFERING = "differing"
    OWN_SYSTEM = "own_system"
    UNEXPLAINED = "unexplained"

    @property
    def label(self) -> str:
        return self.replace("_", " ")


@dataclass(frozen=True)
class ComparedValue:
    """One value. `case` names its column in a table that has several. A claim's value is a bool."""

    quantity: str
    case: str
    printed: str
    ours: float | bool | None
    verdict: Verdict
    reason: str = ""


@dataclass(frozen=True)
class Reason:
    """A known cause of a difference. It counts only if the evidence for it `holds` in this run."""

    text: str
    holds: bool


def agrees(printed: str, ours: float | None) -> bool:
    """A number must round to the printed digits. `printed` may also be "> 9", "< 9" or "1 to 9"."""
    if ours is None or not math.isfinite(ours):
        return False
    match printed.split():
        case [">", least]:
            return ours > float(least)
        case ["<", most]:
            return ours < float(most)
        case [least, "to", most]:
            return float(least) <= ours <= float(most)
    half_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent) / 2
    return abs(ours - float(printed)) <= half_digit * (1 + PRINTED_ROUNDING)


def compared(
    quantity: str, printed: str, ours: float | None, known: Reason | None = None, *, case: str = ""
) -> ComparedValue:
    """A value that we computed from the publication's own data."""
    ours = _finite(ours)
    judged = (
        (Verdict.UNEXPLAINED, NO_VALUE) if ours is None else _judged(agrees(printed, ours), known)
    )
    return ComparedValue(quantity, case, printed, ours, *judged)


def claimed(
    statement: str, holds: bool, known: Reason | None = None, *, case: str = ""
) -> ComparedValue:
    """A finding that the publication states in words."""
    return ComparedValue(statement, case, "yes", bool(holds), *_judged(holds, known))


def failed(quantity: str, fault: str) -> ComparedValue:
    return ComparedValue(quantity, "", "", None, Verdict.UNEXPLAINED, fault)


@dataclass(frozen=True)
class OwnSystem:
    """Stands in for data that is `missing`, so its values match nothing, even when equal.

    A `fault` of the run, such as a cost that the central model refutes, makes them unexplained.
    """

    missing: str
    fault: str = ""

    def value(
        self, quantity: str, printed: str, ours: float | None, *, case: str = ""
    ) -> ComparedValue:
        ours = _finite(ours)
        fault = self.fault or (NO_VALUE if ours is None else "")
        verdict = Verdict.UNEXPLAINED if fault else Verdict.OWN_SYSTEM
        return ComparedValue(quantity, case, printed, ours, verdict, fault or self.missing)

    def claim(
        self, statement: str, holds: bool, known: Reason | None = None, *, case: str = ""
    ) -> ComparedValue:
        """A finding should carry over to our system, so one that does not needs a reason."""
        if holds or self.fault:
            return self.value(statement, "yes", bool(holds), case=case)
        return claimed(statement, holds, known, case=case)


def other_draws(printed: str, ours: float, deviation: float, draws: int) -> Reason:
    """Both values are means of `draws` random values with this standard deviation."""
    error = deviation * math.sqrt(2 / draws)
    return Reason(
        f"The publication's {draws} random draws are not ours. The two values lie within"
        f" {STANDARD_ERRORS:g} standard errors of their difference.",
        abs(ours - float(printed)) <= STANDARD_ERRORS * error,
    )


def tally(rows: Iterable[ComparedValue]) -> dict[Verdict, int]:
    counts = Counter(row.verdict for row in rows)
    return {verdict: counts[verdict] for verdict in Verdict}


def _judged(matches: bool, known: Reason | None) -> tuple[Verdict, str]:
    if matches:
        return Verdict.MATCHING, ""
    if known is None:
        return Verdict.UNEXPLAINED, "No reason for this difference is known."
    if known.holds:
        return Verdict.DIFFERING, known.text
    return Verdict.UNEXPLAINED, f"This run does not bear out the known reason: {known.text}"


def _finite(value: float | None) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return value if isinstance(value, int) else float(value) + 0.0
