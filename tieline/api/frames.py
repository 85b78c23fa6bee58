"""DataFrames in place of CSV files. They pass through the files' readers, and all their checks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from shared.errors import InputError


@contextmanager
def as_file(table: object, name: str) -> Iterator[Path]:
    """`table` is a path or a DataFrame. `name` says in an error what it was given as."""
    if isinstance(table, str | PathLike):
        yield Path(table)
        return
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{name} takes a CSV file or a pandas DataFrame, not {type(table).__name__}"
        )
    named_index = [each for each in table.index.names if each and each not in table.columns]
    with tempfile.TemporaryDirectory(prefix="tieline-") as scratch:
        path = Path(scratch, "frame.csv")
        table.to_csv(path, index=bool(named_index))
        try:
            yield path
        except InputError as error:
            place = f"the DataFrame of {name} (counting its header as row 1)"
            raise InputError(str(error).replace(str(path), place)) from None
