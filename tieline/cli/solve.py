"""`tieline solve`."""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.spec import DEFAULT_GAP, Method, RunSpec
from tieline.cli import remote
from tieline.cli.display import conclude, show_progress, show_schedule
from tieline.cli.options import (
    AreasOption,
    CoordinatorOption,
    CostsOption,
    CredentialsOption,
    DeadlineOption,
    GapOption,
    InsecureOption,
    JsonOption,
    OptionalStudyArgument,
    OutOption,
    PartitionOption,
    VerifyOption,
    flag,
)


def solve(
    study: OptionalStudyArgument = None,
    robust: Annotated[
        bool, flag("--robust", "Minimise the worst-case cost over the study's ranges.")
    ] = False,
    method: Annotated[
        Method,
        typer.Option(help="classic is the published algorithm; admm and dual are baselines."),
    ] = "explore",
    costs: CostsOption = None,
    areas: AreasOption = None,
    partition: PartitionOption = None,
    gap: GapOption = DEFAULT_GAP,
    deadline: DeadlineOption = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Start warm from an earlier run's --out folder."),
    ] = None,
    verify: VerifyOption = False,
    out: OutOption = None,
    coordinator: CoordinatorOption = None,
    credentials: CredentialsOption = None,
    insecure: InsecureOption = False,
    as_json: JsonOption = False,
) -> None:
    """Schedule the tie-lines as one joint operator would, with proof."""
    from tieline.api import solving

    if coordinator is not None:
        local = {"costs": costs, "areas": areas, "partition": partition, "verify": verify}
        with remote.open_client(coordinator, credentials, insecure, study, **local) as client:
            spec = RunSpec(method, robust, gap, deadline)
            if start:
                spec = solving.starting_from(start, spec, client.interconnection())
            conclude(remote.schedule_remotely(client, spec, out), as_json, show_schedule)
    result = solving.solve(
        remote.require_study(study),
        robust=robust,
        method=method,
        costs=costs,
        areas=areas,
        partition=partition,
        gap=gap,
        deadline=deadline,
        start=start,
        verify=verify,
        out=out,
        on_progress=show_progress,
    )
    conclude(result, as_json, show_schedule)
