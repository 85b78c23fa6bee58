"""A simulation from start to end, and the one with every area alone that its savings need."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from coordinator.results.schedule import AreaSaving, Schedule, Shortfall, Status
from coordinator.results.simulation import Step
from shared.model.ties import Interconnection
from tieline.analysis.savings import with_savings
from tieline.analysis.simulation.journal import StepJournal, claimed
from tieline.analysis.simulation.result import NOTICEABLE_MWH, Simulation, stored_at_end, summarise
from tieline.analysis.simulation.settings import SimulationSettings, cut_for
from tieline.analysis.simulation.stepping import Stepper
from tieline.local.run import local_runs
from tieline.results.run_folder import RunRecord, table_of, write_run
from tieline.results.tables import TABLES, read_tables, tables_of
from tieline.study import Study

ALONE_FOLDER = "alone"

# Told each step, how many have been taken, and how many there are in all.
OnStep = Callable[[Step, int, int], None]


def run_simulation(
    study: Study,
    settings: SimulationSettings,
    *,
    savings: bool = False,
    out: str | Path | None = None,
    on_step: OnStep | None = None,
    tables: Sequence[str] = TABLES,
) -> Simulation:
    """The result holds only the `tables` named, since a year's take gigabytes of memory."""
    first = settings.spec(0, settings.intervals)
    study, covered = cut_for(study, settings)
    needed = {"areas", "storage", *(("prices", "ties") if savings else ())}
    with claimed(out, settings) as kept, local_runs(study, first, kept) as runs:
        study, folder = runs.study, runs.parties.coordinator_folder.parent
        journals = [StepJournal(folder), *([StepJournal(folder / ALONE_FOLDER)] if savings else [])]
        for journal in journals:
            alone = journal is not journals[0]
            stepper = Stepper(runs, journal, settings, covered, alone=alone, keeps_runs=bool(kept))
            for step in stepper.steps():
                if on_step:
                    taken = sum(len(each.steps) for each in journals)
                    on_step(step, taken, len(journals) * settings.steps)
        result = summarise(
            study, settings, journals[0].steps, read_tables(folder, needed | set(tables))
        )
        result = replace(result, notices=(*result.notices, *_on_the_end(settings, covered)))
        if savings:
            own = read_tables(journals[1].folder, ("areas", "storage", "violations"))
            alone_result = summarise(study, settings, journals[1].steps, own)
            result = _with_savings(result, alone_result, runs.parties.public)
        if kept:
            split = result.savings.areas if result.savings else ()
            more = {"savings": table_of(AreaSaving, split)} if split else {}
            write_run(kept, RunRecord("simulation", study.name, result.to_dict()), more)
    return result


def _on_the_end(settings: SimulationSettings, covered: int) -> list[str]:
    first = max(covered - settings.intervals + 1, 0)
    if first >= settings.steps:
        return []
    horizon = settings.spec(first, covered).horizon
    assert horizon
    return [f"From {horizon.at} on, the look-ahead is shorter, because the series end."]


def _with_savings(joint: Simulation, alone: Simulation, public: Interconnection) -> Simulation:
    as_run = Schedule(
        "optimal" if alone.status == "complete" else cast(Status, alone.status),
        alone.cost,
        reason=alone.reason,
        shortfalls=() if alone.status == "complete" else _shortfalls(alone),
        true_cost=alone.true_cost,
        tables=tables_of(alone),
    )
    result = with_savings(joint, as_run, public)
    assert result.savings
    notices = result.notices
    if result.savings.saving is not None:
        notices += _on_stored_energy(joint, alone)
    return replace(result, savings=replace(result.savings, status=alone.status), notices=notices)


def _on_stored_energy(joint: Simulation, alone: Simulation) -> tuple[str, ...]:
    joint_mwh, alone_mwh = (sum(stored_at_end(tables_of(run)).values()) for run in (joint, alone))
    if abs(joint_mwh - alone_mwh) <= NOTICEABLE_MWH:
        return ()
    return (
        f"Storage ends with {joint_mwh:,.2f} MWh, against {alone_mwh:,.2f} MWh with every area"
        " alone. The saving leaves out what that difference is worth.",
    )


def _shortfalls(simulation: Simulation) -> tuple[Shortfall, ...]:
    """Each area's violations, summed over the intervals that have no dispatch."""
    sums: dict[str, float] = defaultdict(float)
    for row in tables_of(simulation).rows("violations"):
        sums[row["area"]] += row["mw"]
    return tuple(Shortfall(area, mw) for area, mw in sums.items())
