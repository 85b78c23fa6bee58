"""An operator's private data: what is in service in its area, in MATPOWER's DC model."""

import math
from collections import Counter
from dataclasses import dataclass

from shared.files.documents import added, require_finite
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
class UnitStore:
    """The energy of a unit that becomes storage once its area has a series.

    `spare_bus` and the dcline `spare_row` are numbers that its whole case leaves free.
    """

    energy_mwh: float
    initial_mwh: float
    spare_bus: int
    spare_row: int


@dataclass(frozen=True)
class Generator:
    """A unit, or a dispatchable load if its output is negative. `row` counts from 1 in the case.

    `initial_mw` is its output before the first interval.
    """

    bus: int
    min_mw: float
    max_mw: float
    cost: Cost
    row: int = 0
    ramp_mw_per_min: float = added(math.inf)
    initial_mw: float | None = added(None)
    store: UnitStore | None = added(None)

    def check(self) -> None:
        if self.min_mw > self.max_mw:
            raise ValueError("min_mw is above max_mw")
        if self.ramp_mw_per_min < 0:
            raise ValueError("ramp_mw_per_min must not be negative")
        require_finite(self, "initial_mw")


@dataclass(frozen=True)
class Storage:
    """The round trip's losses are taken on charging. A run ends with at least `initial_mwh`."""

    bus: int
    power_mw: float
    energy_mwh: float
    efficiency: float = 1.0
    initial_mwh: float = 0.0

    def check(self) -> None:
        require_finite(self, "power_mw", "energy_mwh")
        if self.power_mw < 0 or not 0 <= self.initial_mwh <= self.energy_mwh:
            raise ValueError("power_mw must not be negative, nor initial_mwh above energy_mwh")
        if not 0 < self.efficiency <= 1:
            raise ValueError("efficiency must be above 0 and at most 1")


@dataclass(frozen=True)
class Line:
    """A branch inside the area. `row` counts from 1 in the case's branch or dcline matrix."""

    from_bus: int
    to_bus: int
    branch: Branch
    row: int = 0


@dataclass(frozen=True)
class Flowgate:
    """A limit on the summed flow of some of the area's AC lines: MATPOWER's interface limit.

    Each of `lines` is a line's `from_bus` and `row`, with 1 or -1 for its direction. `number`
    is the interface's in the case.
    """

    lines: tuple[tuple[int, int, int], ...]
    min_mw: float
    max_mw: float
    number: int = added(0)

    def check(self) -> None:
        if self.min_mw > self.max_mw:
            raise ValueError("min_mw is above max_mw")


@dataclass(frozen=True)
class Grid:
    """`budget` is how many uncertain values may sit at an end at once; None allows all.

    `storage` and ramp rates act only in a run with times.
    """

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    generators: tuple[Generator, ...] = ()
    loads: tuple[Load, ...] = ()
    winds: tuple[Wind, ...] = ()
    budget: int | None = None
    storage: tuple[Storage, ...] = added(())
    flowgates: tuple[Flowgate, ...] = added(())

    def check(self) -> None:
        listed = Counter(bus.number for bus in self.buses)
        if repeated := [number for number, times in listed.items() if times > 1]:
            raise ValueError(f"bus {repeated[0]} is listed twice")
        gated = {line[:2] for gate in self.flowgates for line in gate.lines}
        if gated and not gated <= {(line.from_bus, line.row) for line in self.lines}:
            raise ValueError("a flowgate names a line that is not listed")
        if (self.budget or 0) < 0:
            raise ValueError("budget must not be negative")
