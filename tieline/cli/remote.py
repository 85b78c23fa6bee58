"""`--coordinator`: a command's run, carried out by a coordinator that is already running."""

from pathlib import Path
from typing import TYPE_CHECKING

from coordinator.results.schedule import Schedule
from coordinator.spec import RunSpec
from shared.errors import InputError
from tieline.cli.display import show_progress

if TYPE_CHECKING:
    from coordinator.service.client import Client


def require_study(study: str | None) -> str:
    if study is None:
        raise InputError("give a STUDY, such as two-area-44, or --coordinator HOST:PORT")
    return study


def open_client(
    coordinator: str, credentials: Path | None, insecure: bool, study: str | None, **local: object
) -> "Client":
    """`local` holds the options that need the whole study, which no coordinator has."""
    from coordinator.service.client import connect

    if study is not None:
        raise InputError("give a STUDY or --coordinator, not both: its agents hold the grids")
    for option, value in local.items():
        if value is not None and value is not False:
            raise InputError(f"--{option} needs a STUDY, so it does not go with --coordinator")
    return connect(coordinator, credentials, insecure=insecure)


def schedule_remotely(client: "Client", spec: RunSpec, out: Path | None) -> Schedule:
    from tieline.results.run_folder import claim

    folder = claim(out)
    result = client.run(spec, show_progress)
    if folder:
        from tieline.api.solving import keep_schedule

        keep_schedule(folder, client.name, result, robust=spec.robust)
    return result
