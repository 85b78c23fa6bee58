"""Arguments and options that several commands share, singly and in groups."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from coordinator.spec import DEFAULT_GAP, Method
from shared.errors import InputError

if TYPE_CHECKING:
    from coordinator.service.client import Client
    from tieline.study import Study

Returned = TypeVar("Returned")

CREDENTIALS_VARIABLE = "TIELINE_CREDENTIALS"
STUDY_HELP = (
    "A built-in name (two-area-44, rts-gmlc), a study (.toml), a case file (.m, .mat, .py, .json,"
    " .raw), or pypower:CASE, matpower:CASE, pglib:CASE."
)


def flag(name: str, text: str, **more: Any) -> Any:
    """Without an empty metavar, the help shows `<bool>`, as if the flag took a value."""
    return typer.Option(name, metavar="", help=text, **more)


StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help=STUDY_HELP)]
OptionalStudyArgument = Annotated[
    str | None, typer.Argument(metavar="STUDY", help=f"{STUDY_HELP} Not with --coordinator.")
]
CostsOption = Annotated[
    Literal["as-given", "linear"] | None,
    typer.Option(
        help="linear keeps only the linear term of polynomial costs. Default: the study's."
    ),
]
AreasOption = Annotated[
    int | None, typer.Option(metavar="N", help="Cut the case into N connected areas.")
]
PartitionOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A CSV of bus,area that gives the areas.")
]
JsonOption = Annotated[
    bool, flag("--json", "Print one JSON object, and nothing else, on standard output.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="RUN", help="Keep the run and its tables in a new folder.")
]
SamplesOption = Annotated[
    int, typer.Option(metavar="N", help="How many Monte Carlo samples to take.")
]
SeedOption = Annotated[int, typer.Option(metavar="N", help="The same seed repeats the result.")]
CoordinatorOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Ask the coordinator that runs there.")
]
CredentialsOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        envvar=CREDENTIALS_VARIABLE,
        help="The client's folder, with its certificates in tls/.",
    ),
]
InsecureOption = Annotated[bool, flag("--insecure", "Do without TLS, even beyond loopback.")]
GapOption = Annotated[
    float, typer.Option(metavar="G", help="Stop when the proven relative gap is this small.")
]
DeadlineOption = Annotated[
    float | None,
    typer.Option(
        metavar="S",
        help="Stop after S seconds with the best feasible schedule so far. Above about 150 buses,"
        " a single run usually finds none before its last rounds, and then fails.",
    ),
]
VerifyOption = Annotated[
    bool, flag("--verify", "Also solve the central model, and show the difference.")
]
BidsOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A CSV of bids, or a built-in book: two-area-44-bids."),
]
NewFolderOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder to make.")]
OffersOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A CSV of bus,id,price that gives the units' offers."),
]
IflimsOption = Annotated[bool, flag("--iflims", "Apply the case's interface limits, mpc.if.")]
IntervalsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Schedule N intervals from --at. Default: 1.")
]
MethodOption = Annotated[
    Method,
    typer.Option(
        help="interior is faster on large grids, and discloses more; central is the fastest, and"
        " keeps nothing private; classic is the published algorithm; admm and dual are baselines."
    ),
]
SavingsOption = Annotated[
    bool, flag("--savings", "Also schedule every area alone, and show what coordination saves.")
]
DerateOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=MW", help="Lower a tie's limit for this run. Repeatable."),
]


@dataclass(frozen=True)
class OptionGroup:
    """Options that a command takes as one parameter; see `with_groups`."""

    def given(self) -> dict[str, Any]:
        """The options that the user set, by their names in the Python API."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: value for each, value in values if value not in (each.default, [])}


@dataclass(frozen=True)
class StudyOptions(OptionGroup):
    """What every command with a STUDY takes. The names are those of `load_study`."""

    costs: CostsOption = None
    areas: AreasOption = None
    partition: PartitionOption = None
    offers: OffersOption = None
    iflims: IflimsOption = False
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Use the study's series from this time, such as 2020-07-15T16:00."
        ),
    ] = None
    minutes: Annotated[
        int | None, typer.Option(metavar="M", help="The length of an interval. Default: 15.")
    ] = None
    demand_scale: Annotated[
        float | None, typer.Option(metavar="X", help="Multiply every demand by X.")
    ] = None
    without_tie: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take this tie out of service. Repeatable."),
    ] = None
    offer_noise: Annotated[
        float | None,
        typer.Option(metavar="B", help="Hide each offer behind Laplace noise of scale B $/MWh."),
    ] = None

    def load(self, study: str) -> "Study":
        """With --at, the study as it is in that one interval."""
        from tieline.inputs import load_study

        return load_study(study, **self.given())


@dataclass(frozen=True)
class RunOptions(OptionGroup):
    """What `solve` and `clear` share."""

    intervals: IntervalsOption = None
    derate_tie: DerateOption = None
    gap: GapOption = DEFAULT_GAP
    deadline: DeadlineOption = None
    verify: VerifyOption = False
    out: OutOption = None

    def given(self) -> dict[str, Any]:
        limits = pairs_of("--derate-tie", "NAME=MW", self.derate_tie)
        return super().given() | {"derate_tie": limits}


@dataclass(frozen=True)
class ComparisonOptions(OptionGroup):
    seed: SeedOption = 0
    out: OutOption = None
    # Taken only to say why a comparison cannot have several.
    intervals: Annotated[int | None, typer.Option(hidden=True)] = None


@dataclass(frozen=True)
class CoordinatorOptions(OptionGroup):
    """Where a running coordinator listens, and the client's certificates."""

    coordinator: CoordinatorOption = None
    credentials: CredentialsOption = None
    insecure: InsecureOption = False

    def connect(self) -> "Client":
        from coordinator.service.client import connect

        if self.coordinator is None:
            raise InputError("give --coordinator HOST:PORT, the address where it listens")
        return connect(self.coordinator, self.credentials, insecure=self.insecure)


def with_groups(command: Callable[..., Returned]) -> Callable[..., Returned]:
    """Show typer each parameter that is an `OptionGroup` as that group's options."""
    groups: dict[str, type[OptionGroup]] = {}
    spread: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and issubclass(kind, OptionGroup):
            groups[name] = kind
            spread += inspect.signature(kind).parameters.values()
        else:
            spread.append(parameter)

    @functools.wraps(command)
    def gathered(**values: Any) -> Returned:
        for name, group in groups.items():
            values[name] = group(**{each.name: values.pop(each.name) for each in fields(group)})
        return command(**values)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in spread])
    gathered.__dict__["__signature__"] = signature
    gathered.__annotations__ = {each.name: each.annotation for each in spread}
    return gathered


def pairs_of(option: str, form: str, texts: list[str] | None) -> dict[str, str]:
    """The values of a repeatable option of the `form` NAME=VALUE."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{option} takes {form}, not {text!r}")
        if name in pairs:
            raise InputError(f"{option} names {name} twice")
        pairs[name] = value
    return pairs
