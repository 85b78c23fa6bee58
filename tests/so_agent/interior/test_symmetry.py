"""A curvature with rounding errors along its stiff directions."""

import numpy as np
import pytest

from so_agent.interior.symmetry import symmetric


@pytest.mark.parametrize("seed", range(5))
def test_a_flat_direction_keeps_its_small_slope(seed):
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(rng.normal(size=(30, 30)))[0]
    stiff, flat = directions[:, :8], directions[:, -1]
    exact = (directions * np.r_[np.logspace(7, 5, 8), np.logspace(-3, -6, 22)]) @ directions.T
    computed = exact + stiff @ rng.normal(size=(8, 30)) / 100
    mended = symmetric(computed)
    assert np.abs((computed + computed.T) / 2 @ flat).max() > 1e-3
    assert np.abs((mended - exact) @ flat).max() < 1e-7
    assert (mended == mended.T).all()
    assert mended == pytest.approx(exact, abs=1.0)


def test_a_curvature_without_stiffness_is_left_alone():
    assert not symmetric(np.zeros((3, 3))).any()
