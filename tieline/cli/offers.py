"""`tieline offers`: a table in which to give each unit of a case its price."""

from typing import Annotated

import typer


def offers(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case, such as a PSS/E RAW file.")],
) -> None:
    """Print a template for --offers, with a row for each unit that needs a price."""
    from shared.errors import InputError
    from tieline.inputs.cases.sources import read_grid, study_path
    from tieline.inputs.cases.tables.offers import offers_template

    if study_path(case) is not None:
        raise InputError(f"{case} is a study; name one of its cases instead")
    print(offers_template(read_grid(case)))
