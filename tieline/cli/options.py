"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

CREDENTIALS_VARIABLE = "TIELINE_CREDENTIALS"
STUDY_HELP = (
    "A built-in name (two-area-44), a study (.toml), a MATPOWER file (.m), "
    "or pypower:CASE, matpower:CASE, pglib:CASE."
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
SamplesOption = Annotated[int, typer.Option(metavar="N", help="How many draws to take.")]
SeedOption = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")]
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
    typer.Option(metavar="S", help="After S seconds, return the best feasible schedule so far."),
]
VerifyOption = Annotated[
    bool, flag("--verify", "Also solve the central model, and show the difference.")
]
BidsOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A CSV of bids, or a built-in book: two-area-44-bids."),
]
NewFolderOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder to make.")]
