"""The values of the language, and the limits that keep any file quick to read."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shared.errors import InputError

# The branch matrix of the largest public case has under three million cells.
MAX_CELLS = 10_000_000
MAX_CELLS_COMPUTED = 60_000_000
MAX_OPERANDS = 1_000_000
MAX_NESTING = 32

# Two-dimensional, of floats or of booleans.
Array: TypeAlias = NDArray[Any]


class StatementError(Exception):
    """A statement that is wrong, or too large. The message continues `the statement ...`."""


class UnsupportedError(StatementError):
    """Sound MATLAB that changes nothing else, but whose value is not worked out here."""


class Numbers:
    """A matrix, with the line of each row. As written in a file, its rows may differ in length."""

    def __init__(self, cells: Array | list[list[float]], lines: list[int] | None = None) -> None:
        self.cells, self.lines = cells, lines

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def rows(self) -> list[list[float]]:
        if isinstance(self.cells, list):
            return self.cells
        return self.cells.astype(float).tolist() if self.cells.size else []


@dataclass(frozen=True)
class Unknown:
    """A value that was not worked out. It is a fault only if the case's data depend on it."""

    error: InputError
    is_text: bool = False
    was_case: bool = False


Value: TypeAlias = "Numbers | str | dict[str, Value] | Unknown"


class Budget:
    """What is left of the work that one file may ask for."""

    def __init__(self) -> None:
        self._cells, self._operands = MAX_CELLS_COMPUTED, MAX_OPERANDS

    def reserve(self, rows: float, columns: float = 1) -> None:
        """Call before a matrix of this size is made."""
        cells = max(rows, 1) * max(columns, 1)
        if not cells <= MAX_CELLS:
            raise StatementError(f"makes a matrix beyond the limit of {MAX_CELLS:,} cells")
        self._cells -= int(cells)
        if self._cells < 0:
            raise StatementError(f"passes the limit of {MAX_CELLS_COMPUTED:,} computed cells")

    def count_operand(self) -> None:
        self._operands -= 1
        if self._operands < 0:
            raise StatementError(f"passes the limit of {MAX_OPERANDS:,} operands in a file")

    def array(self, value: Value) -> Array:
        if isinstance(value, Unknown):
            raise UnsupportedError("uses a value that Tieline cannot work out") from value.error
        if not isinstance(value, Numbers):
            raise UnsupportedError("computes with a text or a struct")
        if isinstance(value.cells, list):
            widths = {len(row) for row in value.cells}
            if len(widths) > 1:
                raise UnsupportedError("computes with a matrix whose rows differ in length")
            self.reserve(len(value), max(widths, default=0))
            value.cells = np.array(value.cells) if widths else np.zeros((0, 0))
        return value.cells

    def copy(self, value: Value, depth: int = 0) -> Value:
        """Assignment copies, so that a later change in place touches one variable."""
        if depth > MAX_NESTING:
            raise StatementError(f"nests structs beyond the limit of {MAX_NESTING} levels")
        self.count_operand()
        if isinstance(value, dict):
            return {name: self.copy(field, depth + 1) for name, field in value.items()}
        if not isinstance(value, Numbers):
            return value
        if isinstance(value.cells, list):
            return Numbers(value.cells, value.lines)
        self.reserve(*value.cells.shape)
        return Numbers(value.cells.copy(), value.lines)


def scalar(number: float) -> Numbers:
    return Numbers(np.array([[number]]))
