"""Linear responses of the dispatch to firm demand, which give its prices their first bounds.

Nothing caps the price of a firm demand, so at first no product z·g has a bound. Let moves d meet
one more MW of each such demand. Then its price is (cost - r)·d for all dual values, and so

    Σ half width·z·price  ≤  the greatest rise of cost·d  +  Σ margin·|r|,

where a column's margin is the farthest that the moves can take it. Any moves give a valid row.
Good ones avoid the columns whose limits the relaxation leans on. Moves serve wind and sheddable
demand too, one value at a time.
"""

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.numerics.linear_program import LinearProgram, LpData, LpStatus
from shared.numerics.sparse_lu import SparseLu
from shared.tolerances import RESPONSE_RESIDUAL_MW
from so_agent.robust.uncertainty import Uncertainty

WIDEST_MW = 1e4
_REFINEMENTS = 4
_STIFFENING = 4.0
_TIE_BREAK = 1e-4


class Responses:
    """Least-squares moves. Each column resists by a weight; at first, narrow ones the most."""

    def __init__(self, primal: LpData, columns: Indices, uncertainty: Uncertainty) -> None:
        self._primal, self._set = primal, uncertainty
        widths = primal.upper - primal.lower
        self._movable = np.flatnonzero(widths > 0)
        self._limited = (np.isfinite(primal.lower) | np.isfinite(primal.upper))[self._movable]
        self._resistance = 1 / np.clip(widths[self._movable], 1e-3, WIDEST_MW) ** 2
        self._resistance[~self._limited] = 1e-3 / WIDEST_MW**2
        self._matrix = sparse.csc_array(primal.matrix)[:, self._movable]
        self._demands = -sparse.csc_array(primal.matrix)[:, columns].toarray() * uncertainty.is_firm
        self._margins = np.zeros(len(self._movable))

    def row(self) -> tuple[Vector, float] | None:
        """Each column's margin, and the constant. None if no moves meet the demands."""
        matrix, count = self._matrix, len(self._movable)
        # The small diagonal lets rows be dependent, as on an island. Refinement undoes its error.
        slack = -1e-14 * sparse.eye_array(matrix.shape[0])
        blocks = [[sparse.diags_array(self._resistance), matrix.T], [matrix, slack]]
        try:
            factors = SparseLu(sparse.block_array(blocks, format="csc"))
        except RuntimeError:
            return None
        moves, unmet = np.zeros((count, len(self._set))), self._demands
        for _ in range(_REFINEMENTS):
            moves += factors.solve(np.vstack([np.zeros_like(moves), unmet]))[:count]
            unmet = self._demands - matrix @ moves
            if np.abs(unmet).max() <= RESPONSE_RESIDUAL_MW:
                self._margins = self._set.greatest_rise(moves) * self._limited
                margins = np.zeros(len(self._primal.cost))
                margins[self._movable] = np.where(self._margins, np.maximum(self._margins, 1e-8), 0)
                cost = self._primal.cost[self._movable] @ moves
                return margins, float(self._set.greatest_rise(cost))
        return None

    def avoid(self, reduced_costs: Vector) -> None:
        """Stiffen each column by its share in the last row, at these dual values."""
        shares = self._margins * reduced_costs[self._movable]
        if shares.max(initial=0.0) > 0:
            self._resistance *= 1 + _STIFFENING * shares / shares.max()


class CheapestMoves:
    """For one demand at a time, the moves with the least Σ weight·|move|."""

    def __init__(self, primal: LpData, columns: Indices) -> None:
        widths = primal.upper - primal.lower
        self._matrix = sparse.csc_array(primal.matrix)
        self._columns = columns
        self._limited = np.isfinite(primal.lower) | np.isfinite(primal.upper)
        self._narrowness = self._limited / np.clip(widths, 1e-3, WIDEST_MW)
        reach, sides = np.tile(np.where(widths > 0, np.inf, 0.0), 2), 0 * primal.row_lower
        matrix = sparse.hstack([primal.matrix, -primal.matrix], format="csr")
        zeros = np.zeros(len(reach))
        self._program = LinearProgram(LpData(zeros, zeros, reach, matrix, sides, sides))

    def weigh(self, reduced_costs: Vector) -> None:
        """Columns that cost nothing here get a small weight, so that moves stay short."""
        weights = self._limited * reduced_costs / (reduced_costs.max() or 1.0)
        weights += _TIE_BREAK * self._narrowness
        self._program.set_costs(np.arange(2 * len(weights)), np.tile(weights, 2))

    def of(self, value: int) -> Vector | None:
        demand = -self._matrix[:, [self._columns[value]]].toarray()[:, 0]
        self._program.set_row_bounds(np.arange(len(demand)), demand, demand)
        if self._program.solve() is not LpStatus.OPTIMAL:
            return None
        moves = np.subtract(*self._program.solution().values.reshape(2, -1))
        return (
            moves if np.abs(self._matrix @ moves - demand).max() <= RESPONSE_RESIDUAL_MW else None
        )
