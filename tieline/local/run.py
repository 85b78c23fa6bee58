"""One run on this machine: an agent process for each area, and the coordinator in this one."""

from pathlib import Path

from coordinator.results.schedule import OnProgress, Schedule
from coordinator.spec import RunSpec
from shared.messages.common import new_run_id
from tieline.local.launcher import launch
from tieline.study import Study


def run_locally(
    study: Study,
    spec: RunSpec,
    folder: Path | None,
    on_progress: OnProgress | None,
    earlier_runs: Path | None = None,
) -> Schedule:
    """The parties keep their own folders inside `folder`, or in a temporary one."""
    equivalent = bool(spec.mechanism)
    with launch(study, folder, equivalent=equivalent, baselines=spec.is_baseline) as parties:
        from threadpoolctl import threadpool_limits

        from coordinator.runs.execution import execute

        run_id = new_run_id()
        areas = parties.areas(run_id)
        # The matrices are small, and idle BLAS threads spin on cores that the agents need.
        with threadpool_limits(1):
            return execute(
                parties.public,
                spec,
                areas,
                run_id=run_id,
                on_progress=on_progress,
                earlier_runs=earlier_runs,
            )
