"""The worst-case MILP (3.14) and its relaxation, over bounds on prices that have been proven.

By duality, the cost at a vertex z is the greatest value of

    sides·y + lower·r⁺ - upper·r⁻ + Σ half width·z·g     with     matrixᵀy + r⁺ - r⁻ = cost,

where g is each value's slope, and it is unbounded if z cannot meet the schedule. With z = up - down
and g between lo and hi, each product s = z·g obeys

    s ≤ g - lo·(1 - z),     s ≤ hi·(1 + z) - g,     s ≤ hi·up - lo·down.

These are exact at whole z. A row whose M is not yet known is left out, so none is ever guessed.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.numerics.highs import Highs
from shared.numerics.linear_program import LinearProgram, LpData, LpStatus, SolverError
from shared.tolerances import INTEGRALITY
from so_agent.robust.uncertainty import Uncertainty

_Status = highspy.HighsModelStatus
_PRIMAL_SIMPLEX = 4
# A MILP that needs more is better split, since each part then gets tighter bounds on its prices.
# Under a budget it is not: the part with z = 0 is hardly easier than the whole.
MOST_MILP_NODES = 200
_MILP_EXTRAS = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


@dataclass
class Node:
    """A part of the set: each z is `chosen` or NaN, and each value's price has bounds."""

    chosen: Vector
    least: Vector
    most: Vector
    bound: float = np.inf

    @classmethod
    def whole(cls, size: int) -> "Node":
        return cls(np.full(size, np.nan), np.full(size, -np.inf), np.full(size, np.inf))

    def copy(self) -> "Node":
        return Node(self.chosen.copy(), self.least.copy(), self.most.copy(), self.bound)


@dataclass(frozen=True)
class Point:
    """Dual values. They prove that the vertex `z` costs at least `cost` in the program.

    `inflation` is how far each product lies above the z·g of the relaxation's own, fractional z.
    """

    prices: Vector
    reduced_costs: Vector
    products: Vector
    inflation: Vector
    z: Vector
    cost: float
    columns: Vector


