"""An area's Benders cuts over several intervals, each cut into one piece for each interval.

Only ramps and storage join the intervals. With their limits priced instead of enforced, the cost
falls apart into a sum, in which an interval depends on the prices at its two seams alone. Any
prices give a lower bound, so pieces may be spliced wherever the prices agree. The prices stay
here; a label stands for them.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from shared.arrays import Indices, Vector
from shared.messages.area import Objective, Piece
from shared.messages.intervals import Chain, ChainAnswer, Guide
from shared.model.states import by_interval
from shared.numerics.linear_program import SolverError
from so_agent.dispatch.parametric import SLOPE_ROUNDING, ParametricLp, Solved, meets_state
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

    def __init__(self, model: ParametricLp, intervals: int, labels: Labels) -> None:
        self._model, self._intervals, self._labels = model, intervals, labels
        places, generators = model.formulation, len(model.grid.generators)
        links = len(places.units) - generators
        self._unit_intervals = np.concatenate([self._spread(generators), self._spread(links)])
        self._costs = places.data.cost.copy()
        self._column_intervals = self._intervals_of_columns()
        self._rows, self._later, self._carried = self._seams()
        self._seam_ends = np.searchsorted(self._later, np.arange(2, intervals))
        self._releases = np.empty(0, dtype=int)

    def solve(
        self, state: Vector, penalty: Vector, accuracy: float, prices: Vector | float = 0.0
    ) -> tuple[Solved, Chain] | None:
        """As `ParametricLp.solve`."""
        self._model.review()
        solved = self._model.solve(state, penalty, accuracy, prices)
        if solved is None:
            return None
        misses = np.column_stack([penalty + prices, penalty - prices])
        self._costs[self._model.formulation.miss_columns] = misses
        return solved, self._chain(solved, state)

    def hold_prices_of(self, solved: Solved) -> None:
        """From now on ramps and storage may break their limits, at this solution's prices."""
        program, count = self._model.program, len(self._rows)
        if count and not len(self._releases):
            self._track_tangents()
            entries = np.ones(count), (self._rows, np.arange(count))
            columns = sparse.csc_array(entries, shape=(program.highs.getNumRow(), count))
            free = np.full(count, np.inf)
            program.add_columns(columns, np.zeros(count), -free, free)
            self._model.tangents.pass_over(count)
            self._releases = len(self._costs) + np.arange(count)
            self._costs = np.concatenate([self._costs, np.zeros(count)])
            self._column_intervals = np.concatenate([self._column_intervals, self._later])
        self._costs[self._releases] = solved.solution.row_duals[self._rows]
        program.set_costs(self._releases, self._costs[self._releases])

    def _chain(self, solved: Solved, state: Vector) -> Chain:
        """An interval's height is its own cost, less what it is paid for what it hands on."""
        self._track_tangents()
        solution, count = solved.solution, self._intervals
        values, prices = solution.values, solution.row_duals[self._rows]
        heights = np.bincount(self._column_intervals, self._costs * values, count).astype(float)
        heights += (solution.objective - heights.sum()) / count
        outputs = self._model.tangents.outputs(values)
        sums = values[self._model.formulation.coupling_columns]
        handed_on = self._carried @ np.concatenate([outputs, sums])
        payments = np.bincount(self._later, prices * handed_on, count + 1)
        heights += payments[:-1] - payments[1:]
        slopes = by_interval(solved.piece.slope, count)
        intercepts = heights - np.einsum("ij,ij->i", slopes, by_interval(state, count))
        by_seam = np.split(prices.round(DECIMALS) + 0.0, self._seam_ends)[: count - 1]
        return Chain(
            tuple(map(Piece, slopes, intercepts.tolist())),
            tuple(self._labels.of(seam, each) for seam, each in enumerate(by_seam)),
        )

    def _spread(self, count: int) -> Indices:
        """The intervals of a list that holds as many items for each in turn."""
        return np.repeat(np.arange(self._intervals, dtype=np.int32), count // self._intervals)

    def _intervals_of_columns(self) -> Indices:
        """Columns without a cost are left in the first."""
        places, grid = self._model.formulation, self._model.grid
        found = np.append(self._unit_intervals, 0)[self._model.tangents.owners]
        for columns in (places.wind_columns, places.load_columns):
            found[columns] = self._spread(len(columns))
        found[places.miss_columns] = np.tile(self._spread(len(places.state_rows) // 2), 2)[:, None]
        for slacks, items in (
            (places.overload_columns, grid.lines),
            (places.imbalance_columns, grid.buses),
        ):
            found[slacks[:, 1:]] = self._spread(len(items))[slacks[:, :1]]
        return found

    def _seams(self) -> tuple[Indices, Indices, sparse.csr_array]:
        """The couplings that cross a seam, by seam: their rows, and the interval after it.

        The matrix gives the part of each that lies before the seam, from outputs and sums.
        """
        couplings, units = self._model.grid.couplings, self._unit_intervals.tolist()
        later = [max(units[unit] for unit, _ in each.terms) for each in couplings]
        crossing: list[int] = []
        entries: list[tuple[int, int, float]] = []
        for index in np.argsort(later, kind="stable").tolist():
            each = couplings[index]
            before = [(unit, weight) for unit, weight in each.terms if units[unit] < later[index]]
            before += [] if each.continues is None else [(len(units) + each.continues, 1.0)]
            entries += [(len(crossing), *term) for term in before]
            crossing += [index] if before else []
        rows, columns, weights = np.reshape(entries, (-1, 3)).T
        indices = rows.astype(np.int32), columns.astype(np.int32)
        return (
            self._model.formulation.coupling_rows[crossing],
            np.array(later, dtype=np.int32)[crossing],
            sparse.csr_array((weights, indices), (len(crossing), len(units) + len(later))),
        )

    def _track_tangents(self) -> None:
        tangents, known = self._model.tangents, len(self._costs)
        if len(tangents.owners) > known:
            added = self._unit_intervals[tangents.owners[known:]]
            self._column_intervals = np.concatenate([self._column_intervals, added])
            self._costs = np.concatenate([self._costs, tangents.added_slopes[-len(added) :]])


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
        return ChainAnswer(solved.value, meets_state(solved.misses, penalty), chain)

    def guided(
        self, objective: Objective, guide: Guide, penalty: Vector, accuracy: float
    ) -> Iterator[Chain]:
        def highest(program: ChainLp, slope: Vector, play: Vector) -> tuple[Solved, Chain] | None:
            play = np.maximum(play, SLOPE_ROUNDING * penalty)
            low, high = np.clip([slope - play, slope + play], -penalty, penalty)
            try:
                return program.solve(guide.state, (high - low) / 2, accuracy, (high + low) / 2)
            except SolverError:
                # No piece has such a slope, as after a change in the network.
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
            model, intervals = self._run.new_program(objective), len(self._run.outlook.grids)
            program = ChainLp(model, intervals, self.labels[objective])
            self._programs[objective, priced] = program
        return self._programs[objective, priced]
