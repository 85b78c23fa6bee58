"""The iterates of one area in one run, moved as the coordinator says."""

import numpy as np

from shared.arrays import Indices, Matrix, Vector
from shared.messages.area import FinishRequest, Objective
from shared.messages.common import AreaFault, Fault
from shared.messages.interior import (
    FactoriseReply,
    Move,
    SearchReply,
    SearchRequest,
    Standing,
    fits_a_message,
    packed,
)
from shared.numerics.interior import DUAL_DAMPING, Iterate
from shared.numerics.linear_program import SolverError
from so_agent.interior.newton import NewtonSystem
from so_agent.interior.program import AreaProgram
from so_agent.interior.symmetry import symmetric
from so_agent.model.program import Dispatch
from so_agent.run import Run

# An area damps its equations by these factors in turn, when rounding spoils its curvature. The
# first ends with any harmful asymmetry, and the others with this share of the largest entry.
DAMPING_FACTORS = (1.0, 4.0, 16.0, 100.0, 1000.0)
HARMLESS_ASYMMETRY, MOST_ASYMMETRY = 1e-5, 1e-4
# Damping slows down whichever are larger, the duals or the values. So it is shifted to the values
# where the duals exceed this size, and to the duals in the search for the least violation.
LARGE_DUAL, MOST_SHIFT = 30.0, 100.0


