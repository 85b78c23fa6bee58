"""An area's Benders cuts over several intervals, each split into a chain of one cut an interval.

A few rows link the intervals, such as those of ramps and storage. With them priced instead of
enforced, the cost falls apart into a sum, in which an interval depends on the prices at its two
seams alone. Any prices give a lower bound, so chains may be spliced wherever the prices agree. The
prices stay here; a label stands for them.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from shared.arrays import Vector
from shared.messages.area import Objective, Piece
from shared.messages.intervals import Chain, ChainAnswer, Guide
from shared.numerics.linear_program import LpSolution, SolverError
from shared.tolerances import SLOPE_ROUNDING
from so_agent.dispatch.parametric import ParametricLp, Solved, meets_state
from so_agent.run import Run

# Prices that agree to this many decimals, in $/MWh, differ by the solver's rounding.
DECIMALS = 9


class Labels:
    """Serial numbers, in the order in which sets of prices are first seen at a seam."""

    def __init__(self) -> None:
        self.unused = 0
        self._known: dict[tuple[int, bytes], int] = {}

    def of(self, seam: int, prices: Vector) -> int:
        key = seam, hashlib.blake2b(prices.tobytes(), digest_size=16).digest()
        if key not in self._known:
            self._known[key] = self.unused
            self.unused += 1
        return self._known[key]


class ChainLp:
    """A program over all intervals, whose solutions are read as chains."""

    def __init__(self, model: ParametricLp, labels: Labels) -> None:
        self._model, self._labels = model, labels
        formulation, program = model.formulation, model.formulation.program
        self._boundary = program.boundary
        self._row_intervals = program.equation_intervals[formulation.equations]
        self._column_intervals = program.variable_intervals[formulation.owners]
        self._parabola_intervals = program.variable_intervals[list(formulation.curved)]
        # The linking terms: those that a row takes from an earlier interval than its own.
        terms = formulation.data.matrix.tocoo()
        later, earlier = self._row_intervals[terms.row], self._column_intervals[terms.col]
        links = earlier < later
        assert not (earlier > later).any(), "an equation holds a variable of a later interval"
        self._later, self._earlier = later[links], earlier[links]
        self._rows, self._columns = terms.row[links], terms.col[links]
        self._weights = terms.data[links]
        self._rows_at_seams = [
            np.unique(self._rows[(self._earlier < seam) & (seam <= self._later)])
            for seam in range(1, program.intervals)
        ]
        self._linking_rows = np.unique(self._rows)
        self._releases = np.empty(0, dtype=int)

    def solve(
        self, state: Vector, penalty: Vector, accuracy: float, prices: Vector | float = 0.0
    ) -> tuple[Solved, Chain] | None:
        """As `ParametricLp.solve`."""
        self._model.review()
        solved = self._model.solve(state, penalty, accuracy, prices)
        return None if solved is None else (solved, self._chain(solved, state))

    def hold_prices_of(self, solved: Solved) -> None:
        """From now on the linking rows may be broken, at this solution's prices."""
        program, rows = self._model.program, self._linking_rows
        if len(rows) and not len(self._releases):
            self._releases = program.highs.getNumCol() + np.arange(len(rows))
            columns = sparse.eye_array(program.highs.getNumRow(), format="csc")[:, rows]
            free = np.full(len(rows), np.inf)
            program.add_columns(columns, np.zeros(len(rows)), -free, free)
        program.set_costs(self._releases, solved.solution.row_duals[rows])

    def _chain(self, solved: Solved, state: Vector) -> Chain:
        duals = solved.solution.row_duals
        slopes, states = map(self._boundary.by_interval, (solved.cut.slope, state))
        intercepts = self._lagrangian(solved.solution) - np.einsum("ij,ij->i", slopes, states)
        prices = (duals[rows].round(DECIMALS) + 0.0 for rows in self._rows_at_seams)
        return Chain(
            tuple(map(Piece, slopes, intercepts.tolist())),
            tuple(self._labels.of(seam, each) for seam, each in enumerate(prices)),
        )

    def _lagrangian(self, solution: LpSolution) -> Vector:
        """Each interval's cost, with the linking rows priced. The constant is shared evenly."""
        tangents, values, count = self._model.tangents, solution.values, self._boundary.intervals
        intervals = np.resize(self._column_intervals, len(values))
        intervals[tangents.columns] = self._parabola_intervals[tangents.owners]
        if len(self._releases):
            intervals[self._releases] = self._row_intervals[self._linking_rows]
        costs = np.bincount(intervals, self._model.program.costs() * values, count)
        costs += (solution.objective - costs.sum()) / count
        paid = (
            solution.row_duals[self._rows] * self._weights * tangents.folded(values)[self._columns]
        )
        return (
            costs + np.bincount(self._later, paid, count) - np.bincount(self._earlier, paid, count)
        )


class Chains:
    """A run's programs: for each objective, one that enforces the limits and one that prices them.

    Each stays warm at its own kind of solution.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._programs: dict[tuple[Objective, bool], ChainLp] = {}
        self.labels = {objective: Labels() for objective in Objective}

    def answer(
        self, objective: Objective, state: Vector, penalty: Vector, accuracy: float
    ) -> ChainAnswer | None:
        """None if the area is infeasible whatever its boundary state."""
        found = self._program(objective, priced=False).solve(state, penalty, accuracy)
        if found is None:
            return None
        solved, chain = found
        return ChainAnswer(solved.value, meets_state(solved.slacks, penalty), chain)

    def guided(
        self, objective: Objective, guide: Guide, penalty: Vector, accuracy: float
    ) -> Iterator[Chain]:
        def highest(program: ChainLp, slope: Vector, play: Vector) -> tuple[Solved, Chain] | None:
            play = np.maximum(play, SLOPE_ROUNDING * penalty)
            low, high = np.clip([slope - play, slope + play], -penalty, penalty)
            try:
                return program.solve(guide.state, (high - low) / 2, accuracy, (high + low) / 2)
            except SolverError:
                # No cut has such a slope, as after a change in the network.
                return None

        found = highest(self._program(objective, priced=False), guide.slope, guide.play)
        if found is None:
            return
        yield found[1]
        if not len(guide.samples) + len(guide.slopes):
            return
        priced = self._program(objective, priced=True)
        priced.hold_prices_of(found[0])
        others = [highest(priced, slope, 0 * slope) for slope in guide.slopes]
        others += [priced.solve(state, penalty, accuracy) for state in guide.samples]
        yield from (each[1] for each in others if each)

    def _program(self, objective: Objective, *, priced: bool) -> ChainLp:
        if (objective, priced) not in self._programs:
            program = ChainLp(self._run.quickest_solver(objective), self.labels[objective])
            self._programs[objective, priced] = program
        return self._programs[objective, priced]
