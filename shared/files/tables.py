"""CSV tables: read as spreadsheets save them, and written so that spreadsheets show them as is."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from shared.errors import InputError
from shared.files.text import read_text

Key = TypeVar("Key")

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 50
_MOST_HEAD_CHARACTERS = 2**21
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_PER_MWH = re.compile(r"(?:\bin )?[(\[]?(?:[$€£]|usd|eur|gbp) ?/ ?mwh[)\]]?$", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(mw|utc|-|[$€£](/mwh)?|[ymdhs:./ -]{5,})?[)\]]?|```\w*", re.IGNORECASE)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, grouping in (".,", ",.")
}


@dataclass(frozen=True)
class Row:
    """One row of a table. `line` counts from 1 in the file. `unused` holds its other columns."""

    path: str
    line: int
    cells: dict[str, str]
    decimal_marks: dict[str, str]
    unused: dict[str, str] = field(default_factory=dict)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.line}: {cause}")

    def has(self, column: str) -> bool:
        """Whether the table has this column and the row's cell in it is filled."""
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        if not self.has(column):
            raise self.error(f"{column} is missing")
        return self.cells[column]

    def number(self, column: str) -> float:
        """The cell as a finite number."""
        text = self.text(column)
        readings = _readings(text)
        if not readings:
            raise self.error(f"{column} is {text!r}, which is not a number")
        if len(set(readings.values())) == 1:
            value = next(iter(readings.values()))
        elif self.decimal_marks[column] in readings:
            value = readings[self.decimal_marks[column]]
        else:
            small, large = sorted(readings.values(), key=abs)
            raise self.error(
                f"{column} is {text!r}, which is ambiguous: write {large:.0f} for the larger"
                f" reading, or {text}0 for {small:g}"
            )
        if not math.isfinite(value):
            raise self.error(f"{column} is {text!r}, which is too large")
        return value

    def integer(self, column: str) -> int:
        value = self.number(column)
        if not value.is_integer():
            raise self.error(f"{column} is {self.text(column)!r}, which is not a whole number")
        return int(value)


def read_table(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    needs_header: bool = True,
) -> list[Row]:
    """The filled rows below the first row that names all `required` columns.

    Unless it `needs_header`, a table may instead start with a number, and hold just those columns.
    """
    text = read_text(path)
    with readable(path):
        implied = None if needs_header else _implied_header(text, required)
        delimiter, header_line, names = implied or _header_with(path, text, required)
        records = [record for record in _records(text, delimiter) if record[0] > header_line]

    header, positions = [column_key(name) for name in names], {}
    width = max(at for at, name in enumerate(names, start=1) if name)
    for column in (*required, *optional):
        if header.count(column_key(column)) > 1:
            raise InputError(f"{path}, row {header_line}: two columns are named {column}")
        if column_key(column) in header:
            positions[column] = header.index(column_key(column))

    unused = [at for at, name in enumerate(names) if name and at not in positions.values()]
    marks: dict[str, str] = {}
    rows = []
    for line, cells in records:
        cells += [""] * (len(header) - len(cells))
        named = {column: cells[at] for column, at in positions.items()}
        row = Row(str(path), line, named, marks, {names[at]: cells[at] for at in unused})
        # A row that is filled like the others is data, even if its name starts with #.
        if is_remark(cells) and not any(map(_readings, cells[1:])):
            continue
        # Under a heading that is empty, digits are likely to be what follows a decimal comma.
        if any(cells[len(header) :]) or "".join(cells[width : width + 1]).isdigit():
            raise row.error(
                f"more cells than the header's {width} columns;"
                f" put quotes round a value that holds {delimiter!r}"
            )
        if any("\n" in cell and delimiter in cell for cell in named.values()):
            raise row.error("a quote is opened and not closed on this row")
        if any(named.values()) and [column_key(cell) for cell in cells] != header:
            rows.append(row)
    columns = {column: [row.cells[column] for row in rows] for column in positions}
    others = ([row.unused[names[at]] for row in rows] for at in unused)
    marks.update(decimal_marks(columns, delimiter, others)[0])
    return rows


@contextmanager
def readable(source: object) -> Iterator[None]:
    try:
        yield
    except csv.Error as error:
        raise InputError(f"{source}: not a readable table: {error}") from None


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV. A text that a spreadsheet would run as a formula gets an apostrophe."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return cell
    return cell if re.fullmatch(r"-\d+(\.\d+)?(e[+-]?\d+)?", cell) else f"'{cell}"


def clean(cell: str) -> str:
    """The cell without padding, and without the apostrophe that `write_table` adds."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff")
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def is_remark(cells: Sequence[str]) -> bool:
    """Whether a row is a comment, a row of units, or the fence round a block of code."""
    if all(map(_UNIT.fullmatch, cells)):
        return True
    return cells[0] == "#" or cells[0].startswith("# ")


def column_key(name: object) -> str:
    """A heading without its letter case, punctuation, and a price's unit."""
    return re.sub(r"[\W_]+", "", _PER_MWH.sub("", str(name))).casefold()


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, [clean(cell) for cell in cells]
        line = reader.line_num + 1


