"""Real-time dispatch at a fixed boundary state, (4.7), relaxed only as far as it must be."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.linear_program import SolverError
from shared.messages.area import MET_WITHIN_MW
from so_agent.dispatch import Dispatch, read_dispatch
from so_agent.formulation import Formulation, Scenario, formulate
from so_agent.grid import Grid
from so_agent.parametric import ParametricLp, Solved

# The look-ahead state was met within a tolerance, and so is this one, at a price that deters.
ALLOWED_MISS_MW = 2 * MET_WITHIN_MW
MISS_PRICE = 1e4
_ROUNDING_MW = 1e-7


@dataclass(frozen=True)
class Outcome:
    """`dispatch.cost` holds no penalty."""

    dispatch: Dispatch
    overload_mw: float
    imbalance_mw: float
    penalty: float
    solved: Solved

    @property
    def is_relaxed(self) -> bool:
        return self.overload_mw + self.imbalance_mw > MET_WITHIN_MW


class RealTime:
    """Tries the limits as they are, then lets lines overload, then lets boundary buses miss.

    Misses are the fewest MW that will do. Only a part with no boundary bus can need them at other
    buses too. `weights` turn a state's entries into MW; an entry of weight 0 is left free.
    """

    def __init__(
        self, grid: Grid, boundary_buses: tuple[int, ...], weights: Vector, penalty: float
    ) -> None:
        self._grid, self._buses, self._weights = grid, boundary_buses, weights
        self._penalty, self._miss_prices = penalty, weights * max(MISS_PRICE, 10 * penalty)
        formulation = formulate(
            grid, boundary_buses, overload_price=penalty, imbalance_price=penalty
        )
        self.model = self._model_of(_with_total_imbalance(formulation))
        self._total_column = len(formulation.data.cost)
        self._on_boundary = np.isin([bus.number for bus in grid.buses], boundary_buses)

    def dispatch(self, state: Vector, scenario: Scenario, accuracy: float) -> Outcome:
        model = self.model
        model.set_scenario(scenario)
        nowhere = np.zeros_like(self._on_boundary)
        model.program.set_bounds([self._total_column], [0.0], [np.inf])
        for overloads in (False, True):
            _allow(model, overloads, nowhere)
            if solved := model.solve(state, self._miss_prices, accuracy):
                return self._outcome(solved)
        self._least_imbalance.set_scenario(scenario)
        for buses in (self._on_boundary, ~nowhere):
            _allow(self._least_imbalance, True, buses)
            if least := self._least_imbalance.solve(state, self._miss_prices, 0.0):
                columns = self._least_imbalance.formulation.imbalance_columns[:, 1:]
                most_mw = least.solution.values[columns].sum() + _ROUNDING_MW
                _allow(model, True, buses)
                model.program.set_bounds([self._total_column], [0.0], [most_mw])
                if solved := model.solve(state, self._miss_prices, accuracy):
                    return self._outcome(solved)
        raise SolverError("no relaxation gives a real-time dispatch at these boundary angles")

    @cached_property
    def _least_imbalance(self) -> ParametricLp:
        return self._model_of(
            formulate(self._grid, self._buses, priced=False, overload_price=0, imbalance_price=1)
        )

    def _model_of(self, formulation: Formulation) -> ParametricLp:
        model = ParametricLp(self._grid, formulation)
        with np.errstate(divide="ignore"):
            reach = np.repeat(ALLOWED_MISS_MW / self._weights, 2)
        model.program.set_bounds(formulation.miss_columns.ravel(), np.zeros(len(reach)), reach)
        return model

    def _outcome(self, solved: Solved) -> Outcome:
        found = read_dispatch(self.model, solved)
        overload_mw = float(found.overload_mw.sum())
        imbalance_mw = float(np.abs(found.imbalance_mw).sum())
        penalty = self._penalty * (overload_mw + imbalance_mw)
        cost = found.cost - penalty - float(self._miss_prices @ np.abs(solved.misses))
        return Outcome(replace(found, cost=cost), overload_mw, imbalance_mw, penalty, solved)


def _with_total_imbalance(formulation: Formulation) -> Formulation:
    """One more column, which a last row makes the sum of the imbalances."""
    data = formulation.data
    total = np.zeros((1, len(data.cost)))
    total[0, formulation.imbalance_columns[:, 1:]] = 1.0
    blocks = [[data.matrix, None], [sparse.csr_array(total), -sparse.eye_array(1)]]
    longer = {
        name: np.append(getattr(data, name), 0.0)
        for name in ("cost", "lower", "upper", "row_lower", "row_upper")
    }
    matrix = sparse.block_array(blocks, format="csr")
    return replace(formulation, data=replace(data, matrix=matrix, offset=data.offset, **longer))


def _allow(model: ParametricLp, overloads: bool, imbalanced_buses: np.ndarray) -> None:
    def open_up(columns: Indices, allowed: np.ndarray) -> None:
        reach = np.repeat(np.where(allowed, np.inf, 0.0), 2)
        model.program.set_bounds(columns[:, 1:].ravel(), np.zeros(len(reach)), reach)

    places = model.formulation
    open_up(places.overload_columns, np.full(len(places.overload_columns), overloads))
    open_up(places.imbalance_columns, imbalanced_buses)
