"""A warm HiGHS model behind numpy arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.model.costs import Segment
from shared.numerics.highs import Highs, SolverError
from shared.tolerances import LP_DRIFT

_Model = highspy.HighsModelStatus
# The least tolerance that HiGHS accepts.
_SHARPEST = 1e-10
_LARGE_ROWS = 1000
_INFINITE = 1e20


class LpStatus(Enum):
    OPTIMAL = _Model.kOptimal
    INFEASIBLE = _Model.kInfeasible
    UNBOUNDED = _Model.kUnbounded


@dataclass(frozen=True)
class LpData:
    """Minimise cost·x + offset over lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper."""

    cost: Vector
    lower: Vector
    upper: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    offset: float = 0.0


@dataclass(frozen=True)
class LpSolution:
    """`row_duals` are the objective's rates of change with each row's active bound."""

    objective: float
    values: Vector
    row_duals: Vector


def _floats(values: ArrayLike) -> Vector:
    return np.ascontiguousarray(values, dtype=np.float64)


def _costs(values: ArrayLike) -> Vector:
    """HiGHS takes a cost from 1e20 up as infinite, and one that is not a number as it is."""
    costs = _floats(values)
    if not (np.abs(costs) < _INFINITE).all():
        raise SolverError("a cost is too large for the solver, or not a number")
    return costs


def _indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, dtype=np.int32)


class LinearProgram:
    """Keeps its basis between solves. Not thread-safe: its owner holds the lock."""

    # A warm basis can be too ill-conditioned to finish from; each of these starts afresh.
    _RESCUES: tuple[dict[str, str | int], ...] = (
        {},
        {"presolve": "on"},
        {"simplex_strategy": 4},
        {"solver": "ipm", "presolve": "on"},
    )
    _USUAL: tuple[tuple[str, str | int], ...] = (
        ("presolve", "off"),
        ("solver", "simplex"),
        ("simplex_strategy", 1),
    )

    def __init__(self, data: LpData, **options: float | str | bool) -> None:
        self.highs = Highs()
        # A cap on pivots turns a stall into a rescue. Unlike time_limit, it counts per solve.
        pivots = 20_000 + 20 * sum(data.matrix.shape)
        defaults: dict[str, float | str | bool] = {"simplex_iteration_limit": pivots}
        # Left to reuse an old factorisation, HiGHS can call a solution optimal that has drifted.
        defaults["no_unnecessary_rebuild_refactor"] = False
        self._set({**defaults, **dict(self._USUAL), **options})
        # Presolve finds a large program's first basis many times faster, but cannot start warm.
        self._wants_presolve = "presolve" not in options and data.matrix.shape[0] > _LARGE_ROWS
        self.highs.addVars(len(data.cost), _floats(data.lower), _floats(data.upper))
        self.set_costs(np.arange(len(data.cost)), data.cost)
        self.highs.changeObjectiveOffset(data.offset)
        self.add_rows(data.matrix, data.row_lower, data.row_upper)

    def _set(self, options: Mapping[str, float | str | bool]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def costs(self) -> Vector:
        count = self.highs.getNumCol()
        return self.highs.getCols(count, np.arange(count, dtype=np.int32))[2][:count]

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        indices = _indices(columns)
        self.highs.changeColsCost(len(indices), indices, _costs(costs))

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        indices = _indices(columns)
        self.highs.changeColsBounds(len(indices), indices, _floats(lower), _floats(upper))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        indices = _indices(rows)
        self.highs.changeRowsBounds(len(indices), indices, _floats(lower), _floats(upper))

    def add_rows(self, matrix: sparse.sparray, lower: ArrayLike, upper: ArrayLike) -> None:
        rows = sparse.csr_array(matrix)
        self.highs.addRows(rows.shape[0], _floats(lower), _floats(upper), rows.nnz, *_entries(rows))

    def add_columns(
        self, matrix: sparse.sparray, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        columns = sparse.csc_array(matrix)
        bounds = _floats(lower), _floats(upper)
        self.highs.addCols(columns.shape[1], _costs(cost), *bounds, columns.nnz, *_entries(columns))

    def delete_rows(self, rows: ArrayLike) -> None:
        indices = _indices(rows)
        self.highs.deleteRows(len(indices), indices)

    def solve(self) -> LpStatus:
        if self._wants_presolve:
            self._wants_presolve = False
            self._set({"presolve": "on"})
            self.highs.run()
            self._set({"presolve": "off"})
        self.highs.run()
        if (
            self.highs.getModelStatus() in (_Model.kOptimal, _Model.kModelEmpty)
            and not self._drifted()
        ):
            return LpStatus.OPTIMAL
        # A warm solve's "infeasible" may be rounding, so it must be confirmed from cold.
        for rescue in self._RESCUES:
            self.highs.clearSolver()
            self._set(rescue)
            self.highs.run()
            self._set(dict(self._USUAL))
            status = self.highs.getModelStatus()
            if status in (_Model.kOptimal, _Model.kInfeasible, _Model.kUnbounded):
                return LpStatus(status)
        raise SolverError(f"HiGHS ended with: {self.highs.modelStatusToString(status)}")

    def _drifted(self) -> bool:
        """Whether the primal and dual objectives differ. HiGHS gives infinity for "not known"."""
        return LP_DRIFT < self.highs.getInfoValue("primal_dual_objective_error")[1] < np.inf

    def sharpen(self) -> None:
        """Move towards a basis that keeps its bounds more exactly. Solve again afterwards."""
        name = "primal_feasibility_tolerance"
        usual = self.highs.getOptionValue(name)[1]
        self._set({name: _SHARPEST})
        self.highs.run()
        self._set({name: usual})

    def solution(self) -> LpSolution:
        found = self.highs.getSolution()
        return LpSolution(
            self.highs.getObjectiveValue(), _floats(found.col_value), _floats(found.row_dual)
        )

    def optimum(self) -> LpSolution:
        """Solve a program that must have an optimum."""
        status = self.solve()
        if status is not LpStatus.OPTIMAL:
            raise SolverError(f"a program that must have an optimum is {status.name.lower()}")
        return self.solution()


def _entries(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Indices, Indices, Vector]:
    return _indices(matrix.indptr[:-1]), _indices(matrix.indices), _floats(matrix.data)


class LpBuilder:
    """Collects columns and rows one at a time."""

    def __init__(self) -> None:
        self.offset = 0.0
        self._columns: list[tuple[float, float, float]] = []
        self._rows: list[tuple[float, float]] = []
        self._entries: list[tuple[int, int, float]] = []

    def column(
        self,
        lower: float = -np.inf,
        upper: float = np.inf,
        cost: float = 0.0,
        *entries: tuple[int, float],
    ) -> int:
        """Add a variable, with its (row, coefficient) entries in rows that exist."""
        self._columns.append((cost, lower, upper))
        column = len(self._columns) - 1
        self._entries += [(row, column, value) for row, value in entries]
        return column

    def row(self, lower: float, upper: float, *entries: tuple[int, float]) -> int:
        """Add a constraint, with its (column, coefficient) entries in columns that exist."""
        self._rows.append((lower, upper))
        row = len(self._rows) - 1
        self._entries += [(row, column, value) for column, value in entries]
        return row

    def build(self) -> LpData:
        cost, lower, upper = np.array(self._columns, dtype=float).reshape(-1, 3).T.copy()
        row_lower, row_upper = np.array(self._rows, dtype=float).reshape(-1, 2).T.copy()
        rows, columns, values = np.array(self._entries, dtype=float).reshape(-1, 3).T
        matrix = sparse.csr_array(
            (values, (_indices(rows), _indices(columns))), shape=(len(row_lower), len(cost))
        )
        matrix.eliminate_zeros()
        return LpData(cost, lower, upper, matrix, row_lower, row_upper, self.offset)


def add_segments(
    builder: LpBuilder, segments: list[Segment], *entries: tuple[int, float]
) -> list[int]:
    """Add columns that sum to the output p and price it; each gets the same row entries."""
    first, *rest = segments
    builder.offset += first.intercept
    return [
        builder.column(first.start, first.end, first.slope, *entries),
        *(builder.column(0.0, part.end - part.start, part.slope, *entries) for part in rest),
    ]
