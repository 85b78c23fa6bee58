"""The coordinator's linear programs: the lowest point of the cuts, and of a critical region."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coordinator.boundary import BoundaryProblem
from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.cuts import Cuts
from shared.arrays import Vector
from shared.messages.area import Answer
from shared.numerics.linear_program import LinearProgram, LpData, LpStatus
from shared.tolerances import ZERO_PRICE


@dataclass(frozen=True)
class LowestPoint:
    """Where the sum of the areas' highest cuts is least, and the weights that show it."""

    point: Vector
    value: float
    weights: dict[str, Vector]


def node_columns(cuts: Mapping[str, Cuts]) -> tuple[sparse.coo_array, Vector]:
    """A column for the cost up to each node: each arc's head less its tail, and the objective.

    The cost up to an area's first node is zero, so that has no column. Its last has the area's.
    """
    ends, first, lasts = [], -1, []
    for own in cuts.values():
        tails, heads, seams = own.nodes
        ends.append(np.column_stack([np.where(tails, first + tails, -1), first + heads]))
        lasts.append(first := first + len(seams) - 1)
    columns, cost = np.vstack(ends), np.zeros(first + 1)
    arcs, sides = np.nonzero(columns >= 0)
    cost[lasts] = 1.0
    steps = (2.0 * sides - 1, (arcs, columns[arcs, sides]))
    return sparse.coo_array(steps, (len(columns), len(cost))), cost


def by_area(cuts: Mapping[str, Cuts], values: Vector) -> dict[str, Vector]:
    """Split a vector that begins with a value for each arc."""
    ends = np.cumsum([len(own) for own in cuts.values()])
    return dict(zip(cuts, np.split(values, ends)[:-1], strict=True))


def master_program(
    problem: BoundaryProblem, cuts: Mapping[str, Cuts], lower: Vector, upper: Vector
) -> LpData:
    """The public program within these bounds, a column for each node and a row for each arc."""
    public, rises, floors = problem.public, [], []
    for area, own in cuts.items():
        view, starts = problem.views[area], np.arange(len(own) + 1) * own.slopes.shape[1]
        slopes = (own.slopes.ravel(), own.entries[own.ends[:, 0]].ravel(), starts)
        rises.append(sparse.csr_array(slopes, (len(own), len(view.offset))) @ view.matrix)
        floors.append(own.values(view.offset[None])[:, 0])
    steps, cost = node_columns(cuts)
    free = np.full(len(cost), np.inf)
    return LpData(
        np.concatenate([public.cost, cost]),
        np.concatenate([lower, -free]),
        np.concatenate([upper, free]),
        sparse.block_array([[public.matrix, None], [-sparse.vstack(rises), steps]], format="csr"),
        np.concatenate([public.row_lower, *floors]),
        np.concatenate([public.row_upper, np.full(steps.shape[0], np.inf)]),
        public.offset,
    )


def lowest_vertex(
    box: SearchBox, cuts: Mapping[str, Cuts], zero_price: float = ZERO_PRICE
) -> LowestPoint:
    rows, columns = box.problem.public.matrix.shape
    data = master_program(box.problem, cuts, *box.bounds)
    found = LinearProgram(data, presolve="off", dual_feasibility_tolerance=zero_price).optimum()
    weights = by_area(cuts, found.row_duals[rows:])
    return LowestPoint(found.values[:columns], found.objective, weights)


def lowest_in_regions(
    box: SearchBox, answers: Mapping[str, Answer], *, lexicographic: bool = False
) -> tuple[Vector, float] | None:
    """Minimise the sum of the answers' cuts where all of their regions meet (Algorithm 1, 4-6).

    None if a region is missing, or if rounding has left the regions without a common point.
    """
    problem, (lower, upper) = box.problem, box.bounds
    cost, constant = problem.total_of({area: answer.piece for area, answer in answers.items()})
    data = replace(problem.public, cost=cost, offset=constant, lower=lower, upper=upper)
    program = LinearProgram(data)
    for area, answer in answers.items():
        view, region = problem.views[area], answer.region
        if region is None:
            return None
        ceilings = region.offsets - region.normals @ view.offset
        faces = sparse.csr_array(region.normals @ view.matrix)
        program.add_rows(faces, np.full(len(ceilings), -np.inf), ceilings)
    if program.solve() is not LpStatus.OPTIMAL:
        return None
    point = _lexicographic_minimum(program) if lexicographic else program.solution().values
    return point, float(cost @ point + constant)


def _lexicographic_minimum(program: LinearProgram) -> Vector:
    """Stay on the optimal face by fixing whatever has a price, and lower one column at a time."""
    point = program.solution().values
    for column, objective in enumerate(np.eye(len(point))):
        found = program.highs.getSolution()
        rows = np.flatnonzero(np.abs(found.row_dual) > ZERO_PRICE)
        columns = np.flatnonzero(np.abs(found.col_dual) > ZERO_PRICE)
        activities = np.array(found.row_value)[rows]
        program.set_row_bounds(rows, activities, activities)
        program.set_bounds(columns, point[columns], point[columns])
        if column in columns:
            continue
        program.set_costs(np.arange(len(point)), objective)
        if program.solve() is not LpStatus.OPTIMAL:
            break
        point = program.solution().values
    return point
