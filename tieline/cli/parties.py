"""The commands that make the parties' folders and run their servers."""

import os
from pathlib import Path
from typing import Annotated

import typer

from shared.errors import TielineError
from tieline.cli.options import (
    CREDENTIALS_VARIABLE,
    AreasOption,
    CostsOption,
    InsecureOption,
    NewFolderOption,
    PartitionOption,
    StudyArgument,
)

init_app = typer.Typer(help="Make one party's folder from its own files.", no_args_is_help=True)

HEALTH_TIMEOUT_S = 3.0

FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The party's folder.")]
TiesOption = Annotated[Path, typer.Option(metavar="FILE", help="The public file of tie-lines.")]
ListenOption = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="Where to listen. Port 0 takes a free one.")
]
AgentsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--agent", metavar="NAME=HOST:PORT", help="Where an area's agent listens. Repeatable."
    ),
]


def split(
    study: StudyArgument,
    out: NewFolderOption,
    costs: CostsOption = None,
    areas: AreasOption = None,
    partition: PartitionOption = None,
    image: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The containers' image. Default: tieline:VERSION."),
    ] = None,
) -> None:
    """Split a study into one folder for each party, with certificates and container files."""
    from tieline.inputs import load_study
    from tieline.parties.containers.compose import COMPOSE_FILE
    from tieline.parties.containers.kubernetes import KUBERNETES_FOLDER
    from tieline.parties.containers.workloads import default_image
    from tieline.parties.split import AUTHORITY_FOLDER, CLIENT_FOLDER, split_study

    loaded = load_study(study, costs=costs, areas=areas, partition=partition)
    folders = split_study(loaded, out, image=default_image() if image is None else image)
    contents = {
        folders.coordinator: "the tie-lines, for `tieline coordinator`",
        **{path: f"area {area}, for `tieline agent`" for area, path in folders.areas.items()},
        out / CLIENT_FOLDER: "a client's certificate, for --credentials",
        out / AUTHORITY_FOLDER: "the key that issues certificates; no party needs it",
        out / COMPOSE_FILE: "all parties in containers, for `docker compose up`",
        out / KUBERNETES_FOLDER: "each party's manifests, with its data and key, for `kubectl`",
    }
    width = max(len(str(path)) for path in contents)
    for path, content in contents.items():
        print(f"{path!s:{width}}  {content}")


@init_app.command("agent")
def init_agent(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="Your own MATPOWER file, or a .toml file with one area entry."
        ),
    ],
    ties: TiesOption,
    out: NewFolderOption,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Your area in the file of ties.")
    ] = None,
    costs: CostsOption = None,
) -> None:
    """Make an operator's folder from its own case and the public ties."""
    from tieline.parties.own_folders import init_area

    print(f"{out} holds area {init_area(case, ties, out, name=name, costs=costs)}")


@init_app.command("coordinator")
def init_coordinator(ties: TiesOption, out: NewFolderOption, agents: AgentsOption = None) -> None:
    """Make the coordinator's folder from the public ties."""
    from tieline.parties import own_folders

    own_folders.init_coordinator(ties, out, agents or ())
    print(f"{out} holds the tie-lines")


def agent(folder: FolderArgument, listen: ListenOption, insecure: InsecureOption = False) -> None:
    """Serve one operator's area to its coordinator, until SIGTERM."""
    _use_one_thread()
    from so_agent.service.server import serve_folder

    serve_folder(folder, listen, insecure=insecure)


def coordinator(
    folder: FolderArgument,
    listen: ListenOption,
    agents: AgentsOption = None,
    insecure: InsecureOption = False,
) -> None:
    """Take runs from clients and carry them out with the agents, until SIGTERM."""
    _use_one_thread()
    from coordinator.service.server import serve_folder

    serve_folder(folder, listen, agents or (), insecure=insecure)


def health(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="Where the server listens.")],
    credentials: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar=CREDENTIALS_VARIABLE,
            help="The server's own folder, or its caller's.",
        ),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="With the coordinator's folder: the area to reach."),
    ] = None,
    wait: Annotated[
        int, typer.Option(metavar="S", min=0, help="Keep trying for this many seconds.")
    ] = 0,
    insecure: InsecureOption = False,
) -> None:
    """Exit with 0 if an agent or a coordinator is serving, and with 1 if not."""
    from shared.transport import tls
    from shared.transport.addresses import Address
    from shared.transport.channels import health_problem, open_channel
    from tieline.parties.roles import role_of_folder

    at = Address.parse(address, "the address")
    own_role = role_of_folder(credentials) if credentials else tls.CLIENT
    role = tls.COORDINATOR if own_role == tls.CLIENT else own_role
    secured = tls.caller_credentials(credentials, own_role, at, insecure=insecure)
    with open_channel(at, tls.area_role(area) if area else role, secured) as channel:
        if problem := health_problem(channel, HEALTH_TIMEOUT_S, wait):
            hint = "" if secured else ". Pass --credentials if it has certificates"
            raise TielineError(f"{at} is not serving: {problem}{hint}")
    print(f"{at} is serving")


def _use_one_thread() -> None:
    from tieline.local.agent_processes import ONE_THREAD

    for name in ONE_THREAD:
        os.environ.setdefault(name, "1")
