"""`tieline simulate`."""

import sys
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coordinator.results.simulation import Step
from coordinator.spec import DEFAULT_GAP
from tieline.cli.display import (
    cents,
    conclude,
    exchange_line,
    show_areas,
    show_intervals,
    show_lines,
    show_most,
    show_progress_line,
    show_savings,
    show_ties,
    status_line,
)
from tieline.cli.options import (
    DerateOption,
    GapOption,
    JsonOption,
    MethodOption,
    SavingsOption,
    StudyArgument,
    StudyOptions,
    pairs_of,
    with_groups,
)

if TYPE_CHECKING:
    from tieline.analysis.simulation.result import Simulation


@with_groups
def simulate(
    study: StudyArgument,
    *,
    steps: Annotated[int, typer.Option(metavar="N", help="Commit N intervals from --at, in turn.")],
    intervals: Annotated[
        int, typer.Option(metavar="N", help="Each step plans N intervals ahead.")
    ] = 10,
    method: MethodOption = "explore",
    options: StudyOptions,
    derate_tie: DerateOption = None,
    gap: GapOption = DEFAULT_GAP,
    deadline: Annotated[
        float | None,
        typer.Option(metavar="S", help="After S seconds, a step falls back on the last plan."),
    ] = None,
    savings: SavingsOption = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN",
            help="Write the tables there after each step. The same command resumes from them.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Roll a schedule through a day: look ahead, commit one interval, and look again."""
    from tieline.api import simulating

    given: dict[str, Any] = {"at": None, **options.given()}
    given["derate_tie"] = pairs_of("--derate-tie", "NAME=MW", derate_tie)
    try:
        result = simulating.simulate(
            study,
            steps=steps,
            intervals=intervals,
            method=method,
            gap=gap,
            deadline=deadline,
            savings=savings,
            out=out,
            on_progress=_Progress().show,
            tables=("areas",),
            **given,
        )
    except KeyboardInterrupt:
        advice = "the same command resumes it" if out else "with --out, it could have been resumed"
        print(f"\nthe simulation was interrupted; {advice}", file=sys.stderr)
        raise typer.Exit(130) from None
    conclude(result, as_json, _show)


class _Progress:
    """A terminal keeps one line, except for the steps that are not optimal."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None

    def show(self, step: Step, taken: int, total: int) -> None:
        # The first step starts cold, so it says little of the others.
        self._first = taken_then, then = self._first or (taken, time.monotonic())
        each_s = (time.monotonic() - then) / (taken - taken_then) if taken > taken_then else None
        left = timedelta(seconds=round((each_s or step.seconds) * (total - taken)))
        alone = " alone" if step.run_id.startswith("alone") else ""
        line = f"step {taken} of {total}{alone}  {step.time}  {step.status}"
        line += f"  {step.rounds} rounds  about {left} left"
        if step.reason:
            line += f"  ({step.reason})"
        show_progress_line(line, kept=bool(step.reason))


def _show(result: "Simulation") -> None:
    steps, savings = result.intervals, result.savings
    marked = [step for step in steps if step.status != "optimal"]
    if dispatched := tuple(step for step in steps if step.has_dispatch):
        show_intervals(replace(result, intervals=dispatched))
        show_ties(replace(result, intervals=dispatched))
    show_areas(result)
    show_savings(result)
    show_most(
        ("Interval", "Marked", "From the plan of"),
        marked,
        lambda step: (step.time, step.status, step.plan_run_id),
        lambda step: not step.has_dispatch,
        "worst marked steps",
    )
    lines = [
        status_line(result),
        ("Steps", f"{len(steps):,} of {result.minutes} minutes, from {steps[0].time}"),
    ]
    if result.total_cost is not None:
        lines.append(("Total cost", f"{result.total_cost:,.2f} $, or {result.cost:,.2f} $/h"))
    if savings and savings.saving is not None:
        alone = f"{savings.alone_cost:,.2f} $/h with every area alone"
        lines.append(("Saving", f"{cents(savings.saving):,.2f} $/h, against {alone}"))
    if result.largest_gap is not None:
        proven = f"{len(steps) - len(marked):,} plans are optimal for their own look-ahead"
        lines.append(("Proven", f"{proven}, to a gap of {result.largest_gap:.1e}"))
        lines.append(("Not proven", "the total, since no step sees past its look-ahead"))
    show_lines([*lines, exchange_line(result)])
