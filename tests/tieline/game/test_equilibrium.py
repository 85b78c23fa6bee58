from dataclasses import replace

import numpy as np
import pytest

from tests.support.cts_games import (
    ALPHA,
    BETA,
    HIGH,
    INTERMEDIATE,
    SHAPES,
    SPREAD,
    approximate_payoffs,
    brute_force_gains,
    random_bids,
    random_game,
    random_spread,
)
from tieline.game.best_response import deviation_gains
from tieline.game.equilibrium import find_equilibrium
from tieline.game.model import CtsGame
from tieline.game.search import search_equilibria
from tieline.game.spread import Spread
from tieline.game.sweep import sweep_equilibria

RULES = ("signed", "bounded")


def assert_nobody_gains(game, result, **options):
    assert result.is_equilibrium
    assert brute_force_gains(game, result.theta, **options).max() <= 2 * game.gain_tolerance


@pytest.mark.parametrize("rule", RULES)
def test_the_reports_intermediate_market(rule):
    result = find_equilibrium(CtsGame(SPREAD, INTERMEDIATE, rule=rule))
    assert result.theta == pytest.approx([0, 0, 0, 0, 4882], rel=1e-3)
    assert result.schedule_mw == pytest.approx(1178.5, abs=0.05)
    assert result.allocation_mw[4] == pytest.approx((ALPHA / BETA - 864) / 2)
    assert (result.regime, result.pivotal_bidders, result.rule) == ("intermediate", (5,), rule)


@pytest.mark.parametrize("rule", RULES)
def test_the_reports_liquid_market(rule):
    result = find_equilibrium(CtsGame(SPREAD, HIGH, rule=rule))
    assert result.theta == (0,) * 5
    assert (result.regime, result.efficiency, result.price) == ("high", 1, 0)


@pytest.mark.parametrize("ftr", [False, True])
def test_propositions_1_and_2_survive_brute_force(ftr):
    random, regimes = np.random.default_rng(2), set()
    for _ in range(40):
        game = random_game(random, ftr=ftr)
        result = find_equilibrium(game)
        assert result.method == ("Proposition 2" if ftr else "Proposition 1")
        assert_nobody_gains(game, result)
        total, best = sum(game.liquidity_mw), game.spread.optimal_mw
        between = (best + total - max(result.effective_liquidity_mw)) / 2
        schedule = {"high": best, "intermediate": between, "low": total}[result.regime]
        assert result.schedule_mw == pytest.approx(schedule)
        regimes.add(result.regime)
    assert len(regimes) == 3


def test_efficiency_follows_2_12():
    random, intermediate = np.random.default_rng(3), []
    for _ in range(200):
        game = random_game(random)
        result = find_equilibrium(game)
        x = min(sum(game.liquidity_mw) / game.spread.optimal_mw, 1)
        if result.regime == "intermediate":
            intermediate.append(result.efficiency)
        else:
            assert result.efficiency == pytest.approx(2 * x - x**2)
    assert min(intermediate) == pytest.approx(0.75, abs=1e-12), "a monopolist meets the bound"


def test_proposition_3_survives_brute_force_under_the_approximate_payoff():
    random = np.random.default_rng(4)
    for _ in range(25):
        spread, bidders = random_spread(random, "affine"), random.integers(2, 8)
        each_mw = spread.optimal_mw / bidders * random.uniform(0.8, 1.2)
        game = CtsGame(spread, [each_mw] * bidders, fee=random.uniform(0, 0.2) * spread.alpha)
        forecast = Spread.affine(spread.alpha * 1.1, spread.beta * random.uniform(0.8, 1.2))
        result = find_equilibrium(game, forecast=forecast, approximate=True)
        assert_nobody_gains(game, result, payoffs=approximate_payoffs)

        gamma = game.fee * (2 - 1 / bidders) + spread.beta * each_mw
        planned, total = forecast.optimal_mw, bidders * each_mw
        root = np.sqrt((planned - total) ** 2 + gamma**2 / (spread.beta * forecast.beta))
        assert result.schedule_mw == pytest.approx((planned + total - root) / 2)


def test_proposition_3_is_no_equilibrium_of_the_exact_payoff_and_says_so():
    game = CtsGame(SPREAD, [400] * 5, fee=4)
    approximate = find_equilibrium(game, approximate=True)
    gain = brute_force_gains(game, approximate.theta).max()
    assert gain > 1
    assert f"could gain {gain:.4g} $/h" in approximate.notes[0]
    assert_nobody_gains(game, find_equilibrium(game))


