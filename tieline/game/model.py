"""The game's players and payoffs, (2.8) and (2.15)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Vector
from shared.errors import InputError
from shared.tolerances import NASH_GAIN
from tieline.game.checks import finite, not_negative, positive
from tieline.game.clearing import GameClearing, clear
from tieline.game.rule import Rule
from tieline.game.spread import Spread


@dataclass(frozen=True)
class CtsGame:
    """Bidders with liquidities B who each choose a bid θ, and pay a fee c in $/MWh.

    Each of `ftrs` is (bidder, f, α_in, β_in): f MW that pay (α_in − β_in Q) f to that bidder,
    counted from 1. The `rule` is "signed" or "bounded".
    """

    spread: Spread
    liquidity_mw: Sequence[float]
    fee: float = 0.0
    ftrs: Sequence[Sequence[float]] = ()
    rule: Rule = Rule.SIGNED

    def __post_init__(self) -> None:
        if len(self.liquidity_mw) == 0:
            raise InputError("the game needs the liquidity of at least one bidder")
        if self.rule not in list(Rule):
            raise InputError(f"the rule is {' or '.join(Rule)}, not {self.rule!r}")
        checked = {
            "liquidity_mw": tuple(
                positive(mw, f"the liquidity of bidder {bidder}")
                for bidder, mw in enumerate(self.liquidity_mw, start=1)
            ),
            "fee": not_negative(self.fee, "the fee"),
            "ftrs": tuple(self._checked_ftr(ftr) for ftr in self.ftrs),
            "rule": Rule(self.rule),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _checked_ftr(self, ftr: Sequence[float]) -> tuple[float, ...]:
        if len(ftr) != 4:
            raise InputError(f"an FTR is (bidder, MW, alpha, beta), not {ftr}")
        if ftr[0] not in range(1, self.bidders + 1):
            raise InputError(
                f"an FTR is held by bidder {ftr[0]:g}, but the bidders are 1 to {self.bidders}"
            )
        return tuple(finite(term, f"each term of bidder {ftr[0]:g}'s FTR") for term in ftr)

    @property
    def bidders(self) -> int:
        return len(self.liquidity_mw)

    @cached_property
    def ftr_value(self) -> Vector:
        """Σ α_in f: what each bidder's FTRs pay at zero flow, in $/h."""
        return self._by_holder([alpha * mw for _, mw, alpha, _ in self.ftrs])

    @cached_property
    def ftr_loss_per_mw(self) -> Vector:
        """Σ β_in f: what each MW of schedule takes from each bidder's FTRs, in $/MWh."""
        return self._by_holder([beta * mw for _, mw, _, beta in self.ftrs])

    def _by_holder(self, values: list[float]) -> Vector:
        holders = [int(bidder) - 1 for bidder, *_ in self.ftrs]
        return np.bincount(holders, values, self.bidders).astype(float)

    @property
    def effective_liquidity_mw(self) -> Vector:
        """B̃ = B + Σ β_in f / β of Proposition 2. A table has no one β, so there it is B."""
        return np.array(self.liquidity_mw) + self.ftr_loss_per_mw / (self.spread.beta or np.inf)

    def largest(self, positions: Sequence[int]) -> list[int]:
        """Of the bidders at these positions, counted from 0, those with the largest B̃."""
        effective_mw = self.effective_liquidity_mw
        most_mw = max((effective_mw[at] for at in positions), default=0.0)
        return [at for at in positions if effective_mw[at] == most_mw]

    @property
    def rounding_mw(self) -> float:
        """Small beside the interface's flow too, however deep the liquidity is."""
        total_mw = sum(self.liquidity_mw)
        return max(1e-9 * min(total_mw, self.spread.optimal_mw), 1e-14 * total_mw)

    @property
    def gain_tolerance(self) -> float:
        """A gain below this many $/h is rounding."""
        return NASH_GAIN * self.spread.alpha * self.spread.optimal_mw

    def clear(self, theta: Sequence[float], forecast: Spread | None = None) -> GameClearing:
        return clear(forecast or self.spread, self.liquidity_mw, theta, self.rule)

    def realised_price(self, clearing: GameClearing) -> float:
        """P⋆(Q): the spread that settles a schedule, whichever forecast cleared it."""
        return self.spread.price(clearing.schedule_mw, near=clearing.price)

    def payoffs(self, clearing: GameClearing, price: float) -> Vector:
        """(p − c) x + Σ (α_in − β_in Q) f for each bidder, in $/h, when settled at `price`."""
        from_ftrs = self.ftr_value - self.ftr_loss_per_mw * clearing.schedule_mw
        return (price - self.fee) * np.array(clearing.allocation_mw) + from_ftrs
