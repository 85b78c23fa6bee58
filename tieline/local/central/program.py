"""The coordinator's boundary problem and the areas' own programs, stacked into one.

    ties, corridors and bids     P·y          = p
    each area i                  Aᵢ·xᵢ − Vᵢ·y = bᵢ + vᵢ

Vᵢ·y + vᵢ is the area's boundary state. The duals of its rows give a cut, as an agent would send.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from coordinator.boundary import TYPICAL_ANGLE, BoundaryProblem
from coordinator.links.rounds import Areas
from coordinator.methods.search.master import FIRST_PENALTY
from coordinator.methods.shape import Breakdown
from coordinator.proof import Proof, prove
from shared.arrays import Indices, Vector
from shared.messages.area import Objective
from shared.numerics.linear_program import LpData, LpSolution, SolverError
from so_agent.interior.program import AreaProgram
from so_agent.model.program import Dispatch
from so_agent.run import Run
from tieline.local.central.solvers import WarmSimplex, by_interior_point

# In a larger program an interior point is found many times sooner than a vertex.
MOST_SIMPLEX_ROWS = 25_000


def stacked(problem: BoundaryProblem, areas: Mapping[str, tuple[LpData, Indices]]) -> LpData:
    """The coordinator's columns and rows, and then those of each area's program.

    Each program is at a boundary state of zero, and comes with the rows that the state enters.
    """
    public = problem.public
    parts = [public, *(data for data, _ in areas.values())]
    views, sides = [sparse.csr_array(public.matrix.shape)], [public.row_lower]
    for area, (data, state_rows) in areas.items():
        entering = sparse.eye_array(len(data.row_lower), format="csc")[:, state_rows]
        views.append(entering @ problem.views[area].matrix)
        sides.append(data.row_lower + entering @ problem.views[area].offset)
    matrix = sparse.block_diag([part.matrix for part in parts], format="csr")
    states = sparse.vstack(views, format="csr")
    states.resize(matrix.shape)
    return LpData(
        np.concatenate([part.cost for part in parts]),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        sparse.csr_array(matrix - states),
        np.concatenate(sides),
        np.concatenate(sides),
        sum(part.offset for part in parts),
    )


class JointProgram:
    """The `stacked` program of one run, and each party's share of a solution."""

    def __init__(
        self, problem: BoundaryProblem, runs: Mapping[str, Run], objective: Objective
    ) -> None:
        self._problem, self._runs, public = problem, runs, problem.public
        self.penalties = {a: FIRST_PENALTY * view.weights for a, view in problem.views.items()}
        self._programs = {
            area: AreaProgram(run.program, objective, self.penalties[area])
            for area, run in runs.items()
        }
        programs = self._programs.values()
        self.data = stacked(problem, {a: (p.data, p.state_rows) for a, p in self._programs.items()})
        shapes = [public.matrix.shape, *(program.data.matrix.shape for program in programs)]
        self._row_ends, self._column_ends = np.cumsum(shapes, axis=0).T
        self.quadratic = np.concatenate([0 * public.cost, *(p.quadratic for p in programs)])
        angles = problem.sizes == TYPICAL_ANGLE
        self._is_angle = np.concatenate([angles, *(program.is_angle for program in programs)])

    def solve(self, simplex: WarmSimplex, areas: Areas) -> LpSolution:
        """The deadline can interrupt the simplex method, but not an interior-point solver."""
        areas.stop_if_due()
        data = self.data
        try:
            if len(data.row_lower) > MOST_SIMPLEX_ROWS or self.quadratic.any():
                found = by_interior_point(data, self.quadratic, self._is_angle, self._linking())
            else:
                found = simplex.solve(data, areas.seconds_left)
        except SolverError:
            areas.stop_if_due()
            raise
        return replace(found, values=found.values.clip(data.lower, data.upper))

    def point(self, solution: LpSolution) -> Vector:
        return solution.values[: self._column_ends[0]]

    def cost(self, solution: LpSolution) -> float:
        areas = self.area_costs(solution)
        return self._problem.public_cost(self.point(solution)) + sum(areas.values())

    def area_costs(self, solution: LpSolution) -> dict[str, float]:
        """Each party checks its share against its own data. Raises Breakdown if that fails."""
        point, costs = self.point(solution), {}
        for area, share in self._shares(solution).items():
            state = self._problem.views[area].state(point)
            cost = self._programs[area].feasible_value(*share, state)
            if cost is None or not self._problem.allows(point):
                raise Breakdown(f"the solver's dispatch does not keep area {area}'s equations")
            costs[area] = cost
        return costs

    def proof(self, solution: LpSolution) -> Proof:
        shares = self._shares(solution).items()
        cuts = {area: self._programs[area].cut(duals) for area, (_, duals) in shares}
        return prove(self._problem, cuts, solution.row_duals[: self._row_ends[0]])

    def hand_to_areas(self, solution: LpSolution) -> None:
        """They write their tables from it when the run ends."""
        for area, share in self._shares(solution).items():
            self._runs[area].final_dispatch = partial(_dispatch, self._programs[area], *share)

    def _linking(self) -> np.ndarray:
        """Which rows are an area's, and hold variables of more than one interval."""
        areas = (run.program.linking_equations for run in self._runs.values())
        return np.concatenate([np.zeros(self._row_ends[0], dtype=bool), *areas])

    def _shares(self, solution: LpSolution) -> dict[str, tuple[Vector, Vector]]:
        """Each area's values and duals."""
        values = np.split(solution.values, self._column_ends)[1:-1]
        duals = np.split(solution.row_duals, self._row_ends)[1:-1]
        return dict(zip(self._programs, zip(values, duals, strict=True), strict=True))


def _dispatch(program: AreaProgram, values: Vector, duals: Vector, _: object) -> Dispatch:
    return program.dispatch(values, duals)
