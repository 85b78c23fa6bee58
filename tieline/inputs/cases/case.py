"""A case as MATPOWER's matrices, whatever its format, with the places that errors should name."""

import gc
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from shared.errors import InputError
from shared.model.branches import Cost

# Solvers read much larger numbers as infinite, and would solve another problem.
LARGEST_VALUE = 1e12
# On a 100 MVA base. Far beyond this, a solver takes a line for an open one.
LARGEST_REACTANCE_PU = 1e7

_MOST_LISTED = 8


@dataclass(frozen=True)
class Matrix:
    """Rows of numbers. A text file gives each its line, and another format its own name for it."""

    source: str
    name: str
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)

    def append(self, row: list[float], label: str, line: int | None = None) -> None:
        self.rows.append(row)
        self.labels.append(label)
        if line is not None:
            self.lines.append(line)

    def error(self, number: int, cause: str) -> InputError:
        """A fault in the row with this number, counted from 1."""
        place = f"{self.source}, line {self.lines[number - 1]}" if self.lines else self.source
        row = self.labels[number - 1] if self.labels else f"{self.name} row {number}"
        return InputError(f"{place}: {row}: {cause}")


@dataclass(frozen=True)
class Case:
    """`matrices` holds those that the case has, by MATPOWER's names, such as `bus` and `if.map`.

    `offers` are costs that stand in for rows of `gencost`, by the unit's row. `unit_ids` are what
    the format calls its units, if it names them. `added_buses` are the star points of
    transformers and the sections of split buses, each with the file's bus that it belongs to.
    `stores_mwh` has the capacity and the charge of the units that are stores, by row.
    `iflims` says whether the case turns its interface limits on, and `first_branch` from where
    `if.map` counts branches, if that is known.
    """

    source: str
    base_mva: float
    matrices: dict[str, Matrix]
    version: int = 2
    last_line: int | None = None
    iflims: bool = False
    first_branch: int | None = 1
    offers: dict[int, Cost] = field(default_factory=dict)
    unit_ids: Sequence[str] = ()
    added_buses: dict[int, int] = field(default_factory=dict)
    stores_mwh: dict[int, tuple[float, float]] = field(default_factory=dict)
    area_names: dict[float, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def matrix(self, name: str) -> Matrix:
        return self.matrices.get(name) or Matrix(self.source, name)


class Remarks:
    """What a reader has to say, each remark once, with the elements that it is about."""

    def __init__(self) -> None:
        self._names: dict[str, dict[object, None]] = defaultdict(dict)

    def add(self, name: object, remark: str) -> None:
        self._names[remark][name] = None

    def __iter__(self) -> Iterator[str]:
        return (f"{remark}: {listing(names)}" for remark, names in self._names.items())


@contextmanager
def collector_paused() -> Iterator[None]:
    """Python's cycle collector would scan a large case again and again as it grows, in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def listing(items: Iterable[object]) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
