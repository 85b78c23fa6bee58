"""Equilibrium efficiency over a grid of liquidities and fees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.game.checks import positive
from tieline.game.equilibrium import Equilibrium, find_equilibrium
from tieline.game.model import CtsGame

LIQUIDITY_RATIOS = tuple((np.arange(1, 31) / 10).tolist())


def sweep_equilibria(
    game: CtsGame, fees: Sequence[float], ratios: Sequence[float] = LIQUIDITY_RATIOS
) -> list[Equilibrium]:
    """For each fee, scale all bidders alike until 1ᵀB / Q_TO is each of `ratios`, and solve."""
    scale = game.spread.optimal_mw / sum(game.liquidity_mw)
    scales = [scale * positive(ratio, "a liquidity ratio") for ratio in sorted(set(ratios))]
    return [
        find_equilibrium(
            replace(game, fee=fee, liquidity_mw=[mw * scale for mw in game.liquidity_mw])
        )
        for fee in sorted(set(fees))
        for scale in scales
    ]


def liquidity_ratio(point: Equilibrium) -> float:
    """1ᵀB / Q_TO, the x of (2.12)."""
    return round(sum(point.liquidity_mw) / point.optimal_mw, 12)
