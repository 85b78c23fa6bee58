"""An area's dispatch problem: named blocks of variables and of equations.

A block is a matrix of positions in the program, with a row for each interval and a column for each
item, such as a unit or a bus. Every limit is a bound on a variable, so a limit on a sum takes one
variable and one equation. Costs are in $/h, added up over the intervals.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shared.arrays import Indices, Matrix, Vector
from shared.model.boundary import ANGLE, EXPORT, Boundary
from shared.model.branches import Cost
from shared.model.costs import UNLIMITED_MW
from shared.tolerances import LIMIT_REACHED_MW
from so_agent.model.periods import MultiPeriodGrid

# The position of an item that a block leaves out in some interval.
ABSENT = -1
# The block of equations that every injection enters, one for each bus.
BALANCE = "balance"

# For an item and the MW by which it is broken: the kind, bus, to_bus and row of violations.csv.
Violation = Callable[[int, float], tuple[object, ...]]


@dataclass(frozen=True)
class Injection:
    """Variables that supply `sign` times their value at their buses, and are paid its price."""

    kind: str
    rows: Sequence[object]
    buses: Sequence[int]
    variables: Indices
    sign: float


class Program:
    """`program[name]` is a block. The parts fill the program, and nothing changes it afterwards.

    A variable costs its `price` for each MW, or what its entry in `curves` says. `soft` names the
    blocks whose limits a relaxed program may break. `carried` variables set where the next run
    starts. `notices` are for the area's own operator.
    """

    def __init__(self, area: MultiPeriodGrid, boundary_buses: Iterable[int]) -> None:
        self.area, self.boundary_buses = area, tuple(boundary_buses)
        self.intervals = len(area.grids)
        self._place_of_bus = {bus.number: place for place, bus in enumerate(area.first.buses)}
        self._blocks: dict[str, Indices] = {}
        self._entries: list[tuple[Indices, Indices, Vector]] = []
        self._crossings: dict[str, Indices] = {}
        self.lower, self.upper, self.price, self.sides = np.empty((4, 0))
        self.variable_intervals: Indices = np.empty(0, dtype=np.int32)
        self.equation_intervals: Indices = np.empty(0, dtype=np.int32)
        self.fixed_costs = np.zeros(self.intervals)
        self.curves: dict[int, Cost] = {}
        self.soft: dict[str, Violation] = {}
        self.slack_blocks: list[str] = []
        self.injections: list[Injection] = []
        self.carried: list[Indices] = []
        self.notices: list[str] = []

    def __getitem__(self, name: str) -> Indices:
        return self._blocks[name]

    def variables(
        self,
        name: str,
        lower: ArrayLike,
        upper: ArrayLike,
        price: ArrayLike = 0.0,
        *,
        where: ArrayLike = True,
    ) -> Indices:
        """Add a block. Give one value, one for each item, or a row of them for each interval."""
        block, intervals, *values = self._block(name, len(self.lower), where, lower, upper, price)
        self.variable_intervals = np.append(self.variable_intervals, intervals)
        self.lower, self.upper, self.price = np.hstack(
            [(self.lower, self.upper, self.price), values]
        )
        return block

    def equations(self, name: str, sides: ArrayLike, *, where: ArrayLike = True) -> Indices:
        """Add a block, in which the terms that `add` gives must sum to `sides`."""
        block, intervals, values = self._block(name, len(self.sides), where, sides)
        self.equation_intervals = np.append(self.equation_intervals, intervals)
        self.sides = np.append(self.sides, values)
        return block

    def add(self, equations: ArrayLike, variables: ArrayLike, weights: ArrayLike = 1.0) -> None:
        """Add a term to each equation. It may hold a variable of an earlier interval."""
        rows, columns, values = np.broadcast_arrays(equations, variables, weights)
        present = (rows != ABSENT) & (columns != ABSENT)
        self._entries.append((rows[present], columns[present], values[present]))

    def set_curves(self, variables: Indices, curves: Iterable[Cost]) -> None:
        """Price these variables by convex curves, given interval by interval."""
        self.curves.update(zip(variables.ravel().tolist(), curves, strict=True))
        self.lower[variables] = np.maximum(self.lower[variables], -UNLIMITED_MW)
        self.upper[variables] = np.minimum(self.upper[variables], UNLIMITED_MW)

    def at_buses(self, name: str, buses: Iterable[int]) -> Indices:
        """These buses' part of a block that has an item for each bus."""
        return self[name][:, [self._place_of_bus[bus] for bus in buses]]

    def inject(self, injection: Injection) -> None:
        self.injections.append(injection)
        self.add(self.at_buses(BALANCE, injection.buses), injection.variables, injection.sign)

    def slacks(self, name: str, equations: Indices) -> Indices:
        """Variables that are zero, unless a relaxed program lets them break these equations."""
        block = self.variables(name, np.zeros(equations.shape), 0.0)
        self.add(equations, block)
        self.slack_blocks.append(name)
        return block

    def cross_border(self, quantity: str, equations: Indices) -> None:
        """Make a quantity part of the boundary state: its entries add to these equations' sides."""
        self._crossings[quantity] = equations
        self.slacks(f"{quantity} slack", equations)

    @cached_property
    def boundary(self) -> Boundary:
        others = (name for name in self._crossings if name not in (ANGLE, EXPORT))
        counts = tuple((name, self._crossings[name].shape[1]) for name in others)
        return Boundary(self.boundary_buses, self.intervals, counts)

    @cached_property
    def state_equations(self) -> Indices:
        """One for each entry of a boundary state."""
        return self.boundary.state(self._crossings)

    @cached_property
    def state_slacks(self) -> Indices:
        """The variables by which the area may differ from each entry of a boundary state."""
        return self.boundary.state({name: self[f"{name} slack"] for name in self._crossings})

    @cached_property
    def matrix(self) -> sparse.csr_array:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), (len(self.sides), len(self.lower)))
        matrix.eliminate_zeros()
        return matrix

    @property
    def linking_equations(self) -> np.ndarray:
        """Which equations hold a variable of another interval."""
        terms = self.matrix.tocoo()
        differs = self.equation_intervals[terms.row] != self.variable_intervals[terms.col]
        return np.bincount(terms.row, differs, len(self.sides)) > 0

    def holding_carried(self, values: Vector) -> "Program":
        """The same program with its `carried` variables fixed at these values."""
        held, is_held = copy(self), np.zeros(len(values), dtype=bool)
        for variables in self.carried:
            is_held[variables] = True
        held.lower, held.upper = (np.where(is_held, values, b) for b in (self.lower, self.upper))
        # An equation among them alone has no variable left to take up its rounding.
        is_settled = abs(self.matrix) @ ~is_held == 0
        held.sides = np.where(is_settled, self.matrix @ values, self.sides)
        return held

    def costs(self, values: Vector) -> Vector:
        """The objective in each interval."""
        each = self.price * values
        for variable, curve in self.curves.items():
            each[variable] = curve.at(values[variable])
        return self.fixed_costs + np.bincount(self.variable_intervals, each, self.intervals)

    def _block(self, name: str, first: int, where: ArrayLike, *values: ArrayLike) -> list[Indices]:
        """The new block; and for the items that are present, their intervals and their values."""
        assert name not in self._blocks, f"two blocks are named {name}"
        by_interval = np.arange(self.intervals, dtype=np.int32)[:, None]
        present, *spread = np.broadcast_arrays(np.asarray(where, bool), by_interval, *values)
        self._blocks[name] = block = np.full(present.shape, ABSENT, dtype=np.int32)
        block[present] = first + np.arange(present.sum())
        return [block, *(each[present] for each in spread)]


@dataclass(frozen=True)
class Dispatch:
    """A solution, in MW and $/MWh. None of it crosses the wire.

    `dispatch[name]` holds a block's values, and `slacks` the part of each value that lies beyond
    its limits. A dual is the cost of one more MW on an equation's side, or NaN if it is not known.
    """

    program: Program
    values: Vector
    slacks: Vector
    duals: Vector
    cost: float

    def __getitem__(self, name: str) -> Matrix:
        return _picked(self.values, self.program[name])

    def excess(self, name: str) -> Matrix:
        return _picked(self.slacks, self.program[name])

    def prices(self, name: str) -> Matrix:
        return _picked(self.duals, self.program[name])

    @property
    def is_unbounded(self) -> bool:
        """Whether a unit without a limit has reached the one that stands in for infinity."""
        outputs = (abs(self.values[each.variables]) for each in self.program.injections)
        return any(mw.max(initial=0.0) >= UNLIMITED_MW - LIMIT_REACHED_MW for mw in outputs)


def _picked(values: Vector, block: Indices) -> Matrix:
    """An absent item has the value zero."""
    return np.append(values, 0.0)[block]