class Relaxation:
    """Holds only the dual points that reach a given level, so that their prices can be bounded."""

    def __init__(self, primal: LpData, columns: Indices, uncertainty: Uncertainty) -> None:
        self.primal, self.columns, self.uncertainty = primal, columns, uncertainty
        self.caps = -primal.cost[columns]
        self._limited = np.isfinite([primal.lower, primal.upper])
        (rows, width), size = primal.matrix.shape, len(uncertainty)
        self._reduced = rows + np.arange(2 * width).reshape(2, -1)
        blocks = rows + 2 * width + np.arange(5 * size).reshape(5, size)
        self._prices, self._slopes, self._products, self._up, self._down = blocks
        self._product_rows = width + 2 * size + np.arange(3 * size).reshape(3, size)
        data = self._dual()
        self._gain, self._level_row = -data.cost, len(data.row_lower) - 1
        self._program = LinearProgram(data)
        self._highs = self._program.highs
        self._objective = data.cost

    def slope_bounds(self, node: Node) -> tuple[Vector, Vector]:
        return self.uncertainty.slopes(node.least, self.caps), self.uncertainty.slopes(
            node.most, self.caps
        )

    def set_level(self, level: float) -> None:
        self._highs.changeRowBounds(self._level_row, level - self.primal.offset, np.inf)

    def load(self, node: Node, values: Indices | None = None) -> None:
        """Take over the node's bounds, for these values or all. A known sign decides z in a box."""
        lows, highs = self.slope_bounds(node)
        model, boxed = self._highs, self.uncertainty.budget is None
        for k in range(len(lows)) if values is None else values:
            lo, hi = lows[k], highs[k]
            if boxed and np.isnan(node.chosen[k]) and (lo >= 0 or hi <= 0):
                node.chosen[k] = 1.0 if lo >= 0 else -1.0
            z, up, down = node.chosen[k], self._up[k], self._down[k]
            model.changeColBounds(self._prices[k], node.least[k], node.most[k])
            model.changeColBounds(self._slopes[k], lo, hi)
            if np.isnan(z):
                model.changeColBounds(up, 0.0, float(hi > 0))
                model.changeColBounds(down, 0.0, float(lo < 0))
                known = np.isfinite(lo), np.isfinite(hi)
                used = *known, all(known) and not boxed
                lo, hi = (lo if known[0] else 0.0), (hi if known[1] else 0.0)
            else:
                model.changeColBounds(up, float(z > 0), float(z > 0))
                model.changeColBounds(down, float(z < 0), float(z < 0))
                used, lo, hi = (z > 0, z < 0, z == 0), 0.0, 0.0
            terms = (-lo, lo, -lo), (-hi, hi, hi), (-hi, lo, 0.0)
            for row, use, (on_up, on_down, side) in zip(
                self._product_rows[:, k], used, terms, strict=True
            ):
                model.changeCoeff(row, up, on_up * use)
                model.changeCoeff(row, down, on_down * use)
                model.changeRowBounds(row, -np.inf, side if use else np.inf)

    def limit_firm_products(self, margins: Vector, constant: float) -> None:
        """Require Σ half width·s over firm demands ≤ constant + margins·|reduced costs|."""
        row = np.zeros(len(self._gain))
        row[self._reduced] = -margins
        row[self._products] = self.uncertainty.half_widths * self.uncertainty.is_firm
        self._program.add_rows(sparse.csr_array(row[None]), [-np.inf], [constant])

    def limit_products(self, values: list[int], moves: list[Vector]) -> None:
        count = len(values)
        rows = np.reshape(list(map(self.product_limit, values, moves)), (count, len(self._gain)))
        self._program.add_rows(sparse.csr_array(rows), np.full(count, -np.inf), np.zeros(count))

    def product_limit(self, value: int, move: Vector) -> Vector:
        """The row s - z·cost·move - |move|·|reduced costs| ≤ 0, if the move meets one more MW.

        The value is not a least demand. Unless it is firm, its own column's lower limit stays put,
        so that column moves by one more against it.
        """
        margins, own = np.abs([move, move]), self.columns[value]
        if not self.uncertainty.is_firm[value]:
            margins[0, own] = abs(1 + move[own])
        row, cost = np.zeros(len(self._gain)), self.primal.cost @ move
        row[self._reduced] = -margins * self._limited
        row[[self._products[value], self._up[value], self._down[value]]] = 1.0, -cost, cost
        return row

    def drop_last_limits(self, count: int) -> Vector:
        """Remove these rows, and return how much the last maximum leant on each."""
        rows = np.arange(self._highs.getNumRow() - count, self._highs.getNumRow())
        weights = np.abs(np.array(self._highs.getSolution().row_dual)[rows])
        self._program.delete_rows(rows)
        return weights

    def maximum(self) -> tuple[float, Point | None]:
        """A bound on the cost: -∞ if no point reaches the level, ∞ if there is no bound."""
        least, point = self._minimise(-self._gain)
        return self.primal.offset - least, point

    def extreme_price(self, value: int, sign: float) -> tuple[float, Point | None]:
        """The least that sign·price can be."""
        objective = np.zeros(len(self._gain))
        objective[self._prices[value]] = sign
        return self._minimise(objective)

    def whole_maximum(self, seconds: float, accuracy: float) -> tuple[float, Point | None]:
        """The MILP's proven bound, and its best point. Every M in it must be finite."""
        self._aim(-self._gain)
        milp = Highs()
        options = {"time_limit": seconds, "mip_rel_gap": 0.0}
        options |= {"mip_abs_gap": accuracy, "mip_feasibility_tolerance": INTEGRALITY}
        # Mostly there is no point to be found, so the time is best spent on the bound.
        options |= {"mip_heuristic_effort": 0.0}
        options |= dict.fromkeys(_MILP_EXTRAS, False)
        if self.uncertainty.budget is None:
            options["mip_max_nodes"] = MOST_MILP_NODES
        for name, setting in options.items():
            milp.setOptionValue(name, setting)
        milp.passModel(self._highs.getLp())
        binaries = np.concatenate([self._up, self._down]).astype(np.int32)
        milp.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))
        milp.run()
        status, solution = milp.getModelStatus(), milp.getSolution()
        if status == _Status.kInfeasible:
            return -np.inf, None
        if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit):
            return np.inf, None
        point = self._point(np.array(solution.col_value)) if solution.value_valid else None
        return self.primal.offset - milp.getInfo().mip_dual_bound, point

    def _aim(self, objective: Vector) -> None:
        changed = np.flatnonzero(objective != self._objective)
        self._program.set_costs(changed, objective[changed])
        self._objective = objective

    def _minimise(self, objective: Vector) -> tuple[float, Point | None]:
        self._aim(objective)
        # Only the objective changes much from solve to solve, which suits the primal method.
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._highs.run()
        # "Unbounded" proves nothing, so it needs no second opinion, and nor does a failure.
        if self._highs.getModelStatus() == _Status.kUnbounded:
            return -np.inf, None
        if self._highs.getModelStatus() != _Status.kOptimal:
            self._highs.setOptionValue("simplex_strategy", 1)
            try:
                status = self._program.solve()
            except SolverError:
                return -np.inf, None
            if status is not LpStatus.OPTIMAL:
                return (np.inf if status is LpStatus.INFEASIBLE else -np.inf), None
        values = np.array(self._highs.getSolution().col_value)
        return self._highs.getObjectiveValue(), self._point(values)

    def _point(self, values: Vector) -> Point:
        half_widths, slopes = self.uncertainty.half_widths, values[self._slopes]
        z, products = self.uncertainty.steepest_vertex(slopes), values[self._products]
        cost = self.primal.offset + self._gain @ values + half_widths @ (z * slopes - products)
        reduced = values[self._reduced].sum(axis=0)
        inflation = products - (values[self._up] - values[self._down]) * slopes
        return Point(values[self._prices], reduced, products, inflation, z, float(cost), values)

    def _dual(self) -> LpData:
        """Columns: y, r⁺, r⁻, prices, g, s, up, down. The last two rows: the budget, the level."""
        primal, uncertain = self.primal, self.uncertainty
        (rows, width), size = primal.matrix.shape, len(uncertain)
        each, one = sparse.eye_array(width, format="csr"), sparse.eye_array(size)
        transposed = sparse.csr_array(primal.matrix.T)
        # g = price for firm demand, r⁺ for a least demand, and price - r⁺ for the rest.
        signs = np.where(uncertain.is_least, -1.0, 1.0) * ~uncertain.is_firm
        above_cap = sparse.diags_array(signs) @ each[self.columns]
        priced = sparse.diags_array(-1.0 * ~uncertain.is_least)
        total = sparse.csr_array(np.ones((1, size)))
        matrix = sparse.block_array(
            [
                [transposed, each, -each, None, None, None, None, None],
                [transposed[self.columns], None, None, one, None, None, None, None],
                [None, above_cap, None, priced, one, None, None, None],
                [None, None, None, None, -one, one, None, None],
                [None, None, None, None, one, one, None, None],
                [None, None, None, None, None, one, None, None],
                [None, None, None, None, None, None, one, one],
                [None, None, None, None, None, None, total, total],
            ]
        )
        limits = np.concatenate([primal.lower, -primal.upper])
        gain = np.zeros(matrix.shape[1])
        gain[:rows] = primal.row_lower
        gain[self._reduced.ravel()] = np.where(np.isfinite(limits), limits, 0.0)
        gain[self._products] = uncertain.half_widths
        lower, upper = np.zeros(len(gain)), np.full(len(gain), np.inf)
        lower[:rows] = -np.inf
        upper[self._reduced.ravel()[np.isinf(limits)]] = 0.0
        budget = size if uncertain.budget is None else uncertain.budget
        counts = [2 * size, 3 * size, size, 1, 1]
        least_sum = 1.0 if uncertain.budget is None else -np.inf
        row_lower = np.repeat([0.0, -np.inf, least_sum, -np.inf, -np.inf], counts)
        row_upper = np.repeat([0.0, np.inf, 1.0, budget, np.inf], counts)
        matrix = sparse.vstack([matrix, sparse.csr_array(gain[None])], format="csr")
        matrix.eliminate_zeros()
        floors, ceilings = (np.concatenate([primal.cost, part]) for part in (row_lower, row_upper))
        return LpData(-gain, lower, upper, matrix, floors, ceilings)
