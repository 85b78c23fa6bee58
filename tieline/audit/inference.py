"""Playing a curious coordinator on an area's runs, and scoring it against the data of each run."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from shared.numerics.linear_program import SolverError
from so_agent.grid import Grid
from so_agent.market.equivalent import boundary_equivalent
from so_agent.privacy.declaring import Declaration
from so_agent.service.opening import AreaData
from tieline.audit.curious import Guesses, demand_change, distinct_values, guess, pooled
from tieline.audit.network import guess_susceptances, susceptances
from tieline.audit.scoring import Score, score, score_area, score_estimates, score_offers
from tieline.audit.transcript import Transcript

# So many intervals, and as many look-aheads, are searched thoroughly, spread evenly over all.
MOST_SEARCHED = 24


@dataclass(frozen=True)
class AuditedRun:
    """Runs with the same version of the data share one `data` object."""

    transcript: Transcript
    data: AreaData
    declaration: Declaration | None = None

    @property
    def boundary_buses(self) -> tuple[int, ...]:
        return self.data.public.boundary_buses[self.data.name]


@dataclass
class _AuditedInterval:
    """What was said of one interval, in all runs that covered it. `grid` has its true values."""

    run: AuditedRun
    grid: Grid
    transcript: Transcript = field(default_factory=Transcript)


def infer(runs: Sequence[AuditedRun]) -> dict[str, Score]:
    """A coordinator keeps its ledgers, so the guesses of all runs are pooled."""
    intervals = _intervals(runs)
    single = [each.transcript for each in intervals]
    several = [run.transcript for run in runs if run.transcript.intervals > 1]
    together = _together(intervals) if len(intervals) > 1 else []
    searched = [*_spread(single), *together]
    guesses = pooled(
        [
            *(guess(each, thorough=False) for each in single),
            *(guess(each) for each in (*searched, *_spread(several))),
        ]
    )
    versions = list({id(run.data): run for run in runs}.values())
    scores = score_area(guesses, *(run.data.grid for run in versions))
    scores["equivalent_susceptances"] = score(
        distinct_values([guess_susceptances(each) for each in searched]),
        (value for run in versions for value in _own_susceptances(run)),
    )
    declared = {(id(run.data), run.declaration): run for run in runs if run.declaration}.values()
    if declared:
        grids = (run.declaration.grid(run.data.grid) for run in declared if run.declaration)
        scores["declared_offers"] = score_offers(guesses, grids)
    if len(intervals) > 1 or intervals[0].run.transcript.horizon:
        scores |= _scores_over_time(guesses, intervals)
    return scores


def _scores_over_time(guesses: Guesses, intervals: list[_AuditedInterval]) -> dict[str, Score]:
    ramps, stores, available = [], [], []
    for each in intervals:
        if horizon := each.run.transcript.horizon:
            units = list(zip(each.grid.generators, each.run.data.grid.generators, strict=True))
            ramps += [unit.ramp_mw_per_min * horizon.minutes for unit, _ in units]
            stores += [store.power_mw for store in each.grid.storage]
            available += [now.max_mw - now.min_mw for now, usual in units if now != usual]
    # A ramp or a store works either way, and shifts a corner of the cost by its size.
    widths = distinct_values([guesses.spans, guesses.spans / 2, np.diff(guesses.ends)])
    changes = (
        (
            round(_net_demand(b.grid) - _net_demand(a.grid), 6),
            demand_change(a.transcript, b.transcript),
        )
        for a, b in pairwise(intervals)
    )
    return {
        "net_demand_changes": score_estimates(changes),
        "available_supply": score(guesses.spans, available),
        "ramp_limits": score(widths, ramps),
        "storage_power": score(widths, stores),
    }


def _intervals(runs: Sequence[AuditedRun]) -> list[_AuditedInterval]:
    """In the order of their times, or else of their runs."""
    found: dict[tuple[str, Hashable], _AuditedInterval] = {}
    for run in runs:
        horizon, grid, series = run.transcript.horizon, run.data.grid, run.data.series
        grids = series.grids(grid, horizon) if horizon and series else (grid,)
        times = horizon.times if horizon else ("",)
        for time, own, part in zip(times, grids, run.transcript.by_interval(), strict=True):
            key = time, (id(run.data), run.declaration, horizon and horizon.minutes)
            found.setdefault(key, _AuditedInterval(run, own)).transcript.extend(part)
    return [found[key] for key in sorted(found, key=lambda key: key[0])]


def _together(intervals: list[_AuditedInterval]) -> list[Transcript]:
    """Offers and the network show in slopes alone, so all intervals with the same ties add up."""
    found: dict[tuple[int, ...], Transcript] = {}
    for each in intervals:
        found.setdefault(each.run.boundary_buses, Transcript()).extend(each.transcript)
    for transcript in found.values():
        transcript.answers = [
            replace(answer, piece=replace(answer.piece, intercept=math.nan), region=None)
            for answer in transcript.answers
        ]
    return list(found.values())


def _spread(transcripts: list[Transcript]) -> list[Transcript]:
    return transcripts[:: math.ceil(len(transcripts) / MOST_SEARCHED) or 1]


def _net_demand(grid: Grid) -> float:
    """Demand less all capacity. From one interval to the next, only the series change it."""
    supply = [unit.max_mw for unit in grid.generators if math.isfinite(unit.max_mw)]
    supply += [wind.available_mw.middle for wind in grid.winds]
    return math.fsum(load.mw.middle for load in grid.loads) - math.fsum(supply)


def _own_susceptances(run: AuditedRun) -> list[float]:
    try:
        return susceptances(boundary_equivalent(run.data.grid, run.boundary_buses)).tolist()
    except SolverError:
        # Where the reactances of a loop cancel, there is no equivalent to recover.
        return []
