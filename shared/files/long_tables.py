"""Tables of many rows, read by column: the rules of `tables`, at the speed that a year needs."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from shared.arrays import Matrix, Vector
from shared.errors import InputError
from shared.files.tables import Row, clean, decimal_marks, find_header, is_remark, readable

_LINE = re.compile(r".*\n|.+")
_NOT_IN_A_PLAIN_NUMBER = re.compile(r"[^0-9.eE+\-]")


@dataclass(frozen=True)
class Columns:
    """The filled rows: each one's line in the file, some columns as text, and some as numbers."""

    lines: list[int]
    texts: list[list[str]]
    numbers: Matrix


class LongTable:
    """`score` says how well a row's cells would do as the header."""

    def __init__(self, text: str, source: str, score: Callable[[list[str]], float]) -> None:
        self._text, self.source = text, source
        with readable(source):
            self._delimiter, self.header_line, self.header = find_header(text, score)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, row {line}: {cause}")

    def columns(self, texts: Sequence[int], numbers: Sequence[int]) -> Columns:
        """The columns at these positions. Every cell among the numbers must be a finite one."""
        with readable(self.source):
            return self._as_a_program_writes(texts, numbers) or self._as_saved(texts, numbers)

    def _as_a_program_writes(self, texts: Sequence[int], numbers: Sequence[int]) -> Columns | None:
        """Commas with decimal points, or semicolons with decimal commas, and nothing irregular.

        numpy reads that quickly, and in little memory.
        """
        delimiter, count = self._delimiter, len(self.header) - 1
        if delimiter not in ",;" or not numbers:
            return None
        rows = self._text.rstrip("\n").split("\n")[self.header_line :]
        if not rows or any(
            row.count(delimiter) != count or '"' in row or "#" in row for row in rows
        ):
            return None
        cells = [[clean(row.split(delimiter, at + 1)[at]) for row in rows] for at in texts]
        if delimiter == ";":
            if sum(row.count(".") for row in rows) > sum("".join(c).count(".") for c in cells):
                return None
            rows = [row.replace(",", ".") for row in rows]
        try:
            values = np.loadtxt(rows, delimiter=delimiter, usecols=numbers, ndmin=2, comments=None)
        except ValueError:
            return None
        lines = list(range(self.header_line + 1, self.header_line + 1 + len(rows)))
        return Columns(lines, cells, values) if np.isfinite(values).all() else None

    def _as_saved(self, texts: Sequence[int], numbers: Sequence[int]) -> Columns:
        lines, rows = [], []
        for line, cells in self._rows():
            lines.append(line)
            rows.append(cells)
        columns = list(zip(*rows, strict=True)) or [()] * len(self.header)
        named = {self.header[at]: list(map(str.strip, columns[at])) for at in numbers}
        marks, values = decimal_marks(named, self._delimiter), np.empty((len(rows), len(numbers)))
        for place, (name, cells) in enumerate(named.items()):
            values[:, place] = self._numbers(name, cells, lines, marks)
        return Columns(lines, [list(map(clean, columns[at])) for at in texts], values)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each with the header's width. Comments, a row of units and a repeated header are none."""
        lines = (found[0] for found in _LINE.finditer(self._text))
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        width, after = len(self.header), 0
        for cells in reader:
            line, after = after + 1, reader.line_num
            if line <= self.header_line or not cells:
                continue
            if not cells[0][:1].isdigit():
                cleaned = list(map(clean, cells))
                if cleaned == self.header or is_remark(cleaned):
                    continue
            if after > line and any("\n" in cell and self._delimiter in cell for cell in cells):
                raise self.error(line, "a quote is opened and not closed on this row")
            if any(map(clean, cells[width:])):
                raise self.error(
                    line,
                    f"more cells than the header's {width} columns;"
                    f" put quotes round a value that holds {self._delimiter!r}",
                )
            yield line, cells if len(cells) == width else (cells + [""] * width)[:width]

    def _numbers(
        self, name: str, cells: list[str], lines: list[int], marks: dict[str, str]
    ) -> Vector:
        joined, plain = "".join(cells), cells
        if marks[name] == "," and "." not in joined:
            joined, plain = joined.replace(",", "."), "\0".join(cells).replace(",", ".").split("\0")
        elif marks[name] != "." and "." in joined:
            plain = []
        if plain and not _NOT_IN_A_PLAIN_NUMBER.search(joined):
            with suppress(ValueError):
                if np.isfinite(values := np.array(plain, dtype=float)).all():
                    return values
        known: dict[str, float] = {}
        for line, cell in zip(lines, cells, strict=True):
            if cell not in known:
                row = Row(self.source, line, {name: clean(cell)}, marks)
                if not row.has(name):
                    raise row.error(f"the cell of {name} is empty; every row needs a value there")
                known[cell] = row.number(name)
        return np.array([known[cell] for cell in cells])
