"""An area's Newton equations against dense algebra, and its pieces against the simplex method."""

from dataclasses import replace

import numpy as np
import pytest

from shared.messages.area import Objective, Probe, RunKind
from shared.messages.common import AreaFault
from shared.messages.interior import FactoriseRequest, Move, SearchRequest
from shared.numerics.interior import DUAL_DAMPING
from so_agent.dispatch.parametric import ParametricLp
from so_agent.interior.newton import NewtonSystem
from so_agent.interior.program import AreaProgram
from so_agent.model.parts import untimed_program
from so_agent.model.periods import MultiPeriodGrid
from so_agent.run import Run
from so_agent.service.handlers import interior
from tests.support.random_grids import random_study


def first_area(seed):
    study = random_study(seed, buses=(5, 9))
    return study.grids["1"], study.public.boundary_buses["1"]


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("seed", range(10))
def test_solutions_and_curvature_equal_those_of_the_whole_dense_system(seed, objective):
    (grid, buses), random = first_area(seed), np.random.default_rng(seed)
    program = AreaProgram(untimed_program(grid, buses), objective, np.ones(2 * len(buses)))
    matrix, states = program.scaled.matrix.toarray(), program.state_rows
    rows, columns = matrix.shape
    diagonal = 10 ** random.uniform(-2, 2, columns)
    whole = np.block([[np.diag(diagonal), -matrix.T], [matrix, DUAL_DAMPING * np.eye(rows)]])
    system = NewtonSystem(program.scaled.matrix, program.buses(), states[None])
    system.factorise(diagonal, DUAL_DAMPING)

    sides = whole @ random.standard_normal(rows + columns)
    solution = np.concatenate(system.solve(sides[:columns], sides[columns:]))
    assert whole @ solution == pytest.approx(sides, abs=1e-6)
    expected = np.linalg.inv(whole)[np.ix_(columns + states, columns + states)]
    assert system.curvature()[0] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("seed", range(6))
def test_any_duals_give_a_piece_below_the_cost(seed):
    (grid, buses), random = first_area(seed), np.random.default_rng(seed)
    penalty = np.full(2 * len(buses), 1e4)
    program = AreaProgram(untimed_program(grid, buses), Objective.COST, penalty)
    simplex = ParametricLp.of(grid, buses, Objective.COST)
    state = -simplex.solve(0 * penalty, penalty, 1e-6).slacks
    duals = simplex.solve(state, penalty, 1e-6).solution.row_duals
    cost = simplex.answer(Probe(state), penalty, 1e-6).value
    assert program.cut(duals).at(state) == pytest.approx(cost, abs=1e-3)
    for size in (1e-7, 1e-4, 1.0):
        piece = program.cut(duals + size * random.standard_normal(len(duals)))
        assert piece.at(state) <= cost + 1e-6


def test_requests_out_of_order_or_shape_are_refused():
    grid, buses = first_area(0)
    run, first = (
        Run(RunKind.DETERMINISTIC, MultiPeriodGrid((grid,)), buses),
        Move(Objective.COST, 0, np.zeros(2 * len(buses))),
    )
    interior.factorise(run, FactoriseRequest(first))
    changes = np.zeros((2, len(first.state)))
    for request in (
        FactoriseRequest(replace(first, iteration=2)),
        FactoriseRequest(replace(first, iteration=1, mix=np.ones(4))),
        FactoriseRequest(replace(first, state=first.state[1:])),
        FactoriseRequest(replace(first, primal_step=2.0)),
        FactoriseRequest(replace(first, objective=Objective.SHORTFALL)),
        SearchRequest(first, changes[:1], np.ones((1, 1))),
        SearchRequest(first, changes, np.ones((1, 3))),
        SearchRequest(first, changes, np.ones((1000, 2))),
    ):
        with pytest.raises(AreaFault, match="malformed"):
            interior.HANDLERS[type(request)](run, request)
    reply = interior.search(run, SearchRequest(first, changes, np.ones((1, 2))))
    assert reply.reaches.shape == (1, 5)
