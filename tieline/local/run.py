"""Runs on this machine, with the coordinator in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from coordinator.catalogue import METHODS
from coordinator.results.schedule import OnProgress, Schedule
from coordinator.spec import RunSpec
from shared.files.folders import RUNS_FOLDER
from shared.messages.common import new_run_id
from shared.model.horizon import Horizon
from tieline.local.launcher import LocalParties, launch
from tieline.study import Study, cut_to, run_notices


@dataclass(frozen=True)
class LocalRuns:
    study: Study
    parties: LocalParties

    def run(
        self,
        spec: RunSpec,
        on_progress: OnProgress | None = None,
        *,
        run_id: str | None = None,
        earlier_runs: Path | None = None,
    ) -> Schedule:
        """The result has the whole study's tables, the areas' costs and the study's notices.

        `earlier_runs` is the coordinator's folder of the run to start from, by default this one's.
        """
        from threadpoolctl import threadpool_limits

        from coordinator.runs.changed_ties import ties_for
        from coordinator.runs.execution import execute
        from tieline.results.gathering import with_tables

        parties, run_id = self.parties, run_id or new_run_id()
        ties = ties_for(parties.public, spec)
        # The matrices are small, and idle BLAS threads spin on cores that the agents need.
        with threadpool_limits(1):
            result = execute(
                parties.public,
                spec,
                parties.areas(run_id),
                run_id=run_id,
                on_progress=on_progress,
                earlier_runs=earlier_runs or parties.coordinator_folder,
                parallel=bool(parties.links),
                method=parties.method,
            )
        notices = tuple(dict.fromkeys((*self.study.notices, *result.notices)))
        result = replace(result, notices=notices)
        return with_tables(result, ties, parties.area_folders, self.study.unit_names)

    def folders_of(self, result: Schedule) -> dict[str, Path]:
        """Where each operator keeps this run."""
        homes = self.parties.area_folders
        return {area: home / RUNS_FOLDER / result.run_id for area, home in homes.items()}


@contextmanager
def local_runs(study: Study, spec: RunSpec, folder: Path | None) -> Iterator[LocalRuns]:
    """Agents whose policies allow runs like `spec`. Each gets its area's whole series.

    The parties keep their own folders inside `folder`, or in a temporary one.
    """
    if spec.method == "central":
        from tieline.local.central.parties import NOT_PRIVATE, central_parties

        study, starting = study.with_notices(NOT_PRIVATE), central_parties(study, folder)
    else:
        opt_in = METHODS[spec.method_run].opt_in
        starting = launch(study, folder, equivalent=bool(spec.mechanism), opt_in=opt_in)
    with starting as parties:
        yield LocalRuns(study, parties)


def run_locally(
    study: Study,
    spec: RunSpec,
    folder: Path | None,
    on_progress: OnProgress | None,
    earlier_runs: Path | None = None,
) -> Schedule:
    with local_runs(needed_for(study, spec.horizon), spec, folder) as runs:
        return runs.run(spec, on_progress, earlier_runs=earlier_runs)


def needed_for(study: Study, horizon: Horizon | None) -> Study:
    """The study with a run's notices, and its series cut to the run's times.

    A year's series take long to hand over. Raises InputError if an area lacks these times.
    """
    return cut_to(study, horizon).with_notices(*run_notices(study, horizon))
