"""The coordinator's linear programs: the lowest point of the cuts, and of a critical region."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coordinator.methods.search.box import SearchBox
from coordinator.methods.search.cuts import Cuts
from shared.arrays import Vector
from shared.messages.area import Answer
from shared.numerics.linear_program import LinearProgram, LpStatus
from shared.tolerances import ZERO_PRICE


@dataclass(frozen=True)
class LowestPoint:
    """Where the sum of the areas' largest cuts is least, and the weights that show it."""

    point: Vector
    value: float
    weights: dict[str, Vector]


def lowest_vertex(box: SearchBox, cuts: Mapping[str, Cuts]) -> LowestPoint:
    problem, (lower, upper) = box.problem, box.bounds
    program = LinearProgram(replace(problem.public, lower=lower, upper=upper))
    first_row, count = problem.public.matrix.shape
    free = np.full(len(cuts), np.inf)
    program.add_columns(sparse.csc_array((first_row, len(cuts))), np.ones(len(cuts)), -free, free)
    sizes = [len(pool) for pool in cuts.values()]
    rows, floors = np.zeros((sum(sizes), count + len(cuts))), []
    ends = np.cumsum(sizes)
    for index, (area, pool) in enumerate(cuts.items()):
        view, own = problem.views[area], slice(ends[index] - sizes[index], ends[index])
        rows[own, :count] = -pool.slopes @ view.matrix
        rows[own, count + index] = 1.0
        floors.append(pool.intercepts + pool.slopes @ view.offset)
    program.add_rows(sparse.csr_array(rows), np.concatenate(floors), np.full(len(rows), np.inf))
    found = program.optimum()
    weights = np.split(found.row_duals[first_row:], ends[:-1])
    return LowestPoint(found.values[:count], found.objective, dict(zip(cuts, weights, strict=True)))


def lowest_in_regions(
    box: SearchBox, answers: Mapping[str, Answer], *, lexicographic: bool = False
) -> tuple[Vector, float] | None:
    """Minimise the sum of the answers' pieces where all of their regions meet (Algorithm 1, 4-6).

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
