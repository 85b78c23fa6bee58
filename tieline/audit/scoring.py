"""Scoring a curious coordinator's guesses against an area's truth, and against unrelated data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shared.arrays import Vector
from shared.model.branches import AcBranch
from so_agent.grid import Grid
from tieline.audit.curious import Guesses

# A guess matches a value if it is within this share of it.
MATCH_WITHIN = 1e-6
# A match counts only if fewer than this share of the value's decoys are matched as well.
MOST_CHANCE = 0.05
DECOYS = 200
DECOY_FACTOR = 3.0
MOST_DIGITS = 7


@dataclass(frozen=True)
class Score:
    """Each of the area's distinct values of one kind is in one of the three lists.

    `inconclusive` values were matched, but so were too many of their decoys. `control` is how
    many of as many unrelated values the same guesses match, on average.
    """

    recovered: tuple[float, ...]
    inconclusive: tuple[float, ...]
    not_recovered: tuple[float, ...]
    guesses: int
    control: float

    @property
    def total(self) -> int:
        return len(self.recovered) + len(self.inconclusive) + len(self.not_recovered)


def score_area(guesses: Guesses, grid: Grid) -> dict[str, Score]:
    """A capacity is a unit's greatest output less its least. Shedding and spilling are offers."""
    offers = [slope for unit in grid.generators for slope, _ in unit.cost.lines]
    offers += [load.shed_cost or 0.0 for load in grid.loads]
    offers += [-wind.spill_cost for wind in grid.winds]
    capacities = (unit.max_mw - unit.min_mw for unit in grid.generators)
    limits = (line.branch.limit_mw for line in grid.lines if isinstance(line.branch, AcBranch))
    ranges = [wind.available_mw for wind in grid.winds]
    ranges += [each for load in grid.loads for each in (load.mw, load.min_mw)]
    range_ends = (abs(end) for each in ranges if each.width for end in (each.low, each.high))
    return {
        "offer_prices": score(guesses.prices, offers),
        "capacities": score(guesses.spans, capacities),
        "line_limits": score(np.union1d(guesses.spans / 2, guesses.ends), limits),
        "range_ends": score(guesses.spans, range_ends),
    }


def score(guesses: Vector, truth: Iterable[float]) -> Score:
    """Zeros and infinite values are not scored."""
    values = np.unique([float(f"{each:.10g}") for each in truth if each and math.isfinite(each)])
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


def _decoys(value: float, random: np.random.Generator) -> Vector:
    """Numbers of about this size that are as round as it is, since round ones match by chance."""
    digits = len(f"{abs(value):.{MOST_DIGITS - 1}e}".partition("e")[0].rstrip("0")) - 1
    step = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - max(digits, 2))
    drawn = value * DECOY_FACTOR ** random.uniform(-1, 1, DECOYS)
    return np.round(drawn / step) * step


def _matched(values: Vector, ascending: Vector) -> NDArray[np.bool_]:
    slack = MATCH_WITHIN * np.abs(values)
    return np.searchsorted(ascending, values + slack) > np.searchsorted(ascending, values - slack)
