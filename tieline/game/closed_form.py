"""Propositions 1 to 3 and condition (2.18). All assume an affine spread and the signed rule."""

import math
from dataclasses import dataclass, replace

from shared.errors import InputError
from tieline.game.model import CtsGame
from tieline.game.rule import Rule
from tieline.game.spread import Spread


def closed_form_bids(game: CtsGame) -> tuple[str, list[float]] | None:
    """The proposition whose assumptions the game meets exactly, and its bids."""
    beta = game.spread.beta
    if beta is None:
        return None
    pivotal, *tied = game.largest(range(game.bidders))
    if game.fee == 0 and not tied and (game.ftr_loss_per_mw >= 0).all():
        proposition = "Proposition 2" if game.ftrs else "Proposition 1"
        return proposition, _pivotal_bids(game, pivotal, beta)
    if is_symmetric(game) and math.isclose(sum(game.liquidity_mw), game.spread.optimal_mw):
        return "Proposition 3", symmetric_bids(game)
    return None


def _pivotal_bids(game: CtsGame, pivotal: int, beta: float) -> list[float]:
    """θ_m = (β² B̃_m² − P(1ᵀB)²) / 4β where that is positive: (2.11), with its missing square."""
    reach = beta * float(game.effective_liquidity_mw[pivotal])
    spread_if_all_clear = game.spread.alpha - beta * sum(game.liquidity_mw)
    theta = [0.0] * game.bidders
    theta[pivotal] = max((reach**2 - spread_if_all_clear**2) / (4 * beta), 0.0)
    return theta


def is_symmetric(game: CtsGame) -> bool:
    """Whether Proposition 3 speaks of this game: equal bidders, no FTRs, an affine spread."""
    return game.spread.beta is not None and not game.ftrs and len(set(game.liquidity_mw)) == 1


def _symmetric_beta(game: CtsGame) -> float:
    if game.spread.beta is None or not is_symmetric(game):
        raise InputError(
            "the approximate payoff needs equal liquidities, an affine spread and no FTRs"
        )
    return game.spread.beta


def symmetric_bids(game: CtsGame) -> list[float]:
    """Proposition 3: θ = γ² / 4Nβ, with γ = c (2 − 1/N) + βB."""
    beta = _symmetric_beta(game)
    gamma = game.fee * (2 - 1 / game.bidders) + beta * game.liquidity_mw[0]
    return [gamma**2 / (4 * game.bidders * beta)] * game.bidders


def approximate_game(game: CtsGame) -> CtsGame:
    """The game whose exact payoff is (2.17): p = √(β 1ᵀθ) is the price when α = βNB."""
    beta = _symmetric_beta(game)
    spread = Spread.affine(beta * sum(game.liquidity_mw), beta)
    return replace(game, spread=spread, rule=Rule.SIGNED)


@dataclass(frozen=True)
class Correction:
    """Condition (2.18), `left ≤ right`: CTS lands nearer to Q⋆ than tie optimization does."""

    left: float
    right: float
    holds: bool


def correction_condition(game: CtsGame, forecast: Spread, theta: list[float]) -> Correction | None:
    """(2.18) for any bids: 4 1ᵀθ / β_SO ≤ 8 (Q_TO − Q⋆)(Q_TO − 2Q⋆ + 1ᵀB).

    At Proposition 3's bids the left side is the report's γ² / ββ_SO. The inequality says nothing
    unless Q_TO > Q⋆, since two negative factors would also satisfy it.
    """
    if forecast.beta is None:
        return None
    planned_mw, best_mw = forecast.optimal_mw, game.spread.optimal_mw
    left = 4 * sum(theta) / forecast.beta
    right = 8 * (planned_mw - best_mw) * (planned_mw - 2 * best_mw + sum(game.liquidity_mw))
    return Correction(left, right, holds=planned_mw > best_mw and left <= right)
