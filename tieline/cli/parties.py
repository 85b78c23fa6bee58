"""The commands that make the parties' folders and run their servers."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from shared.errors import TielineError
from tieline.cli.display import show_lines, show_notices
from tieline.cli.options import (
    CREDENTIALS_VARIABLE,
    IflimsOption,
    InsecureOption,
    NewFolderOption,
    OffersOption,
    OptionGroup,
    StudyArgument,
    StudyOptions,
    with_groups,
)

init_app = typer.Typer(help="Make one party's folder from its own files.", no_args_is_help=True)

HEALTH_TIMEOUT_S = 3.0

FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The party's folder.")]
TiesOption = Annotated[Path, typer.Option(metavar="FILE", help="The public file of tie-lines.")]
ListenOption = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="Where to listen. Port 0 takes a free one.")
]
MetricsOption = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics there, over plain HTTP."),
]
AgentsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--agent", metavar="NAME=HOST:PORT", help="Where an area's agent listens. Repeatable."
    ),
]


@dataclass(frozen=True)
class OwnCaseOptions(OptionGroup):
    """How an operator's own case is read. The names are those of `load_own_area`."""

    costs: Annotated[
        Literal["as-given", "linear"] | None,
        typer.Option(
            help="linear keeps only the linear term of polynomial costs. The folder remembers it."
        ),
    ] = None
    offers: OffersOption = None
    iflims: IflimsOption = False
    series: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of demand and supply over time.")
    ] = None
    demand_scale: Annotated[
        float | None, typer.Option(metavar="X", help="Multiply every demand in this data by X.")
    ] = None
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Keep the data of this one time, and no series."),
    ] = None
    minutes: Annotated[
        int | None,
        typer.Option(metavar="M", help="The length of the interval at --at. Default: 15."),
    ] = None


@with_groups
def split(
    study: StudyArgument,
    out: NewFolderOption,
    *,
    options: StudyOptions,
    intervals: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Keep only N intervals of each series, from --at."),
    ] = None,
    image: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The containers' image. Default: tieline:VERSION."),
    ] = None,
    authority: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Issue the certificates with this authority, not a new one."
        ),
    ] = None,
) -> None:
    """Split a study into one folder for each party, with certificates and container files."""
    from tieline.api.exporting import part_to_write
    from tieline.parties.certificates import Authority
    from tieline.parties.containers.compose import COMPOSE_FILE
    from tieline.parties.containers.kubernetes import KUBERNETES_FOLDER
    from tieline.parties.containers.workloads import default_image
    from tieline.parties.containers.writing import series_notices
    from tieline.parties.split import AUTHORITY_FOLDER, CLIENT_FOLDER, split_study
    from tieline.parties.updates.settings import settings_of

    issuer = None if authority is None else Authority.read(authority)
    loaded = part_to_write(study, intervals, **options.given())
    settings = {}
    for area in loaded.grids:
        own = settings_of(study, area).with_options(options.given())
        settings[area] = replace(own, is_shared=own.is_shared or bool(options.offers)).files()
    image = default_image() if image is None else image
    folders = split_study(loaded, out, image=image, settings=settings, authority=issuer)
    contents = {
        folders.coordinator: "the tie-lines, for `tieline coordinator`",
        **{path: f"area {area}, for `tieline agent`" for area, path in folders.areas.items()},
        out / CLIENT_FOLDER: "a client's certificate, for --credentials",
        out / AUTHORITY_FOLDER: "the key that issues certificates; no party needs it",
        out / COMPOSE_FILE: "all parties in containers, for `docker compose up`",
        out / KUBERNETES_FOLDER: "each party's manifests, with its data and key, for `kubectl`",
    }
    if issuer:
        del contents[out / AUTHORITY_FOLDER]
    show_lines([(str(path), content) for path, content in contents.items()])
    show_notices([*loaded.notices, *series_notices(out, loaded.grids)])


def manifests(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `tieline split` made.")],
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="The containers' image. Default: as before.")
    ] = None,
) -> None:
    """Write the Compose file and the Kubernetes manifests again, from the parties' folders."""
    from tieline.parties.containers.compose import COMPOSE_FILE
    from tieline.parties.containers.kubernetes import KUBERNETES_FOLDER
    from tieline.parties.containers.writing import write_again

    notices = write_again(folder, image)
    print(f"{folder / COMPOSE_FILE} and {folder / KUBERNETES_FOLDER} match the folders as they are")
    show_notices(notices)


@init_app.command("agent")
@with_groups
def init_agent(
    case: Annotated[
        str,
        typer.Argument(metavar="CASE", help="Your own case, or a .toml file with one area entry."),
    ],
    ties: TiesOption,
    out: NewFolderOption,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Your area in the file of ties.")
    ] = None,
    *,
    options: OwnCaseOptions,
    offer_noise: Annotated[
        float | None,
        typer.Option(metavar="B", help="Hide each offer behind Laplace noise of scale B $/MWh."),
    ] = None,
) -> None:
    """Make an operator's folder from its own case and the public ties."""
    from tieline.parties.own_folders import init_area

    name, notices = init_area(
        case, ties, out, name=name, offer_noise=offer_noise, **options.given()
    )
    print(f"{out} holds area {name}")
    show_notices(notices)


@init_app.command("coordinator")
def init_coordinator(ties: TiesOption, out: NewFolderOption, agents: AgentsOption = None) -> None:
    """Make the coordinator's folder from the public ties."""
    from tieline.parties import own_folders

    notices = own_folders.init_coordinator(ties, out, agents or ())
    print(f"{out} holds the tie-lines")
    show_notices(notices)


def agent(
    folder: FolderArgument,
    listen: ListenOption,
    insecure: InsecureOption = False,
    metrics: MetricsOption = None,
) -> None:
    """Serve one operator's area to its coordinator, until SIGTERM."""
    use_one_thread()
    from so_agent.service.server import serve_folder

    serve_folder(folder, listen, insecure=insecure, metrics=metrics)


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
    from shared.transport.channels import Channel, check_health
    from shared.transport.upkeep.renewal import expiry_notice
    from tieline.parties.roles import role_of_folder

    at = Address.parse(address, "the address")
    own_role = role_of_folder(credentials) if credentials else tls.CLIENT
    role = tls.COORDINATOR if own_role == tls.CLIENT else own_role
    secured = tls.caller_credentials(credentials, own_role, at, insecure=insecure)
    with Channel(at, tls.area_role(area) if area else role, secured) as channel:
        found = check_health(channel, HEALTH_TIMEOUT_S, wait)
    if found.problem:
        hint = "" if secured or found.reachable else ". Pass --credentials if it has certificates"
        raise TielineError(f"{at} is not serving: {found.problem}{hint}")
    print(f"{at} is serving")
    if found.certificate_expires and (
        notice := expiry_notice("its certificate", found.certificate_expires)
    ):
        print(f"Notice: {notice}")


def use_one_thread() -> None:
    from tieline.local.agent_processes import ONE_THREAD

    for name in ONE_THREAD:
        os.environ.setdefault(name, "1")
