"""A Nash equilibrium of the CTS game, its outcome, and what a bidder gains by leaving it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from tieline.game.best_response import deviation_gains, is_equilibrium
from tieline.game.closed_form import (
    Correction,
    approximate_game,
    closed_form_bids,
    correction_condition,
    is_symmetric,
    symmetric_bids,
)
from tieline.game.model import CtsGame
from tieline.game.rule import Rule
from tieline.game.search import search_equilibria
from tieline.game.spread import Spread

Regime = Literal["high", "intermediate", "low"]

BY_SEARCH = "best response"


@dataclass(frozen=True)
class ForecastOutcome:
    """How the schedule compares with tie optimization when the operators' forecast is wrong."""

    tie_optimization_mw: float
    tie_optimization_efficiency: float
    closer_than_tie_optimization: bool
    condition_2_18: Correction | None


@dataclass(frozen=True)
class Equilibrium:
    """Bids, and what they lead to. Money is in $/h, prices in $/MWh, and bidders count from 1.

    The regime, the pivotal bidders and the gains belong to the game that the bidders believe they
    play. Payoffs and efficiency are settled on the realised spread.
    """

    rule: Rule
    method: str
    regime: Regime
    pivotal_bidders: tuple[int, ...]
    liquidity_mw: tuple[float, ...]
    effective_liquidity_mw: tuple[float, ...]
    fee: float
    theta: tuple[float, ...]
    allocation_mw: tuple[float, ...]
    payoff: tuple[float, ...]
    schedule_mw: float
    optimal_mw: float
    price: float
    realised_price: float
    efficiency: float
    welfare_loss: float
    deviation_gain: tuple[float, ...]
    max_deviation_gain: float
    is_equilibrium: bool
    notes: tuple[str, ...]
    forecast: ForecastOutcome | None
    bounded: Equilibrium | None
    """The answer under the bounded rule, when the signed rule gives a negative allocation."""


def find_equilibrium(
    game: CtsGame,
    *,
    forecast: Spread | None = None,
    conjecture: Spread | None = None,
    approximate: bool = False,
) -> Equilibrium:
    """Solve the game, in closed form where a proposition covers it and numerically elsewhere.

    Bidders bid as if the spread were `conjecture` and operators clear against `forecast`; both
    default to the game's own spread P⋆. With `approximate`, bidders maximise (2.17), as in
    Proposition 3. Where no equilibrium is found, `is_equilibrium` is false.
    """
    believed = replace(game, spread=conjecture or game.spread)
    played = approximate_game(believed) if approximate else believed
    if approximate:
        method, found = "Proposition 3", [symmetric_bids(believed)]
    else:
        method, found = _solve(believed)
    theta = found[0]
    gains = deviation_gains(played, theta)
    clearing = game.clear(theta, forecast)
    realised_price = game.realised_price(clearing)
    regime = liquidity_regime(believed)
    pivotal = _pivotal_bidders(believed, theta) if regime == "intermediate" else []
    notes = _notes(believed, theta, pivotal, approximate)
    least_mw = min(game.clear(bids, forecast).schedule_mw for bids in found)
    if least_mw < clearing.schedule_mw - 1e-6 * game.spread.optimal_mw:
        notes.append(
            f"This is the largest schedule of several equilibria. The smallest found is "
            f"{least_mw:z.1f} MW, with an efficiency of {game.spread.efficiency(least_mw):z.2%}."
        )

    negative = [
        f"Bidder {bidder} is allocated {mw:.1f} MW, but no real market clears below zero."
        for bidder, mw in enumerate(clearing.allocation_mw, start=1)
        if mw < -game.rounding_mw
    ]
    bounded = None
    if negative:
        bounded = find_equilibrium(
            replace(game, rule=Rule.BOUNDED),
            forecast=forecast,
            conjecture=conjecture,
            approximate=approximate,
        )

    spread, schedule_mw = game.spread, clearing.schedule_mw
    return Equilibrium(
        rule=game.rule,
        method=method,
        regime=regime,
        pivotal_bidders=tuple(bidder + 1 for bidder in pivotal),
        liquidity_mw=tuple(game.liquidity_mw),
        effective_liquidity_mw=tuple(believed.effective_liquidity_mw.tolist()),
        fee=game.fee,
        theta=tuple(theta),
        allocation_mw=clearing.allocation_mw,
        payoff=tuple(game.payoffs(clearing, realised_price).tolist()),
        schedule_mw=schedule_mw,
        optimal_mw=spread.optimal_mw,
        price=clearing.price,
        realised_price=realised_price,
        efficiency=spread.efficiency(schedule_mw),
        welfare_loss=spread.welfare(spread.optimal_mw) - spread.welfare(schedule_mw),
        deviation_gain=gains,
        max_deviation_gain=max(gains),
        is_equilibrium=max(gains) <= played.gain_tolerance,
        notes=(*notes, *negative),
        forecast=_forecast_outcome(game, forecast, theta) if forecast else None,
        bounded=bounded,
    )