class Paths:
    """A run's path for each objective."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._paths: dict[Objective, AreaPath] = {}

    def after(self, move: Move) -> "AreaPath":
        if move.objective not in self._paths:
            run = self._run
            blocks = run.program.boundary.entries_by_interval
            if run.program.linking_equations.any():
                blocks = np.sort(blocks, axis=None)[None]
            if not fits_a_message(len(move.state), len(blocks)):
                raise AreaFault(Fault.CURVATURE_TOO_LARGE)
            program = AreaProgram(run.program, move.objective, move.penalty)
            self._paths[move.objective] = path = AreaPath(program, blocks)
            if move.objective is Objective.COST:
                run.final_dispatch = path.final_dispatch
        self._paths[move.objective].make(move)
        return self._paths[move.objective]


class AreaPath:
    """Requests and replies are in MW, centiradians and dollars, and all else in scaled units.

    The curvature has one block, or one for each interval if nothing links them. Each row of
    `places` holds a block's entries of the state.
    """

    def __init__(self, program: AreaProgram, places: Indices) -> None:
        self._program, scaled = program, program.scaled
        self._iterate = Iterate(scaled)
        self._rows = program.state_rows
        self._places = places
        self._system = NewtonSystem(scaled.matrix, program.buses(), self._rows[self._places])
        self._state_units = scaled.row_units[program.state_rows]
        self._slope_units = scaled.cost_unit / self._state_units
        self._iteration = -1
        self._damping_factors = list(DAMPING_FACTORS)
        self._sides: tuple[Matrix, Matrix] | None = None
        # The values and duals of the feasible iterates, by state. Any may become the schedule.
        self._feasible: dict[bytes, tuple[Vector, Vector]] = {}

    def make(self, move: Move) -> None:
        if move.iteration == self._iteration:
            return
        if move.iteration != self._iteration + 1:
            raise AreaFault(Fault.BAD_REQUEST)
        iterate = self._iterate
        self._complete(move.changes, len(move.mix))
        iterate.move(move.mix, move.primal_step, move.dual_step, tried=move.changes is None)
        self._iteration, self._state = move.iteration, move.state
        self._factorise()
        self._begin(iterate.begin_prediction(), move.state)
        values, duals = iterate.original_values(), iterate.original_duals()
        self._value = self._program.feasible_value(values, duals, move.state)
        self._proving_duals = iterate.duals
        if self._value is not None:
            self._feasible[move.state.tobytes()] = values, duals
        if self._value is not None or not self._program.priced:
            self._sharpen(iterate.unlimited_residuals(iterate.duals), np.zeros_like(move.state))

    def describe(self) -> FactoriseReply:
        units = self._slope_units[self._places[..., None]]
        curvature = self._curvature * (units * (1 / self._state_units)[self._places[:, None]])
        products = self._iterate.products
        return FactoriseReply(
            self._standing(),
            packed(curvature),
            self._slopes(),
            len(products),
            float(products.sum()),
            by_interval=len(curvature) > 1,
        )

    def search(self, request: SearchRequest) -> SearchReply:
        iterate, slopes = self._iterate, np.empty((0, len(self._state)))
        self._complete(request.changes, request.mixes.shape[1])
        if request.wants_correction:
            self._begin(
                iterate.begin_correction(request.mixes[0]), self._state + request.changes[0]
            )
            slopes = self._slopes()
            slopes[0] += iterate.directions.duals[0, self._rows] * self._slope_units
        return SearchReply(iterate.reaches(request.mixes), slopes)

    def assess(self, shift: Vector) -> Standing:
        self._sharpen(np.zeros_like(self._iterate.values), shift)
        return self._standing()

    def final_dispatch(self, finish: FinishRequest) -> Dispatch | None:
        found = self._feasible.get(finish.state.tobytes())
        return self._program.dispatch(*found) if found else None

    def _factorise(self) -> None:
        iterate = self._iterate
        least = 1.0 if self._program.priced else 1 / MOST_SHIFT
        shift = min(max(np.abs(iterate.duals).max(initial=0.0) / LARGE_DUAL, least), MOST_SHIFT)
        while True:
            factor, is_last = self._damping_factors[0], len(self._damping_factors) == 1
            try:
                diagonal = iterate.diagonal(factor * shift)
                self._system.factorise(diagonal, DUAL_DAMPING * factor / shift)
            except SolverError:
                if is_last:
                    raise
            else:
                curvature = self._system.curvature()
                error = np.abs(curvature - curvature.swapaxes(1, 2)).max(initial=0.0)
                if error <= HARMLESS_ASYMMETRY:
                    self._curvature = (curvature + curvature.swapaxes(1, 2)) / 2
                    return
                if is_last or (factor > 1 and error <= MOST_ASYMMETRY * curvature.max()):
                    self._curvature = np.array([symmetric(block) for block in curvature])
                    return
            del self._damping_factors[0]

    def _begin(self, sides: tuple[Matrix, Matrix], state: Vector) -> None:
        """The first of the two directions removes the residuals at this state."""
        sides[1][0, self._rows] += state / self._state_units
        self._sides = sides

    def _slopes(self) -> Matrix:
        if self._sides is None:
            raise AreaFault(Fault.BAD_REQUEST)
        slopes = np.empty((2, len(self._rows)))
        slopes[:, self._places] = list(map(self._system.state_duals, *self._sides))
        slopes[0] += self._iterate.duals[self._rows]
        return slopes * self._slope_units

    def _complete(self, changes: Matrix | None, expected: int) -> None:
        """Afterwards the iterate must have as many directions as `expected`."""
        known = len(self._iterate.directions.values)
        if changes is None and known == expected:
            return
        if changes is None or self._sides is None or not len(changes) == 2 == expected - known:
            raise AreaFault(Fault.BAD_REQUEST)
        (columns, rows), self._sides = self._sides, None
        rows[:, self._rows] += changes / self._state_units
        values, duals = zip(*map(self._system.solve, columns, rows), strict=True)
        self._iterate.complete(np.array(values), np.array(duals))

    def _sharpen(self, columns: Vector, shift: Vector) -> None:
        """Any duals give a valid cut, so those that prove it can leave the iterate's."""
        rows = np.zeros_like(self._proving_duals)
        rows[self._rows] = shift / self._state_units
        self._proving_duals = self._proving_duals + self._system.solve(columns, rows)[1]

    def _standing(self) -> Standing:
        scaled = self._program.scaled
        cut = self._program.cut(self._proving_duals * scaled.cost_unit / scaled.row_units)
        return Standing(self._value or 0.0, self._value is not None, cut)
