"""Schedules set against Monte Carlo samples, uniform over the ranges of wind and demand."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from coordinator.results.schedule import OnProgress, Schedule
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from shared.errors import InputError
from so_agent.robust.uncertainty import Uncertainty
from tieline.analysis.draw_costs import UnderSchedule, WithForesight
from tieline.analysis.privacy.true_costs import true_worst_cost
from tieline.local.in_process import local_areas, with_noise_drawn
from tieline.study import Study, require_ranges

MOST_SAMPLES = 1_000_000
# Each batch has its own seed and its own warm models, so results do not depend on the cores.
BATCH = 100
BATCHES_FOR_A_PROCESS = 4
# How closely quadratic costs are followed, as a share of the cost.
ACCURACY = 1e-8
POLICIES = ("foresight", "robust", "mid_range")


@dataclass(frozen=True)
class DrawCosts:
    """One draw's costs in $/h, None where infeasible. `inside` is whether it keeps all budgets."""

    inside: bool
    foresight: float | None
    robust: float | None
    mid_range: float | None


@dataclass(frozen=True)
class PolicySummary:
    """Costs are over the feasible draws; `mean_regret` is the mean excess over foresight."""

    policy: str
    infeasible: int
    mean_cost: float | None = None
    min_cost: float | None = None
    max_cost: float | None = None
    mean_regret: float | None = None


@dataclass(frozen=True, repr=False)
class RobustComparison(Schedule):
    """The robust schedule, with the draws. A schedule that does not exist fails every draw."""

    mid_range: Schedule | None = None
    samples: int = 0
    seed: int = 0
    policies: tuple[PolicySummary, ...] = ()
    draws: tuple[DrawCosts, ...] = ()


def compare_robust(
    study: Study,
    samples: int,
    seed: int,
    *,
    on_progress: OnProgress | None = None,
    on_draws: Callable[[int], None] = lambda done: None,
    in_parallel: bool = True,
) -> RobustComparison:
    check_request(study, samples, seed)
    declared = with_noise_drawn(study)
    with threadpool_limits(1):
        robust, mid_range = (
            execute(
                study.public, spec, local_areas(declared), run_id="compare", on_progress=on_progress
            )
            for spec in (RunSpec(robust=True), RunSpec())
        )
    robust = _with_notices(robust, study)
    draws: list[DrawCosts] = []
    work = partial(_batch, replace(study, series={}), robust, mid_range, seed, samples)
    for batch in _batches(work, samples, in_parallel):
        draws += batch
        on_draws(len(draws))
    if robust.status == "optimal" and mid_range.status != "optimal":
        reason = f"the mid-range schedule: {mid_range.reason}"
        robust = replace(robust, status=mid_range.status, reason=reason)
    return RobustComparison(
        **vars(robust),
        mid_range=mid_range,
        samples=samples,
        seed=seed,
        policies=tuple(_summary(policy, draws) for policy in POLICIES),
        draws=tuple(draws),
    )


def check_request(study: Study, samples: int, seed: int) -> None:
    if not 1 <= samples <= MOST_SAMPLES:
        raise InputError(f"--samples must be from 1 to {MOST_SAMPLES:,}, not {samples}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, and is {seed}")
    require_ranges(study)


def _with_notices(robust: Schedule, study: Study) -> Schedule:
    robust = replace(robust, notices=tuple(dict.fromkeys((*study.notices, *robust.notices))))
    if not any(study.offer_noise.values()):
        return robust
    notice = (
        "Both schedules were made on one draw of noisy offers, for which the cost and the proof"
        " hold. The samples are costed at the true offers."
    )
    true_cost = true_worst_cost(study, robust)
    return replace(robust, true_cost=true_cost, notices=(*robust.notices, notice))


def _batches(
    work: Callable[[int], list[DrawCosts]], samples: int, in_parallel: bool
) -> Iterator[list[DrawCosts]]:
    firsts = range(0, samples, BATCH)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, len(firsts) // BATCHES_FOR_A_PROCESS)
    if workers < 2 or not in_parallel:
        yield from map(work, firsts)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(work, firsts)
    finally:
        pool.shutdown(cancel_futures=True)


def _batch(
    study: Study, robust: Schedule, mid_range: Schedule, seed: int, samples: int, first: int
) -> list[DrawCosts]:
    random = np.random.default_rng([seed, first])
    sets = {area: Uncertainty(grid) for area, grid in study.grids.items()}
    accuracy = ACCURACY * max(abs(mid_range.cost or 0.0), 1.0)
    foresight = WithForesight(study, accuracy)
    fixed = [
        UnderSchedule(study, schedule, accuracy) if schedule.boundary_states else None
        for schedule in (robust, mid_range)
    ]
    found = []
    for _ in range(min(BATCH, samples - first)):
        shifts = {area: random.uniform(-1, 1, len(each)) for area, each in sets.items()}
        draw = {area: sets[area].scenario(z) for area, z in shifts.items()}
        inside = all(sets[area].contains(z) for area, z in shifts.items())
        costs = (model.cost(draw) if model else None for model in fixed)
        found.append(DrawCosts(inside, foresight.cost(draw), *costs))
    return found


def _summary(policy: str, draws: list[DrawCosts]) -> PolicySummary:
    pairs = np.array([(getattr(draw, policy), draw.foresight) for draw in draws], dtype=float)
    costs, least = pairs[~np.isnan(pairs[:, 0])].T
    if not len(costs):
        return PolicySummary(policy, len(draws))
    figures = costs.mean(), costs.min(), costs.max(), np.nan_to_num(costs - least).mean()
    return PolicySummary(policy, len(draws) - len(costs), *map(float, figures))