def liquidity_regime(game: CtsGame) -> Regime:
    """High if the others can carry Q_TO without the largest bidder; low if, with no fee, all
    liquidity clears and nobody gains by withholding. For an affine spread that is (2.12)."""
    surplus_mw = sum(game.liquidity_mw) - game.spread.optimal_mw
    largest_mw = game.effective_liquidity_mw.max()
    if surplus_mw >= max(largest_mw, 0):
        return "high"
    if game.spread.beta is not None:
        return "low" if -surplus_mw >= largest_mw else "intermediate"
    without_fee = replace(game, fee=0.0, rule=Rule.SIGNED)
    all_clear = surplus_mw <= 0 and is_equilibrium(without_fee, [0.0] * game.bidders)
    return "low" if all_clear else "intermediate"


def _pivotal_bidders(game: CtsGame, theta: list[float]) -> list[int]:
    """The largest bidders. Under the bounded rule, one who has withdrawn leaves that role."""
    if game.rule is Rule.SIGNED:
        return game.largest(range(game.bidders))
    allocation_mw = game.clear(theta).allocation_mw
    return game.largest([at for at, mw in enumerate(allocation_mw) if mw > game.rounding_mw])


def _solve(game: CtsGame) -> tuple[str, list[list[float]]]:
    if closed_form := closed_form_bids(game):
        proposition, theta = closed_form
        # The propositions assume the signed rule. Under the other, their bids must be checked.
        if game.rule is Rule.SIGNED or is_equilibrium(game, theta):
            return proposition, [theta]
    return BY_SEARCH, search_equilibria(game)


def _notes(game: CtsGame, theta: list[float], pivotal: list[int], approximate: bool) -> list[str]:
    notes = []
    if approximate:
        notes.append(
            "These bids are an equilibrium of the approximate payoff. Under the exact "
            f"payoff, a bidder could gain {max(deviation_gains(game, theta)):.4g} $/h."
        )
    elif is_symmetric(game) and game.fee > 0:
        notes.append(
            "Under the approximate payoff of --approximate, each bidder bids "
            f"θ = {symmetric_bids(game)[0]:.6g}."
        )
    elif len(pivotal) > 1 and game.fee == 0:
        notes.append(
            "The largest bidders are tied, so other splits of the same total θ among them "
            "are equilibria too."
        )
    return notes


def _forecast_outcome(game: CtsGame, forecast: Spread, theta: list[float]) -> ForecastOutcome:
    planned_mw, best_mw = forecast.optimal_mw, game.spread.optimal_mw
    clearing = game.clear(theta, forecast)
    # (2.18) rests on (2.5), which fails once the bound has removed an offer.
    follows_2_5 = game.rule is Rule.SIGNED or min(clearing.allocation_mw) > 0
    return ForecastOutcome(
        tie_optimization_mw=planned_mw,
        tie_optimization_efficiency=game.spread.efficiency(planned_mw),
        closer_than_tie_optimization=abs(clearing.schedule_mw - best_mw)
        < abs(planned_mw - best_mw),
        condition_2_18=correction_condition(game, forecast, theta) if follows_2_5 else None,
    )
