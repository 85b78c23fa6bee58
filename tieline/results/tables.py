"""A whole study's results as named tables. They are plain rows until pandas is asked for."""

import csv
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from coordinator.results.schedule import CorridorFlow, Interval, Schedule, TieFlow
from coordinator.results.tables import NoTable
from shared.errors import InputError
from shared.files.tables import write_table
from so_agent.model.parts import table_headers

if TYPE_CHECKING:
    import pandas as pd

PUBLIC_TABLES = "ties", "corridors"
# Those that show an operator's own data. Of "areas", the net exports alone are public.
_OF_PARTS = dict.fromkeys(("prices", "dispatch", "flows", *table_headers()))
PRIVATE_TABLES = "areas", *_OF_PARTS, "violations", "statements"
TABLES = *PRIVATE_TABLES, *PUBLIC_TABLES

_TEXTS = {"time", "area", "from_area", "to_area", "kind", "name", "reference", "limited_by"}
_TEXTS |= {"demand", "notice"}
_WHOLE_NUMBERS = {"bus", "from_bus", "to_bus", "row"}
_FLAGS = {"congested"}
# What `write_table` has kept a spreadsheet from running as a formula.
_GUARDED = re.compile(r"' *[=+\-@\t\r]")


class Rows(NamedTuple):
    """A cell with no value is None."""

    header: tuple[str, ...]
    rows: list[tuple[Any, ...]]


@dataclass(frozen=True, repr=False)
class Tables:
    """`absent` says why the run lacks a table, by the table's name."""

    content: dict[str, Rows] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Iterable["Tables"]) -> Self:
        """The rows of each part in turn."""
        content: dict[str, Rows] = {}
        for part in parts:
            for name, (header, rows) in part.content.items():
                content.setdefault(name, Rows(header, [])).rows.extend(rows)
        return cls(content)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in TABLES if name in self.content)

    def at(self, time: str) -> "Tables":
        """The rows of the interval that starts then."""
        return Tables(
            {
                name: Rows(header, [row for row in rows if row[0] == time])
                for name, (header, rows) in self.content.items()
                if header[0] == "time"
            }
        )

    def rows(self, name: str) -> list[dict[str, Any]]:
        """No rows if the run lacks the table."""
        header, rows = self.content.get(name, ((), []))
        return [dict(zip(header, row, strict=True)) for row in rows]

    def frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        if name not in self.content:
            why = self.absent.get(name, f"this run has {', '.join(self.names) or 'no tables'}")
            raise NoTable(f"there is no table of {name}: {why}")
        header, rows = self.content[name]
        frame = pd.DataFrame(rows, columns=list(header))
        for column in header:
            if column == "time":
                frame[column] = pd.to_datetime(frame[column], format="ISO8601")
            elif column in _WHOLE_NUMBERS:
                has_gaps = frame[column].isna().any()
                frame[column] = frame[column].astype("Int64" if has_gaps else "int64")
            elif column not in _TEXTS | _FLAGS:
                frame[column] = frame[column].astype(float)
        return frame

    def write(self, folder: Path) -> None:
        for name, table in self.content.items():
            write_table(folder / f"{name}.csv", *table)

    def append_to(self, folder: Path) -> None:
        """Add the rows to the tables in the folder, which are made if need be."""
        for name, table in self.content.items():
            path, part = folder / f"{name}.csv", folder / f"{name}.csv.part"
            write_table(part, *table)
            if path.exists():
                with path.open("ab") as whole:
                    whole.write(part.read_bytes().partition(b"\n")[2])
                part.unlink()
            else:
                part.rename(path)


def tables_of(result: object) -> Tables:
    return getattr(result, "tables", None) or Tables()


def public_tables(result: Schedule) -> Tables:
    """The tables that the coordinator's answer holds."""
    content = {}
    for name, kind in (("ties", TieFlow), ("corridors", CorridorFlow)):
        rows = [
            (*time, *vars(item).values())
            for time, interval in intervals_of(result)
            for item in getattr(interval, name)
        ]
        if rows or name == "ties":
            content[name] = Rows((*time_column(result), *(f.name for f in fields(kind))), rows)
    return Tables(content)


def time_column(result: Schedule) -> tuple[str, ...]:
    return ("time",) if result.intervals else ()


def intervals_of(result: Schedule) -> list[tuple[tuple[str, ...], Interval]]:
    """Each interval, with its cell in the `time_column`."""
    if not result.intervals:
        return [((), Interval("", result.ties, result.corridors))]
    return [((each.time,), each) for each in result.intervals]


def read_tables(folder: Path, names: Iterable[str] = TABLES) -> Tables:
    """Those of the tables that the folder holds."""
    paths = {name: folder / f"{name}.csv" for name in names}
    return Tables({name: _read(path) for name, path in paths.items() if path.is_file()})


def _read(path: Path) -> Rows:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = csv.reader(file)
            header = tuple(next(lines, ()))
            if not header:
                raise InputError(f"{path}: the file is damaged: it has no header")
            readers = [_reader_of(column) for column in header]
            rows = [
                tuple(read(cell) for read, cell in zip(readers, cells, strict=True))
                for cells in lines
                if cells
            ]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, row {lines.line_num}: the file is damaged: {error}") from None
    return Rows(header, rows)


def _reader_of(column: str) -> Callable[[str], Any]:
    if column in _TEXTS:
        return lambda cell: cell[1:] if _GUARDED.match(cell) else cell
    if column in _FLAGS:
        return lambda cell: cell.lower() == "true"
    number = int if column in _WHOLE_NUMBERS else float
    return lambda cell: number(cell) if cell else None
