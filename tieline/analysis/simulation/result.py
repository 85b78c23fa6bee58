"""What a simulation returns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from coordinator.results.schedule import AreaResult, Schedule
from coordinator.results.simulation import Step
from tieline.analysis.simulation.settings import SimulationSettings
from tieline.results.tables import Tables
from tieline.study import Study

SimulationStatus = Literal["complete", "fell_back", "incomplete"]

NOTICEABLE_MWH = 0.01
_OF_ONE_RUN = (
    *("run_id", "lower_bound", "history", "boundary_states", "shortfalls", "fault"),
    *("verification", "outer_iterations", "mid_range_cost"),
)


@dataclass(frozen=True, repr=False)
class Simulation(Schedule, lacks=_OF_ONE_RUN):
    """The intervals that a rolling schedule committed, one for each step.

    `status` is "complete" if every step's look-ahead was proven optimal, "fell_back" if some were
    not, and "incomplete" if some interval has no dispatch; then there is no cost either. The cost
    is never proven optimal as a whole, so there is no `lower_bound`: no step sees past its
    `look_ahead`. `largest_gap` is the widest proven gap among the optimal steps.
    """

    status: SimulationStatus  # type: ignore[assignment]
    intervals: tuple[Step, ...] = ()  # type: ignore[assignment]
    look_ahead: int = 0
    fallbacks: int = 0
    largest_gap: float | None = None

    @property
    def horizon(self) -> None:
        """Its steps are not one plan, and may be more than a run's intervals."""
        return None


def summarise(
    study: Study, settings: SimulationSettings, steps: Sequence[Step], tables: Tables
) -> Simulation:
    lacking = [step for step in steps if not step.has_dispatch]
    unproven = [step for step in steps if step.status != "optimal"]
    costs = math.fsum(step.cost for step in steps if step.cost is not None)
    hours, cost = settings.horizon.hours, None if lacking else costs / len(steps)
    notices = [*study.notices, *_of_steps(steps), *_of_storage(study, tables)]
    if lacking and len(lacking) < len(steps):
        notices.append(
            f"There is no total cost. The {len(steps) - len(lacking):,} intervals that have a"
            f" dispatch cost ${costs * hours:,.2f}."
        )
    has_noise = any(study.offer_noise.values())
    if has_noise:
        notices.append("A simulation's costs, unlike its prices, are those at the true offers.")
    return Simulation(
        "incomplete" if lacking else "fell_back" if unproven else "complete",
        cost,
        ties=steps[0].ties,
        reason=_reason(len(steps), unproven, lacking),
        method=settings.method,
        rounds=sum(step.rounds for step in steps),
        messages=sum(step.messages for step in steps),
        bytes=sum(step.bytes for step in steps),
        seconds=sum(step.seconds for step in steps),
        notices=tuple(notices),
        areas=() if lacking else _mean_areas(tables),
        corridors=steps[0].corridors,
        intervals=tuple(steps),
        minutes=settings.minutes,
        total_cost=None if lacking else costs * hours,
        true_cost=cost if has_noise else None,
        look_ahead=settings.intervals,
        fallbacks=sum(step.fallback for step in steps),
        largest_gap=max((s.gap or 0.0 for s in steps if s.status == "optimal"), default=None),
        tables=tables,
    )


def _reason(count: int, unproven: Sequence[Step], lacking: Sequence[Step]) -> str:
    if not unproven:
        return ""
    first = (lacking or unproven)[0]
    what = f"{len(unproven):,} of {count:,} steps found no optimal plan"
    if lacking:
        what += f", and {len(lacking):,} of them had no earlier plan to take a dispatch from"
    return f"{what}; first at {first.time}: {first.reason}"


def _mean_areas(tables: Tables) -> tuple[AreaResult, ...]:
    rows = defaultdict(list)
    for row in tables.rows("areas"):
        rows[row["area"]].append((row["net_export_mw"], row["cost"]))
    return tuple(
        AreaResult(area, *(math.fsum(column) / len(own) for column in zip(*own, strict=True)))
        for area, own in rows.items()
    )


def _of_steps(steps: Sequence[Step]) -> Iterator[str]:
    """Each of the steps' notices once, with when it applied if not always."""
    counts = Counter(notice for step in steps for notice in step.notices)
    for notice, count in counts.items():
        first = next(step.time for step in steps if notice in step.notices)
        when = f"At {first}" + (f" and in {count - 1:,} later steps" if count > 1 else "")
        yield notice if count == sum(not s.fallback for s in steps) > 1 else f"{when}: {notice}"


def stored_at_end(tables: Tables) -> dict[tuple[str, int], float]:
    """Each store's MWh, by its area and row."""
    return {(row["area"], row["row"]): row["stored_mwh"] for row in tables.rows("storage")}


def _of_storage(study: Study, tables: Tables) -> Iterator[str]:
    """A look-ahead refills storage by its own end, which lies beyond the simulation's."""
    last = stored_at_end(tables)
    drawn = sum(study.grids[a].storage[row - 1].initial_mwh - mwh for (a, row), mwh in last.items())
    if drawn > NOTICEABLE_MWH:
        yield (
            f"Storage ends with {drawn:,.2f} MWh less than it began with, and the cost leaves out"
            " refilling it."
        )
