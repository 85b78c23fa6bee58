"""An operator's private data: what is in service in its area, in MATPOWER's DC model."""

from collections import Counter
from dataclasses import dataclass

from shared.files.documents import require_finite
from shared.model.branches import Branch, Cost


@dataclass(frozen=True)
class Range:
    """An uncertain value in MW. A certain one has equal ends."""

    low: float
    high: float

    def check(self) -> None:
        require_finite(self, "low", "high")
        if self.low > self.high:
            raise ValueError("low is above high")

    @classmethod
    def exactly(cls, value: float) -> "Range":
        return cls(value, value)

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class Bus:
    """`shunt_mw` is MATPOWER's Gs: a demand that is certain and cannot be shed."""

    number: int
    shunt_mw: float = 0.0

    def check(self) -> None:
        require_finite(self, "shunt_mw")


@dataclass(frozen=True)
class Load:
    """Demand D̄. With a `shed_cost` it may be cut as far as `min_mw` (D̲); without, it is firm."""

    bus: int
    mw: Range
    shed_cost: float | None = None
    min_mw: Range = Range(0.0, 0.0)

    def check(self) -> None:
        require_finite(self, "shed_cost")


@dataclass(frozen=True)
class Wind:
    """Curtailable supply W̄. Each MWh that is available but unused costs `spill_cost`."""

    bus: int
    available_mw: Range
    spill_cost: float = 0.0

    def check(self) -> None:
        require_finite(self, "spill_cost")


@dataclass(frozen=True)
class Generator:
    """A unit, or a dispatchable load if its output is negative. `row` counts from 1 in the case."""

    bus: int
    min_mw: float
    max_mw: float
    cost: Cost
    row: int = 0

    def check(self) -> None:
        if self.min_mw > self.max_mw:
            raise ValueError("min_mw is above max_mw")


@dataclass(frozen=True)
class Line:
    """A branch inside the area. `row` counts from 1 in the case's branch or dcline matrix."""

    from_bus: int
    to_bus: int
    branch: Branch
    row: int = 0


@dataclass(frozen=True)
class Grid:
    """`budget` is how many uncertain values may sit at an end at once; None allows all."""

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    generators: tuple[Generator, ...] = ()
    loads: tuple[Load, ...] = ()
    winds: tuple[Wind, ...] = ()
    budget: int | None = None

    def check(self) -> None:
        listed = Counter(bus.number for bus in self.buses)
        if repeated := [number for number, times in listed.items() if times > 1]:
            raise ValueError(f"bus {repeated[0]} is listed twice")
        if (self.budget or 0) < 0:
            raise ValueError("budget must not be negative")