def _implied_header(text: str, required: Sequence[str]) -> tuple[str, int, list[str]] | None:
    head = "\n".join(text.lstrip().split("\n", _ROWS_ABOVE_HEADER)[:_ROWS_ABOVE_HEADER])
    keys = [column_key(column) for column in required]
    for delimiter in f"{_DELIMITERS} ":
        rows = [cells for _, cells in _records(head, delimiter) if any(cells)]
        if not rows or any(keys[0] in map(column_key, cells) for cells in rows):
            continue
        first, width = rows[0], len(keys)
        if _readings(first[0]) and len(first) >= width and not any(first[width:]):
            return delimiter, 0, keys
    return None


def find_header(text: str, score: Callable[[list[str]], float]) -> tuple[str, int, list[str]]:
    """The delimiter, line and cells of the first row with the best score, near the top."""
    declared = _SEPARATOR_LINE.match(text)
    top = text[:_MOST_HEAD_CHARACTERS]
    head = "\n".join(top.lstrip("\n").split("\n", _ROWS_ABOVE_HEADER)[:_ROWS_ABOVE_HEADER])
    blank_lines = len(top) - len(top.lstrip("\n"))
    candidates = (
        (delimiter, line + blank_lines, cells)
        for delimiter in (declared[1] if declared else _DELIMITERS)
        for line, cells in _records(head, delimiter)
    )
    delimiter, line, cells = min(
        candidates, key=lambda found: (-score(found[2]), found[1]), default=(",", 1, [])
    )
    # One column shows no delimiter, so a comma below it is part of a number.
    return "\t" if len(cells) == 1 and not declared else delimiter, line, cells


def _header_with(
    path: str | Path, text: str, required: Sequence[str]
) -> tuple[str, int, list[str]]:
    """The delimiter, line and cells of the header."""

    def lacking(cells: list[str]) -> list[str]:
        keys = set(map(column_key, cells))
        return [column for column in required if column_key(column) not in keys]

    wanted = ", ".join(required)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; it needs a header row with {wanted}")
    delimiter, line, cells = find_header(text, lambda cells: -len(lacking(cells)))
    missing = lacking(cells)
    if missing and len(missing) == len(required):
        raise InputError(f"{path}: no header row names the columns {wanted}")
    if missing:
        raise InputError(
            f"{path}, row {line}: the header has no column {', '.join(missing)}; it needs {wanted}"
        )
    return delimiter, line, cells


def _readings(text: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER_WITH_MARK.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(
    columns: Mapping[Key, Iterable[str]], delimiter: str, others: Iterable[Iterable[str]] = ()
) -> tuple[dict[Key, str], tuple[str, str] | None]:
    """Each column's decimal mark, for cells such as 1,234; empty where the table does not tell.

    A column's own cells decide, then those of the other `columns`, and then the `others`. If none
    shows the mark, a likely one is assumed, and returned with a cell whose value rests on it.
    """
    found = {column: _Marks.of(cells) for column, cells in columns.items()}
    in_file = set().union(*(marks.shown for marks in found.values()))
    doubtful = {mark: cell for marks in found.values() for mark, cell in marks.doubtful.items()}
    usual, assumed = "," if delimiter == ";" else ".", None
    if doubtful and not in_file:
        amounts = ((cell.strip(" $€£%") for cell in cells) for cells in others)
        in_file = set().union(*(_Marks.of(cells).shown for cells in amounts))
        (mark, cell), *more = doubtful.items()
        if not (in_file or more) and any(marks.passes_1000 for marks in found.values()):
            in_file, assumed = set(".,") - {mark}, (cell, ".,".replace(mark, ""))
        elif (
            not more and mark == usual and (not in_file or (delimiter == "," and usual in in_file))
        ):
            # Between commas a decimal point is no news.
            in_file, assumed = {usual}, None if delimiter == "," else (cell, usual)
    shown = {column: marks.shown or in_file for column, marks in found.items()}
    return {column: min(mark) if len(mark) == 1 else "" for column, mark in shown.items()}, assumed


@dataclass(frozen=True)
class _Marks:
    """The decimal marks that a column has `shown`, and for each mark a cell that may go either way.

    It `passes_1000` if it is like 987, 1.013, 1.050, where the mark can hardly be a decimal one.
    """

    shown: set[str]
    doubtful: dict[str, str]
    passes_1000: bool

    @classmethod
    def of(cls, cells: Iterable[str]) -> "_Marks":
        distinct = dict.fromkeys(filter(None, cells))
        joined = "".join(distinct)
        used = {mark for mark in ".," if mark in joined}
        shown: set[str] = set()
        doubtful: dict[str, str] = {}
        for text in distinct if used else ():
            if either := _EITHER_MARK.fullmatch(text):
                doubtful.setdefault(either[1], text)
            elif ("." in text or "," in text) and len(readings := _readings(text)) == 1:
                shown.update(readings)
                if shown == used:
                    return cls(shown, doubtful, passes_1000=False)
        lengths = {len(text) for text in distinct if text.isdigit()} if doubtful else set()
        return cls(shown, doubtful, lengths == {3} and max(map(len, distinct)) == len("1.013"))