def test_condition_2_18_holds_just_when_cts_is_nearer_than_tie_optimization():
    random, verdicts = np.random.default_rng(5), set()
    for _ in range(60):
        game = CtsGame(SPREAD, [random.uniform(200, 400)] * 5, fee=random.uniform(0, 8))
        forecast = SPREAD.misjudged(random.uniform(-0.4, 0.4))
        result = find_equilibrium(game, forecast=forecast, approximate=True)
        nearer = abs(result.schedule_mw - ALPHA / BETA) < abs(forecast.optimal_mw - ALPHA / BETA)
        assert result.forecast.condition_2_18.holds == nearer
        verdicts.add(nearer)
    assert verdicts == {True, False}


def test_the_ftr_example_goes_negative_and_comes_with_the_bounded_answer():
    game = CtsGame(SPREAD, INTERMEDIATE, ftrs=[(1, 800, 35.7, 0.02)])
    result = find_equilibrium(game)
    assert result.effective_liquidity_mw[0] == pytest.approx(298 + 800 * 0.02 / BETA)
    assert result.pivotal_bidders == (1,)
    assert result.allocation_mw[0] == pytest.approx(-281.2, abs=0.05)
    assert "below zero" in result.notes[0]
    assert min(result.bounded.allocation_mw) >= 0
    assert_nobody_gains(replace(game, rule="bounded"), result.bounded)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", SHAPES)
def test_numerical_equilibria_survive_brute_force(shape, rule):
    random = np.random.default_rng(6)
    for trial in range(12):
        game = random_game(random, shape, rule, fee=trial % 2, ftr=trial % 3 == 0)
        assert_nobody_gains(game, find_equilibrium(game))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_reported_gain_is_the_one_that_brute_force_finds(shape, rule):
    random = np.random.default_rng(7)
    for trial in range(8):
        game = random_game(random, shape, rule, fee=trial % 2, ftr=trial % 3 == 0)
        theta = random_bids(random, game)
        beyond_grid = deviation_gains(game, theta) - brute_force_gains(game, theta)
        assert beyond_grid.min() >= -game.gain_tolerance
        assert beyond_grid.max() <= 1e-3 * game.spread.alpha * game.spread.optimal_mw


@pytest.mark.parametrize("rule", RULES)
def test_offers_that_end_just_on_a_step_survive_brute_force(rule):
    random = np.random.default_rng(9)
    for _ in range(20):
        flows = 100 * np.cumsum([0, *random.integers(1, 4, 3)])
        prices = -np.sort(-5 * random.choice(np.arange(1, 9), 3, replace=False))
        spread = Spread.table(np.repeat(flows, 2)[1:-1], np.repeat(prices, 2))
        game = CtsGame(spread, 100 * random.integers(1, 6, 2), random.choice([0, 4, 10]), rule=rule)
        assert_nobody_gains(game, find_equilibrium(game))


def test_the_search_finds_proposition_1_without_being_told():
    random = np.random.default_rng(8)
    for _ in range(20):
        game = random_game(random)
        found, *_ = search_equilibria(game)
        assert found == pytest.approx(find_equilibrium(game).theta, rel=1e-6, abs=1e-6)


def test_tied_largest_bidders_share_the_pivotal_bid():
    game = CtsGame(SPREAD, [700, 700, 200])
    result = find_equilibrium(game)
    assert_nobody_gains(game, result)
    assert result.pivotal_bidders == (1, 2)
    assert result.schedule_mw == pytest.approx((ALPHA / BETA + 900) / 2)
    assert "tied" in result.notes[0]


def test_several_equilibria_are_named():
    # A monopolist earns 2000 $/h on either step.
    game = CtsGame(Spread.table([0, 100, 100, 200], [20, 20, 10, 10]), [300])
    result = find_equilibrium(game)
    assert result.schedule_mw == pytest.approx(200)
    assert "smallest found is 100.0 MW" in result.notes[0]


def test_in_a_sweep_liquidity_helps_and_fees_hurt():
    points = sweep_equilibria(CtsGame(SPREAD, INTERMEDIATE), [0, 4, 8], [0.5, 1, 1.5, 3])
    efficiency = np.reshape([point.efficiency for point in points], (3, 4))
    assert all(point.is_equilibrium for point in points)
    assert efficiency[0, [0, 3]] == pytest.approx([0.75, 1])
    assert (np.diff(efficiency, axis=1) > 0).all()
    assert (np.diff(efficiency[:, 1:], axis=0) < 0).all()


def test_a_negative_allocation_is_noted_beside_very_deep_liquidity():
    result = find_equilibrium(CtsGame(Spread.affine(40.06, 0.026833), [1e12, 1e12, 3], fee=1))
    assert result.allocation_mw[2] < -1000
    assert any("Bidder 3 is allocated" in note for note in result.notes)
    assert min(result.bounded.allocation_mw) >= 0
