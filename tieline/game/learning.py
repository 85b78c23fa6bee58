"""Repeated play by bidders who see only their own rewards, and learn by UCB: (2.13), (2.14)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.arrays import Matrix, Vector
from shared.errors import InputError
from shared.tolerances import SAME_BID
from tieline.game.checks import not_negative
from tieline.game.equilibrium import Equilibrium, Regime, find_equilibrium
from tieline.game.model import CtsGame
from tieline.game.rule import Rule
from tieline.game.spread import Spread

ACTIONS = 10
MOST_ROUNDS = 10_000_000
TIE_BREAK = "uniformly at random, from the seed"


@dataclass(frozen=True)
class Play:
    """One seeded run. Series have a row for each round, and matrices a column for each bidder."""

    game: CtsGame
    forecast: Spread
    seed: int
    equilibrium: Equilibrium
    """Of the game without forecast error or noise: its bids are the Nash actions."""
    actions: Matrix
    """A row for each bidder."""
    theta: Matrix
    reward: Matrix
    schedule_mw: Vector
    price: Vector
    realised_price: Vector

    @property
    def cumulative_nash_share(self) -> Matrix:
        """The share of the rounds so far in which each bidder played the Nash action."""
        is_nash = np.isclose(self.theta, self.equilibrium.theta, rtol=SAME_BID)
        return is_nash.cumsum(axis=0) / np.arange(1, len(is_nash) + 1)[:, None]

    @property
    def nash_share(self) -> Vector:
        return self.cumulative_nash_share[-1]

    @property
    def schedule_ratio(self) -> Vector:
        """Q_CTS / Q_TO, where Q_TO follows the operators' forecast."""
        return self.schedule_mw / self.forecast.optimal_mw

    @property
    def efficiency(self) -> Vector:
        schedules_mw, rounds = np.unique(self.schedule_mw, return_inverse=True)
        return np.array([self.game.spread.efficiency(mw) for mw in schedules_mw.tolist()])[rounds]


def learn_bids(
    game: CtsGame,
    *,
    rounds: int = 3000,
    seed: int = 0,
    rho: float = 2.0,
    noise: float = 0.0,
    forecast: Spread | None = None,
    actions: Sequence[float] | None = None,
) -> Play:
    """Play the game `rounds` times.

    Each bidder first tries every action once, in an order of their own, and then takes the one
    with the highest R + ρ √(ln 1ᵀT / T). Offers clear against `forecast`, and are settled on the
    game's spread plus a normal error whose standard deviation is `noise`, in $/MWh.
    """
    if not 1 <= rounds <= MOST_ROUNDS:
        raise InputError(f"the number of rounds must be from 1 to {MOST_ROUNDS}, not {rounds}")
    if seed < 0:
        raise InputError(f"the seed must be zero or more, not {seed}")
    not_negative(rho, "rho")
    not_negative(noise, "the noise")
    equilibrium = find_equilibrium(game)
    if actions is None:
        choices = _default_actions(game, equilibrium.theta)
    elif len(actions) == 0:
        raise InputError("bidders need at least one action")
    else:
        distinct = {not_negative(action, "an action") for action in actions}
        choices = np.tile(sorted(distinct), (game.bidders, 1))

    # Play soon settles on a few sets of bids, so each is cleared only once.
    @lru_cache(maxsize=4096)
    def settle(bids: tuple[float, ...]) -> tuple[tuple[float, float, float], Vector, Vector]:
        clearing = game.clear(bids, forecast)
        realised_price = game.realised_price(clearing)
        outcome = clearing.schedule_mw, clearing.price, realised_price
        return outcome, game.payoffs(clearing, realised_price), np.array(clearing.allocation_mw)

    random = np.random.default_rng(seed)
    bidders = np.arange(game.bidders)
    mean_reward, times_played = np.zeros(choices.shape), np.zeros(choices.shape)
    theta, reward = np.empty((2, rounds, game.bidders))
    outcomes, price_errors = np.empty((rounds, 3)), np.empty(rounds)
    for played in range(rounds):
        if played < choices.shape[1]:
            score = -times_played
        else:
            score = mean_reward + rho * np.sqrt(math.log(played) / times_played)
        is_best = score == score.max(axis=1, keepdims=True)
        chosen = bidders, (is_best + random.random(choices.shape)).argmax(axis=1)

        theta[played] = bids = choices[chosen]
        outcomes[played], payoffs, allocation_mw = settle(tuple(bids.tolist()))
        price_errors[played] = price_error = noise * random.standard_normal()
        reward[played] = earned = payoffs + price_error * allocation_mw

        times_played[chosen] = times = times_played[chosen] + 1
        mean_reward[chosen] += (earned - mean_reward[chosen]) / times
    schedule_mw, price, realised_price = outcomes.T
    return Play(
        game=game,
        forecast=forecast or game.spread,
        seed=seed,
        equilibrium=equilibrium,
        actions=choices,
        theta=theta,
        reward=reward,
        schedule_mw=schedule_mw,
        price=price,
        realised_price=realised_price + price_errors,
    )


@dataclass(frozen=True)
class LearningSummary:
    """Means over all rounds of all runs, and the range of the runs. Lists go by bidder."""

    rule: Rule
    regime: Regime
    rounds: int
    seeds: list[int]
    actions: list[list[float]]
    tie_break: str
    nash_theta: list[float]
    nash_is_equilibrium: bool
    nash_share: list[float]
    least_nash_share: list[float]
    most_nash_share: list[float]
    reward: list[float]
    schedule_mw: float
    nash_schedule_mw: float
    tie_optimization_mw: float
    optimal_mw: float
    price: float
    realised_price: float
    efficiency: float


def summarise(plays: Sequence[Play]) -> LearningSummary:
    """Sum up runs of one game that differ only in their seeds."""
    first, nash = plays[0], plays[0].equilibrium
    shares = np.array([play.nash_share for play in plays])
    return LearningSummary(
        rule=nash.rule,
        regime=nash.regime,
        rounds=len(first.price),
        seeds=[play.seed for play in plays],
        actions=first.actions.tolist(),
        tie_break=TIE_BREAK,
        nash_theta=list(nash.theta),
        nash_is_equilibrium=nash.is_equilibrium,
        nash_share=shares.mean(axis=0).tolist(),
        least_nash_share=shares.min(axis=0).tolist(),
        most_nash_share=shares.max(axis=0).tolist(),
        reward=np.mean([play.reward for play in plays], axis=(0, 1)).tolist(),
        schedule_mw=float(np.mean([play.schedule_mw for play in plays])),
        nash_schedule_mw=nash.schedule_mw,
        tie_optimization_mw=first.forecast.optimal_mw,
        optimal_mw=nash.optimal_mw,
        price=float(np.mean([play.price for play in plays])),
        realised_price=float(np.mean([play.realised_price for play in plays])),
        efficiency=float(np.mean([play.efficiency for play in plays])),
    )


def _default_actions(game: CtsGame, nash_theta: Sequence[float]) -> Matrix:
    """Even steps from zero, with each bidder's Nash bid in place of the nearest positive step.

    The top is a tenth of P(0) × Q_TO to one significant figure, so that it scales with the
    market. For the report's market that is its 6000.
    """
    top = float(f"{game.spread.alpha * game.spread.optimal_mw / 10:.0e}")
    steps = np.linspace(0, max(top, 1.2 * max(nash_theta)), ACTIONS)
    actions = np.tile(steps, (game.bidders, 1))
    for own, bid in zip(actions, nash_theta, strict=True):
        if bid > 0:
            own[1 + np.abs(steps[1:] - bid).argmin()] = bid
    return actions
