import numpy as np
import pytest
from scipy.optimize import minimize

from shared.errors import InputError
from tests.support.cts_games import (
    ALPHA,
    BETA,
    HIGH,
    SHAPES,
    SPREAD,
    clear_by_bisection,
    random_bids,
    random_game,
)
from tieline.game.model import CtsGame
from tieline.game.spread import Spread

RULES = ("signed", "bounded")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", SHAPES)
def test_clearing_agrees_with_bisection(shape, rule):
    random = np.random.default_rng(1)
    for _ in range(40):
        game = random_game(random, shape, rule)
        theta = random_bids(random, game)
        cleared = game.clear(theta)
        (price,), (allocation,) = clear_by_bisection(game, np.array([theta]))
        assert cleared.allocation_mw == pytest.approx(allocation, abs=1e-6)
        assert cleared.schedule_mw == pytest.approx(allocation.sum(), abs=1e-6)
        if cleared.schedule_mw > 0:
            assert cleared.price == pytest.approx(price, abs=1e-8)


@pytest.mark.parametrize("rule", RULES)
def test_clearing_maximises_the_objective_of_2_3(rule):
    liquidity, theta = np.array([300.0, 500, 900]), np.array([9000.0, 800, 2500])

    def loss(x):
        transport = -theta @ np.log(1 - x / liquidity)
        return transport - x.sum() * (ALPHA - BETA * x.sum() / 2)

    bounds = [(0 if rule == "bounded" else None, mw - 1) for mw in liquidity]
    best = minimize(loss, np.zeros(3), bounds=bounds, tol=1e-14, jac="3-point").x
    cleared = CtsGame(SPREAD, liquidity, rule=rule).clear(theta)
    assert cleared.allocation_mw == pytest.approx(best, abs=0.01)
    assert (cleared.allocation_mw[0] < 0) == (rule == "signed")


@pytest.mark.parametrize("rule", RULES)
def test_at_a_price_of_zero_bidders_share_the_best_schedule_by_liquidity(rule):
    cleared = CtsGame(SPREAD, HIGH, rule=rule).clear([0] * 5)
    assert cleared.price == 0
    assert cleared.allocation_mw == pytest.approx(np.array(HIGH) / sum(HIGH) * ALPHA / BETA)


def test_on_a_step_the_price_is_the_highest_that_no_rejected_offer_undercuts():
    game = CtsGame(Spread.table([0, 500, 500, 900], [35, 15, 5, 0]), [400, 500], rule="bounded")
    assert game.clear([9000, 0]) == (15, 500, (0, 500))
    assert game.clear([3000, 0]) == (7.5, 500, (0, 500))


def test_welfare_is_the_area_under_a_table():
    spread = Spread.table([-50, 100, 100, 300], [25, 10, 6, -2])
    assert spread.alpha == pytest.approx(20)
    assert spread.optimal_mw == pytest.approx(250)
    assert spread.welfare(250) == pytest.approx(1500 + 450)
    assert spread.welfare(-50) == pytest.approx(-1125)
    assert spread.efficiency(100) == pytest.approx(1500 / 1950)


@pytest.mark.parametrize(
    ("flows", "prices", "reason"),
    [
        ([0, 10], [5, 6], "rises with flow"),
        ([0, 10, 5], [5, 4, 3], "in order"),
        ([5, 10], [5, 4], "from zero flow"),
        ([0, 10], [0, -1], "must be positive"),
        ([0], [5], "two points"),
        ([0, 10], [5, float("nan")], "finite"),
    ],
)
def test_a_bad_table_is_refused(flows, prices, reason):
    with pytest.raises(InputError, match=reason):
        Spread.table(flows, prices)
