"""`tieline export`."""

from typing import Annotated

import typer

from tieline.cli.display import show_notices
from tieline.cli.options import NewFolderOption, StudyArgument, StudyOptions, with_groups
from tieline.labels import printable


@with_groups
def export(
    study: StudyArgument,
    out: NewFolderOption,
    *,
    options: StudyOptions,
    intervals: Annotated[
        int | None,
        typer.Option(metavar="N", help="Keep only N intervals of each series, from --at."),
    ] = None,
) -> None:
    """Write a study as MATPOWER cases, series and a study file, to edit freely."""
    from tieline.api.exporting import part_to_write
    from tieline.inputs.export.folder import write_export

    files, notices = write_export(part_to_write(study, intervals, **options.given()), out)
    for name in files:
        print(printable(f"Wrote {out / name}"))
    show_notices(notices)
