"""Tables of many rows, read by column: the rules of `tables`, at the speed that a year needs."""

import csv
import re
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from operator import itemgetter

import numpy as np

from shared.arrays import Vector
from shared.errors import InputError
from shared.files.tables import Row, clean, decimal_marks, find_header, is_remark, readable

_LINE = re.compile(r".*\n|.+")
_IN_PLAIN_NUMBERS = b"0123456789.eE+-\0"
_CELLS_AT_ONCE = 10_000


class LongTable:
    """`score` says how well a row's cells would do as the header. `lines` has each row's line.

    A column is kept as a few long strings, which take no more memory than the file.
    """

    def __init__(self, text: str, source: str, score: Callable[[list[str]], float]) -> None:
        self.source, self.lines = source, array("q")
        with readable(source):
            self.delimiter, self.header_line, self.header = find_header(text, score)
            self._columns: list[list[str]] = [[] for _ in self.header]
            rows = self._rows(text.replace("\0", "\N{REPLACEMENT CHARACTER}"))
            while part := list(islice(rows, 64 + _CELLS_AT_ONCE // max(len(self.header), 1))):
                for column, cells in zip(self._columns, zip(*part, strict=True), strict=True):
                    column.append("\0".join(cells))

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, row {line}: {cause}")

    def cells(self, at: int) -> list[str]:
        """The column at this position. Equal cells share one string."""
        known: dict[str, str] = {}
        return [known.get(cell) or known.setdefault(cell, clean(cell)) for cell in self._raw(at)]

    def stack(self, labels: Mapping[int, str], names: tuple[str, str]) -> None:
        """Give each filled cell of these columns a row, with its column's label beside it."""
        cells = np.array([self.cells(at) for at in range(len(self.header))], dtype=object).T
        kept, stacked = [at for at in range(len(self.header)) if at not in labels], list(labels)
        rows, places = np.nonzero(cells[:, stacked] != "")
        columns = [*cells[:, kept][rows].T, np.array([*labels.values()])[places]]
        columns.append(cells[:, stacked][rows, places])
        self._columns = [["\0".join(column)] * bool(len(rows)) for column in columns]
        self.header = [*(self.header[at] for at in kept), *names]
        self.lines = array("q", [self.lines[row] for row in rows.tolist()])

    def is_filled(self, at: int) -> bool:
        return any(part.strip("\0 ") for part in self._columns[at])

    def decimal_marks(
        self, numbers: Sequence[int], others: Sequence[int]
    ) -> tuple[dict[int, str], tuple[str, str] | None]:
        columns = {at: self._raw(at) for at in numbers}
        return decimal_marks(columns, self.delimiter, map(self._raw, others))

    def numbers(self, at: int, mark: str) -> Vector:
        """The column's values, with NaN for a cell that is not a finite number."""
        parts = (_numbers(part, mark) for part in self._columns[at])
        return np.concatenate([np.empty(0), *parts])

    def _raw(self, at: int) -> Iterator[str]:
        for part in self._columns[at]:
            yield from map(str.strip, part.split("\0"))

    def _rows(self, text: str) -> Iterator[list[str]]:
        """Each with the header's width. Comments, a row of units and a repeated header are none."""
        lines = map(itemgetter(0), _LINE.finditer(text))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        width, after = len(self.header), 0

        @lru_cache(maxsize=4096)
        def may_be_no_data(first: str) -> bool:
            return [clean(first)] == self.header[:1] or is_remark([clean(first)])

        for cells in reader:
            line, after = after + 1, reader.line_num
            if line <= self.header_line or not cells:
                continue
            if not cells[0][:1].isdigit() and may_be_no_data(cells[0]):
                cleaned = list(map(clean, cells))
                if cleaned == self.header or is_remark(cleaned):
                    continue
            if after > line and any("\n" in cell and self.delimiter in cell for cell in cells):
                raise self.error(line, "a quote is opened and not closed on this row")
            if len(cells) != width:
                if any(map(clean, cells[width:])):
                    raise self.error(
                        line,
                        f"more cells than the header's {width} columns;"
                        f" put quotes round a value that holds {self.delimiter!r}",
                    )
                cells = (cells + [""] * width)[:width]
            self.lines.append(line)
            yield cells


def number_fault(name: str, cell: str, mark: str) -> str:
    """Why a cell of the column `name` has no value."""
    row = Row("", 0, {name: cell}, {name: mark})
    try:
        row.number(name)
    except InputError as error:
        return str(error).partition(": ")[2] if cell else f"the cell of {name} is empty"
    return ""


def _numbers(part: str, mark: str) -> Vector:
    plain = part.replace(",", ".") if mark == "," and "." not in part else part
    is_plain = mark == "." or "." not in part
    if is_plain and plain.isascii() and not plain.encode().translate(None, _IN_PLAIN_NUMBERS):
        with suppress(ValueError):
            values = np.fromiter(map(float, plain.split("\0")), dtype=float)
            return np.where(np.isfinite(values), values, np.nan)
    cells = part.split("\0")
    known = dict.fromkeys(cells, np.nan)
    for cell in known:
        with suppress(InputError):
            known[cell] = Row("", 0, {"": clean(cell)}, {"": mark}).number("")
    return np.array([known[cell] for cell in cells])
