"""Stretches of a series that have no sound values. Only a run that needs one is refused."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shared.model.costs import UNLIMITED_MW
from so_agent.grid import Grid
from so_agent.time.series import TOTAL_DEMAND, Seconds, Series, numbered

Mask = NDArray[np.bool_]

_LARGEST_TOTAL_MW = 10 * UNLIMITED_MW
# A total that is the rounded sum of its buses' demands may fall this far short of them.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Flaw:
    """Times are in seconds since 1970. `line` is in the file, or 0 if the `cause` names it."""

    start: int
    end: int
    line: int
    cause: str

    def text(self, source: str) -> str:
        return f"{source}, row {self.line}: {self.cause}" if self.line else self.cause


def stretches(faulty: Mask) -> Iterator[tuple[int, int]]:
    """The first position of each unbroken run, and the one after its last."""
    ends = np.flatnonzero(np.diff(faulty, prepend=False, append=False)).tolist()
    return zip(ends[::2], ends[1::2], strict=True)


def flaws_in(
    edges: Seconds, lines: Seconds, faulty: Mask, cause: Callable[[int], str]
) -> list[Flaw]:
    """One flaw for each run of faulty rows, with the cause of its first."""
    return [
        Flaw(int(edges[first]), int(edges[after]), int(lines[first]), cause(first))
        for first, after in stretches(faulty)
    ]


def with_flaws(series: Series, flaws: Sequence[Flaw], source: str) -> Series:
    """Each flaw becomes one row without values. Where flaws overlap, the first one stands."""
    if not flaws:
        return series
    spans = np.array([(flaw.start, flaw.end) for flaw in flaws]).clip(*series.edges[[0, -1]])
    edges = np.union1d(series.edges, spans)
    owners = np.full(len(edges) - 1, -1)
    for index, (first, after) in reversed(list(enumerate(edges.searchsorted(spans).tolist()))):
        owners[first:after] = index
    kept = (owners < 0) | (np.diff(owners, prepend=-1) != 0)
    starts, owners = edges[:-1][kept], owners[kept]
    values = series.values[:][series.edges.searchsorted(starts, side="right") - 1]
    values[owners >= 0] = np.nan
    causes = {
        start: flaws[index].text(source)
        for start, index in zip(starts.tolist(), owners.tolist(), strict=True)
        if index >= 0
    }
    return replace(series, edges=np.append(starts, edges[-1]), values=values, flaws=causes)


def skipped_steps(steps: Seconds) -> Seconds:
    """For each step that skips rows, the step that is usual there. It is 0 for the others.

    Several long steps in turn are a coarser part of the series. They are gaps only if the usual
    step encloses them, and there are just two of them or each skips just one row.
    """
    if not steps.size:
        return steps
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    size, repeats = steps[firsts], np.diff(firsts, append=len(steps))
    before, after = np.append(0, size[:-1]), np.append(size[1:], 0)
    sizes, counts = np.unique(steps, return_counts=True)
    of_most = sizes[counts.argmax()] if 2 * counts.max() > len(steps) else 0
    usual = np.where((before == after) & (before > 0), before, of_most)
    enclosed = (before == of_most) & (after == of_most)
    skips = (repeats == 1) | enclosed & ((repeats == 2) | (size == 2 * usual))
    gaps = skips & (usual > 0) & (size > usual) & (size % np.maximum(usual, 1) == 0)
    return np.repeat(np.where(gaps, usual, 0), repeats)


def impossible_values(series: Series, lines: Seconds, grid: Grid) -> list[Flaw]:
    columns, values, flaws = series.columns, series.values[:], []

    def note(at: int, faulty: Mask, cause: str, other: object = 0.0) -> None:
        def full_cause(row: int) -> str:
            compared = np.broadcast_to(np.asarray(other), faulty.shape)[row]
            return f"{columns[at]} is {values[row, at]:g}, {cause.format(compared)}"

        flaws.extend(flaws_in(series.edges, lines, faulty, full_cause))

    for at, name in enumerate(columns):
        most = _LARGEST_TOTAL_MW if name == TOTAL_DEMAND else UNLIMITED_MW
        cause = f"beyond the limit of {most:g}; check that the series is in MW"
        note(at, np.abs(values[:, at]) > most, cause)
        if name == TOTAL_DEMAND or name.startswith("wind"):
            note(at, values[:, at] < 0, "and it cannot be negative")
    highs, lows = numbered(columns, "max"), numbered(columns, "min")
    for unit in grid.generators:
        high, low = highs.get(unit.row), lows.get(unit.row)
        if high is not None and low is not None:
            note(high, values[:, high] < values[:, low], "below its min of {:g}", values[:, low])
        elif high is not None:
            cause = f"below the unit's minimum of {unit.min_mw:g} MW; add a column min:{unit.row}"
            note(high, values[:, high] < unit.min_mw, cause)
        elif low is not None:
            cause = f"above the unit's maximum of {unit.max_mw:g} MW; add a column max:{unit.row}"
            note(low, values[:, low] > unit.max_mw, cause)
    if TOTAL_DEMAND in columns:
        at, named = columns.index(TOTAL_DEMAND), numbered(columns, "demand")
        total, parts = values[:, at], values[:, list(named.values())].clip(0).sum(axis=1)
        cause = "but it is the area's total, and the demand:BUS columns alone add up to {:g}"
        note(at, total < (1 - _ROUNDING) * parts, cause, parts)
        if not any(load.mw.middle > 0 and load.bus not in named for load in grid.loads):
            cause = "but the case has no other positive demand to share it by; use demand:BUS"
            note(at, total > (1 + _ROUNDING) * parts, cause)
    return flaws
