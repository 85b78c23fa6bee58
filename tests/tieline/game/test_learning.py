import numpy as np
import pytest

from tests.support.cts_games import ALPHA, BETA, HIGH, INTERMEDIATE, SPREAD, exact_payoffs
from tieline.game.learning import learn_bids
from tieline.game.model import CtsGame

GAME = CtsGame(SPREAD, INTERMEDIATE)


def test_a_seed_fixes_the_run():
    first, again, other = (learn_bids(GAME, rounds=100, seed=seed, noise=1) for seed in (1, 1, 2))
    assert np.array_equal(first.reward, again.reward)
    assert not np.array_equal(first.theta, other.theta)


def test_every_choice_follows_2_13_and_2_14():
    rho = 300
    play = learn_bids(GAME, rounds=200, noise=2, rho=rho)
    for actions, bids, rewards in zip(play.actions, play.theta.T, play.reward.T, strict=True):
        assert sorted(bids[:10]) == list(actions)
        for played in range(10, 200):
            seen = [rewards[:played][bids[:played] == action] for action in actions]
            scores = [each.mean() + rho * np.sqrt(np.log(played) / len(each)) for each in seen]
            assert bids[played] == actions[np.argmax(scores)]


@pytest.mark.parametrize("rule", ["signed", "bounded"])
def test_rewards_are_the_games_payoffs(rule):
    game = CtsGame(SPREAD, INTERMEDIATE, fee=3, ftrs=[(2, 100, 30, 0.01)], rule=rule)
    play = learn_bids(game, rounds=60)
    assert play.reward == pytest.approx(exact_payoffs(game, play.theta), abs=1e-6)


def test_the_default_actions_span_the_reports_range_and_hold_the_nash_bids():
    play = learn_bids(GAME, rounds=1)
    assert play.actions.shape == (5, 10)
    assert (play.actions[:, [0, -1]] == [0, 6000]).all()
    assert play.equilibrium.theta[4] in play.actions[4]


def test_the_pivotal_bidder_learns_its_bid_when_its_rivals_stand_still():
    residual = SPREAD.affine(ALPHA - BETA * sum(INTERMEDIATE[:4]), BETA)
    play = learn_bids(CtsGame(residual, INTERMEDIATE[4:]), actions=[0, 4000, 4882, 5333])
    assert play.nash_share[0] > 0.99


def test_liquidity_closes_the_spread_as_in_figure_2_4():
    thin, liquid = (learn_bids(CtsGame(SPREAD, mw)) for mw in (INTERMEDIATE, HIGH))
    assert np.median(thin.schedule_ratio) < 0.8 < 0.99 < np.median(liquid.schedule_ratio)
    assert thin.realised_price.mean() - liquid.realised_price.mean() > 6
    assert liquid.nash_share.min() > 0.88


def test_offers_clear_on_the_forecast_and_settle_on_the_true_spread_with_noise():
    play = learn_bids(GAME, rounds=1000, forecast=SPREAD.misjudged(0.1), noise=3)
    assert play.price == pytest.approx(1.1 * ALPHA - BETA * play.schedule_mw)
    errors = play.realised_price - (ALPHA - BETA * play.schedule_mw)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 3), abs=0.3)
    assert play.reward.sum(axis=1) == pytest.approx(play.realised_price * play.schedule_mw)
