"""`tieline.simulate`."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from coordinator.runs.changed_ties import idle_deratings
from coordinator.runs.rolling import DEFAULT_LOOK_AHEAD
from coordinator.spec import DEFAULT_GAP, Method, RunSpec, horizon_of
from shared.errors import InputError
from shared.model.horizon import DEFAULT_MINUTES
from tieline.analysis.simulation.result import Simulation
from tieline.analysis.simulation.running import OnStep, run_simulation
from tieline.analysis.simulation.settings import SimulationSettings, check_steps
from tieline.api.arguments import checked
from tieline.api.choices import StudySource, as_run, loaded, tie_limits
from tieline.results.tables import TABLES


@checked
def simulate(
    study: StudySource,
    *,
    at: str | datetime,
    steps: int,
    intervals: int = DEFAULT_LOOK_AHEAD,
    minutes: int = DEFAULT_MINUTES,
    method: Method = "explore",
    gap: float = DEFAULT_GAP,
    deadline: float | None = None,
    derate_tie: Mapping[str, float] | None = None,
    savings: bool = False,
    out: str | Path | None = None,
    on_progress: OnStep | None = None,
    tables: Sequence[str] = TABLES,
    **study_options: Any,
) -> Simulation:
    """Roll a schedule forward: each step plans `intervals` ahead, and commits the first.

    The arguments are those of `tieline simulate`, and `study_options` those of any command with a
    study, such as `demand_scale`. An interrupted simulation resumes if it is given the same `out`.
    `on_progress` is told each step, how many have been taken, and how many there are in all.
    `tables` names those that the result should hold in memory; `out` gets all of them.

    Bad input raises InputError. A step that falls back does not raise: see the result's `status`.
    """
    if at is None:
        raise InputError("a simulation needs --at TIME, such as 2020-07-15T00:00")
    horizon = horizon_of(at, intervals, minutes)
    assert horizon
    limits = tie_limits(derate_tie)
    spec = RunSpec(method, gap=gap, deadline_s=deadline, horizon=horizon, tie_limits=limits)
    if not (isinstance(tables, list | tuple) and all(isinstance(name, str) for name in tables)):
        raise InputError(f'tables takes a list of names, such as ["ties"], not {tables!r:.60}')
    if unknown := set(tables) - set(TABLES):
        raise InputError(f"there is no table {min(unknown)!r}; choose from {', '.join(TABLES)}")
    settings = SimulationSettings(
        horizon.at, check_steps(steps), horizon.intervals, horizon.minutes, method, gap, deadline
    )
    whole = loaded(study, **study_options)
    # The parties get the derated ties as their own, so a resumed simulation cannot change them.
    derated, spec = as_run(whole, spec)
    whole = derated.with_notices(*idle_deratings(whole.public, spec))
    return run_simulation(
        whole, settings, savings=savings, out=out, on_step=on_progress, tables=tables
    )
