"""Scoring a curious coordinator's guesses against an area's truth, and against unrelated data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Vector
from shared.model.branches import AcBranch
from shared.tolerances import GUESSED_WITHIN
from so_agent.grid import Grid
from tieline.audit.curious import Guesses

# A single estimate of a value, as opposed to many guesses, must come within this share.
ESTIMATE_WITHIN = 0.05
# A match counts only if fewer than this share of the value's decoys are matched as well.
MOST_CHANCE = 0.05
DECOYS = 200
DECOY_FACTOR = 3.0
MOST_DIGITS = 7
# In $/MWh: the near misses that are counted, and how far an offer's decoys lie from it at most.
NEAR_MISSES = (0.01, 0.1, 1.0)
DECOY_SHIFT = 10.0


@dataclass(frozen=True)
class Within:
    """How many offers have a guess within `distance` $/MWh, and how many would by chance."""

    distance: float
    offers: int
    control: float


@dataclass(frozen=True)
class Closeness:
    """The median distance in $/MWh from an offer to the nearest guess, and the same for decoys.

    These decoys lie near the offer, so that knowing the rough level of prices earns no credit.
    """

    median_miss: float
    control_miss: float
    within: tuple[Within, ...]


@dataclass(frozen=True)
class Score:
    """Each of the area's distinct values of one kind is in one of the three lists.

    `inconclusive` values were matched, but so were too many of their decoys. `control` is the
    number of false matches to expect by chance. Only offers have a `closeness`.
    """

    recovered: tuple[float, ...]
    inconclusive: tuple[float, ...]
    not_recovered: tuple[float, ...]
    guesses: int
    control: float
    closeness: Closeness | None = None

    @property
    def total(self) -> int:
        return len(self.recovered) + len(self.inconclusive) + len(self.not_recovered)


def score_area(guesses: Guesses, *grids: Grid) -> dict[str, Score]:
    """`grids` are the versions of the area's data. A capacity is a unit's range of output."""
    units = [unit for grid in grids for unit in grid.generators]
    branches = [line.branch for grid in grids for line in grid.lines]
    limits = (branch.limit_mw for branch in branches if isinstance(branch, AcBranch))
    ranges = [wind.available_mw for grid in grids for wind in grid.winds]
    ranges += [each for grid in grids for load in grid.loads for each in (load.mw, load.min_mw)]
    range_ends = (abs(end) for each in ranges if each.width for end in (each.low, each.high))
    return {
        "offer_prices": score_offers(guesses, grids),
        "capacities": score(guesses.spans, (unit.max_mw - unit.min_mw for unit in units)),
        "line_limits": score(np.union1d(guesses.spans / 2, guesses.ends), limits),
        "range_ends": score(guesses.spans, range_ends),
    }


def score_offers(guesses: Guesses, grids: Iterable[Grid]) -> Score:
    """Shedding and spilling are offers too."""
    offers = []
    for grid in grids:
        offers += [slope for unit in grid.generators for slope, _ in unit.cost.lines]
        offers += [load.shed_cost or 0.0 for load in grid.loads]
        offers += [-wind.spill_cost for wind in grid.winds]
    return replace(score(guesses.prices, offers), closeness=closeness(guesses.prices, offers))


def closeness(guesses: Vector, offers: Iterable[float]) -> Closeness | None:
    values = _scored_values(offers)
    if not len(values) or not len(guesses):
        return None
    decoys = np.add.outer(values, np.linspace(-DECOY_SHIFT, DECOY_SHIFT, DECOYS))
    misses, decoy_misses = _misses(values, guesses), _misses(decoys, guesses)
    within = (
        Within(
            usd, int((misses <= usd).sum()), round(float((decoy_misses <= usd).sum() / DECOYS), 2)
        )
        for usd in NEAR_MISSES
    )
    return Closeness(float(np.median(misses)), float(np.median(decoy_misses)), tuple(within))


def score(guesses: Vector, truth: Iterable[float]) -> Score:
    """Zeros and infinite values are not scored."""
    values = _scored_values(truth)
    random = np.random.default_rng(0)
    chances = np.zeros(len(values))
    for index, value in enumerate(values.tolist()):
        decoys = _decoys(value, random)
        unrelated = decoys[~_matched(decoys, values)]
        chances[index] = _matched(unrelated if len(unrelated) else decoys, guesses).mean()
    matched, telling = _matched(values, guesses), chances < MOST_CHANCE
    return Score(
        tuple(values[matched & telling].tolist()),
        tuple(values[matched & ~telling].tolist()),
        tuple(values[~matched].tolist()),
        len(guesses),
        round(float(chances.sum()), 2),
    )


def score_estimates(pairs: Iterable[tuple[float, float]]) -> Score:
    """Each value comes with the one estimate that was made of it, or NaN. Zeros are not scored."""
    scored = [(value, estimate) for value, estimate in pairs if value]
    hits = [abs(estimate - value) <= ESTIMATE_WITHIN * abs(value) for value, estimate in scored]
    made = sum(not math.isnan(estimate) for _, estimate in scored)
    # That of an estimate which has the right sign, and is anywhere within the decoys' factor.
    chance = math.atanh(ESTIMATE_WITHIN) / math.log(DECOY_FACTOR)
    return Score(
        tuple(value for (value, _), hit in zip(scored, hits, strict=True) if hit),
        (),
        tuple(value for (value, _), hit in zip(scored, hits, strict=True) if not hit),
        made,
        round(made * chance, 2),
    )


def _decoys(value: float, random: np.random.Generator) -> Vector:
    """Numbers of about this size that are as round as it is, since round ones match by chance."""
    digits = len(f"{abs(value):.{MOST_DIGITS - 1}e}".partition("e")[0].rstrip("0")) - 1
    step = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - max(digits, 2))
    drawn = value * DECOY_FACTOR ** random.uniform(-1, 1, DECOYS)
    return np.round(drawn / step) * step


def _matched(values: Vector, ascending: Vector) -> NDArray[np.bool_]:
    slack = GUESSED_WITHIN * np.abs(values)
    return np.searchsorted(ascending, values + slack) > np.searchsorted(ascending, values - slack)


def _scored_values(truth: Iterable[float]) -> Vector:
    return np.unique([float(f"{each:.10g}") for each in set(truth) if each and math.isfinite(each)])


def _misses(values: np.ndarray, ascending: Vector) -> np.ndarray:
    """How far each value lies from the nearest guess."""
    padded = np.concatenate([[-np.inf], ascending, [np.inf]])
    above = np.searchsorted(padded, values)
    return np.minimum(padded[above] - values, values - padded[above - 1])
