"""The price spread P(Q) of (2.1): the importer's price less the exporter's, against the flow."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from shared.errors import InputError
from shared.files.tables import read_table
from tieline.game.checks import finite, positive


class SpreadSegment(NamedTuple):
    """Between two prices, the interface takes `intercept_mw − mw_per_dollar × price`."""

    low_price: float
    high_price: float
    intercept_mw: float
    mw_per_dollar: float

    def flow_mw(self, price: float) -> float:
        return self.intercept_mw - self.mw_per_dollar * price


@dataclass(frozen=True)
class Spread:
    """A spread that never rises with flow. Build one with `affine`, `table` or `from_csv`.

    A table is joined by straight lines, and the flow cannot leave its range. An affine spread
    has a `beta`, and goes on for ever in both directions.
    """

    flows_mw: tuple[float, ...]
    prices: tuple[float, ...]
    beta: float | None = None

    @classmethod
    def affine(cls, alpha: float, beta: float) -> Spread:
        """P(Q) = α − βQ, (2.10), with α in $/MWh and β in $/MWh for each MW."""
        alpha = positive(alpha, "alpha, the spread at zero flow,")
        beta = positive(beta, "beta, the slope by which the spread falls with flow,")
        return cls((0.0, alpha / beta), (alpha, 0.0), beta)

    @classmethod
    def table(cls, flows_mw: Sequence[float], prices: Sequence[float]) -> Spread:
        """Points in order of flow. A flow given twice is a step down in the spread."""
        if len(flows_mw) != len(prices) or len(prices) < 2:
            raise InputError("a spread needs two points or more, each with a flow and a price")
        spread = cls(
            tuple(finite(flow, "a spread's flow") for flow in flows_mw),
            tuple(finite(price, "a spread's price") for price in prices),
        )
        for (flow, price), (next_flow, next_price) in spread._edges:
            if next_flow < flow:
                raise InputError(f"flows must be in order, but {next_flow:g} MW follows {flow:g}")
            if next_price > price:
                raise InputError(
                    f"the spread rises with flow, from {price:g} $/MWh at {flow:g} MW "
                    f"to {next_price:g} $/MWh at {next_flow:g} MW"
                )
        if not flows_mw[0] <= 0 < flows_mw[-1]:
            raise InputError(
                "a spread must reach from zero flow to a positive flow, "
                f"not from {flows_mw[0]:g} to {flows_mw[-1]:g} MW"
            )
        positive(spread.alpha, "the spread at zero flow")
        return spread

    @classmethod
    def from_csv(cls, path: str | Path) -> Spread:
        """A table with the columns `flow_mw` and `spread`, its rows in any order."""
        rows = read_table(Path(path), ("flow_mw", "spread"))
        points = [(row.number("flow_mw"), row.number("spread")) for row in rows]
        points.sort(key=lambda point: (point[0], -point[1]))
        try:
            return cls.table([flow for flow, _ in points], [price for _, price in points])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def _edges(self) -> list[tuple[tuple[float, float], tuple[float, float]]]:
        return list(pairwise(zip(self.flows_mw, self.prices, strict=True)))

    @cached_property
    def alpha(self) -> float:
        """P(0): what the first MW is worth."""
        return self.price(0.0, near=-math.inf)

    @property
    def optimal_mw(self) -> float:
        """Q_TO of (2.7): where the spread vanishes, or the end of the table if it never does."""
        return self.segments[0].intercept_mw

    def price(self, flow_mw: float, near: float) -> float:
        """P(Q). On a step, where many prices fit the flow, the one closest to `near`."""
        if self.beta is not None:
            return self.prices[0] - self.beta * flow_mw
        flows, prices = self.flows_mw, self.prices
        flow_mw = min(max(flow_mw, flows[0]), flows[-1])
        first, after = bisect_left(flows, flow_mw), bisect_right(flows, flow_mw)
        if first == after:
            share = (flow_mw - flows[first - 1]) / (flows[first] - flows[first - 1])
            return prices[first - 1] + share * (prices[first] - prices[first - 1])
        # A full interface is a step too: the price may fall to zero with no more flow.
        floor = min(prices[-1], 0.0) if after == len(flows) else prices[after - 1]
        return min(max(near, floor), prices[first])

    def welfare(self, flow_mw: float) -> float:
        """W(Q) of (2.7) in $/h: the integral of the spread from zero flow."""
        if self.beta is not None:
            return flow_mw * (self.alpha - self.beta * flow_mw / 2)
        low, high = sorted((0.0, flow_mw))
        inside = (mw for mw in self.flows_mw if low < mw < high)
        area = sum(
            (right - left) * self.price((left + right) / 2, near=0.0)
            for left, right in pairwise((low, *inside, high))
        )
        return area if flow_mw >= 0 else -area

    def efficiency(self, flow_mw: float) -> float:
        """η = W(Q) / W(Q_TO)."""
        return self.welfare(flow_mw) / self.welfare(self.optimal_mw)

    def misjudged(self, error: float) -> Spread:
        """A forecast that is too high by `error × P(0)` at every flow: α_SO = (1 + error) α."""
        if finite(error, "the forecast error") <= -1:
            raise InputError(f"the forecast error is a fraction above -1, not {error:g}")
        shift = error * self.alpha
        if self.beta is not None:
            return Spread.affine(self.alpha + shift, self.beta)
        return Spread.table(self.flows_mw, [price + shift for price in self.prices])

    @cached_property
    def segments(self) -> tuple[SpreadSegment, ...]:
        """The inverse of P over all prices from zero up. Where P is level, the flow jumps."""
        if self.beta is not None:
            return (SpreadSegment(0.0, math.inf, self.flows_mw[-1], 1 / self.beta),)
        segments = []
        if self.prices[-1] > 0:
            segments.append(SpreadSegment(0.0, self.prices[-1], self.flows_mw[-1], 0.0))
        for (left, high), (right, low) in reversed(self._edges):
            if high > max(low, 0):
                slope = (right - left) / (high - low)
                segments.append(SpreadSegment(max(low, 0.0), high, left + slope * high, slope))
        return (*segments, SpreadSegment(self.prices[0], math.inf, self.flows_mw[0], 0.0))
