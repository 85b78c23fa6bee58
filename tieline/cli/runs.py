"""`tieline runs`: the runs that a coordinator holds, or an operator's own."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coordinator.results.market import Clearing, Settlement
from shared.errors import InputError
from shared.model.horizon import utc_text
from tieline.cli.clear import show_clearing
from tieline.cli.display import conclude, show_progress, show_schedule
from tieline.cli.options import CoordinatorOption, CredentialsOption, InsecureOption, JsonOption
from tieline.cli.settle import show_settlement

if TYPE_CHECKING:
    from shared.messages.coordinator import RunSummary

app = typer.Typer(
    help="Look at a coordinator's runs, or at an operator's own.", no_args_is_help=True
)

RunArgument = Annotated[str, typer.Argument(metavar="ID", help="As `tieline runs list` shows it.")]
AddressOption = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="Where the coordinator listens.")
]


@app.command("list")
def list_runs(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DIR", help="An operator's folder. Not with --coordinator."),
    ] = None,
    coordinator: CoordinatorOption = None,
    credentials: CredentialsOption = None,
    insecure: InsecureOption = False,
    limit: Annotated[int, typer.Option(metavar="N", min=1, help="Show the newest N.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """List runs, newest first: an operator's own, or a coordinator's."""
    if folder is not None and coordinator is None:
        from tieline.cli.own_runs import list_own_runs

        list_own_runs(folder, limit, as_json)
        return
    if folder is not None or coordinator is None:
        raise InputError("give either an operator's folder or --coordinator HOST:PORT")
    from coordinator.service.client import connect

    with connect(coordinator, credentials, insecure=insecure) as client:
        runs = [_plain(run) for run in client.runs(limit)]
    if as_json:
        print(json.dumps({"runs": runs}))
        return
    width = max((len(run["run_id"]) for run in runs), default=0)
    row = f"{{:{max(width, 3)}}}  {{:25}}  {{:13}}  {{:>14}}  {{}}".format
    print(row("Run", "Submitted", "Kind", "Cost, $/h", "State"))
    for run in runs:
        cost = "" if run["cost"] is None else f"{run['cost']:,.3f}"
        print(row(run["run_id"], run["submitted_at"], run["kind"], cost, _state(run)))


@app.command()
def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An operator's folder.")],
    run_id: Annotated[
        str | None, typer.Argument(metavar="ID", help="The run to show. Default: the newest.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show an operator the tie schedule that it must keep, or why a run gave none."""
    from tieline.cli.own_runs import show_own_run

    show_own_run(folder, run_id, as_json)


@app.command()
def fetch(
    run_id: RunArgument,
    coordinator: AddressOption,
    credentials: CredentialsOption = None,
    insecure: InsecureOption = False,
    as_json: JsonOption = False,
) -> None:
    """Print a run's result, once it has ended. Exit as the command that submitted it does."""
    from coordinator.service.client import connect

    with connect(coordinator, credentials, insecure=insecure) as client:
        result = client.wait(run_id, show_progress)
    shows: dict[type, Any] = {Clearing: show_clearing, Settlement: show_settlement}
    conclude(result, as_json, shows.get(type(result), show_schedule))


@app.command()
def cancel(
    run_id: RunArgument,
    coordinator: AddressOption,
    credentials: CredentialsOption = None,
    insecure: InsecureOption = False,
) -> None:
    """End a run early. It keeps its best schedule, if it has one."""
    from coordinator.service.client import connect

    with connect(coordinator, credentials, insecure=insecure) as client:
        run = client.cancel(run_id)
    outcome = "is cancelled" if run.cancelled else f"had already ended as {run.status}"
    print(f"run {run.run_id} {outcome}")


def _plain(run: "RunSummary") -> dict[str, Any]:
    changed = {"state": run.state.name.lower(), "submitted_at": utc_text(run.submitted_at)}
    return {**asdict(run), **changed, "status": run.status or None}


def _state(run: dict[str, Any]) -> str:
    return (run["status"] or run["state"]) + (", cancelled" if run["cancelled"] else "")
