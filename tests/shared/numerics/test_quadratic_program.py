"""Quadratic programs that can be solved by hand."""

import numpy as np
import pytest
from scipy import sparse

from shared.numerics.linear_program import LpData
from shared.numerics.quadratic_program import ProximalProgram, nearest_step


@pytest.mark.parametrize("solver", ["piqp", "clarabel"])
def test_two_units_share_a_load_at_one_marginal_cost(solver, monkeypatch):
    if solver == "clarabel":
        monkeypatch.setattr(ProximalProgram, "_by_piqp", lambda *_: None)
    load, none = np.array([30.0]), np.empty(0)
    balance = sparse.csr_array(np.ones((1, 2)))
    data = LpData(np.array([10.0, 20.0]), np.zeros(2), np.full(2, 100.0), balance, load, load)
    found = ProximalProgram(data, np.full(2, 0.5), none.astype(int)).solve(none, none, none)
    assert found.values == pytest.approx([20, 10])
    assert found.row_duals == pytest.approx([30])
    assert found.cost == pytest.approx(650)


def test_the_nearest_step_stops_at_a_limit():
    total = sparse.csr_array(np.ones((1, 2)))
    step = nearest_step(np.array([1.0, 3.0]), np.full(2, 4.0), total, np.zeros(1), np.full(1, 4.0))
    assert step == pytest.approx([1, 3])
