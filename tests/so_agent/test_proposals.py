"""An area's quadratic program, against the simplex method's view of the same area."""

import numpy as np
import pytest

from shared.messages.area import Objective, RunKind
from shared.messages.baseline import ProposeRequest
from shared.messages.common import AreaFault, Fault
from shared.numerics.quadratic_program import ProximalProgram
from so_agent.model.periods import MultiPeriodGrid
from so_agent.run import Run
from so_agent.service.handlers.baseline import propose
from tests.support.random_grids import random_study


def first_area(seed, kind=RunKind.DETERMINISTIC):
    study = random_study(seed, quadratic=seed % 2 == 0)
    run = Run(kind, MultiPeriodGrid((study.grids["1"],)), study.public.boundary_buses["1"])
    return run, 2 * len(run.boundary_buses)


@pytest.mark.parametrize("solver", ["piqp", "clarabel"])
@pytest.mark.parametrize("seed", range(6))
def test_a_proposal_has_its_true_cost_and_a_piece_below_all_others(seed, solver, monkeypatch):
    if solver == "clarabel":
        monkeypatch.setattr(ProximalProgram, "_by_piqp", lambda *_: None)
    (run, size), rng = first_area(seed), np.random.default_rng(seed)
    proposals = []
    for _ in range(6):
        prices, target = rng.normal(0, 30, (2, size))
        request = ProposeRequest(prices, target, 10 ** rng.uniform(-2, 1, size))
        proposals.append(propose(run, request).proposal)
    for own in proposals:
        simplex = run.solver(Objective.COST).solve(own.state, np.full(size, 1e4), 1e-7)
        assert np.abs(simplex.slacks).max() < 1e-6
        assert own.cost == pytest.approx(simplex.value, abs=1e-3)
        assert max(other.piece.at(own.state) for other in proposals) == pytest.approx(
            own.cost, abs=1e-4
        )


@pytest.mark.parametrize(
    ("kind", "extra", "penalty"),
    [(RunKind.DETERMINISTIC, 1, 1.0), (RunKind.DETERMINISTIC, 0, 0.0), (RunKind.MARKET, 0, 1.0)],
)
def test_a_bad_request_is_refused(kind, extra, penalty):
    run, size = first_area(0, kind)
    with pytest.raises(AreaFault) as refusal:
        propose(run, ProposeRequest(np.zeros(size + extra), np.zeros(size), np.full(size, penalty)))
    assert refusal.value.fault is Fault.BAD_REQUEST
