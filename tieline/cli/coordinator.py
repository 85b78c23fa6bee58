"""`tieline coordinator`."""

from dataclasses import dataclass
from typing import Annotated

import typer

from coordinator.spec import Method
from shared.errors import InputError
from tieline.cli.options import InsecureOption, OptionGroup, with_groups
from tieline.cli.parties import (
    AgentsOption,
    FolderArgument,
    ListenOption,
    MetricsOption,
    use_one_thread,
)


@dataclass(frozen=True)
class ClockOptions(OptionGroup):
    every: Annotated[
        int | None,
        typer.Option(
            metavar="M", help="Run on a clock: schedule the next interval every M minutes."
        ),
    ] = None
    intervals: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Each of the clock's runs looks N intervals ahead. Default: 10."
        ),
    ] = None
    method: Annotated[
        Method | None, typer.Option(help="The method of the clock's runs. Default: explore.")
    ] = None
    deadline: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="After S seconds, fall back on the last plan. Default: half an interval.",
        ),
    ] = None
    clock_start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Replay the time from TIME on, instead of real time."),
    ] = None
    clock_speed: Annotated[
        float | None, typer.Option(metavar="X", help="Replay X times as fast as real time.")
    ] = None


_SETTING_OF = {
    "every": "minutes",
    "deadline": "deadline_s",
    "clock_start": "start",
    "clock_speed": "speed",
}


@with_groups
def coordinator(
    folder: FolderArgument,
    listen: ListenOption,
    agents: AgentsOption = None,
    insecure: InsecureOption = False,
    metrics: MetricsOption = None,
    *,
    clock: ClockOptions,
) -> None:
    """Carry out runs with the agents, for clients or on a clock, until SIGTERM."""
    use_one_thread()
    from coordinator.service.server import serve_folder
    from coordinator.service.timetable import ClockSettings

    given = clock.given()
    if given and clock.every is None:
        option = next(iter(given)).replace("_", "-")
        raise InputError(f"--{option} is a setting of the clock, so it needs --every M")
    named = {_SETTING_OF.get(name, name): value for name, value in given.items()}
    settings = ClockSettings(**named) if given else None
    serve_folder(folder, listen, agents or (), insecure=insecure, metrics=metrics, clock=settings)
