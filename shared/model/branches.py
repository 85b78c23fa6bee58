"""The physics of a line or an HVDC link, the same inside an area and between two.

Power is in MW. Models hold angles in centiradians, so that on a 100 MVA base
flow = (angle difference - shift) / reactance needs no factor and coefficients stay near one.
"""

import math
from dataclasses import dataclass

from shared.files.documents import require_finite

CENTIRADIANS_PER_DEGREE = 100 * math.pi / 180


@dataclass(frozen=True)
class Cost:
    """A convex cost in $/h: quadratic·p² + the largest of slope·p + intercept over `lines`.

    A polynomial cost has one line; a piecewise-linear one has a line for each segment.
    """

    lines: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    quadratic: float = 0.0

    def check(self) -> None:
        if not 0 <= self.quadratic < math.inf:
            raise ValueError("quadratic must be finite and not negative, for the cost to be convex")
        if not self.lines or any(math.isinf(value) for line in self.lines for value in line):
            raise ValueError("lines must hold at least one slope and intercept, all finite")

    def at(self, mw: float) -> float:
        return self.quadratic * mw * mw + max(slope * mw + level for slope, level in self.lines)


@dataclass(frozen=True)
class AcBranch:
    """A line or transformer. The reactance is x·tap on a 100 MVA base, and may be 0 or negative."""

    reactance_pu: float
    limit_mw: float = math.inf
    shift_deg: float = 0.0
    angle_min_deg: float = -math.inf
    angle_max_deg: float = math.inf

    def check(self) -> None:
        require_finite(self, "reactance_pu", "shift_deg")
        if self.limit_mw < 0:
            raise ValueError("limit_mw must not be negative")

    @property
    def efficiency(self) -> float:
        return 1.0

    def arriving(self, sent_mw: float) -> float:
        return sent_mw

    @property
    def shift(self) -> float:
        """The phase shift in centiradians."""
        return self.shift_deg * CENTIRADIANS_PER_DEGREE

    def flow_bounds(self) -> tuple[float, float]:
        """The least and greatest flow that both the rating and the angle limits allow."""
        if self.reactance_pu == 0:
            return -self.limit_mw, self.limit_mw
        low, high = sorted(
            (angle - self.shift_deg) * CENTIRADIANS_PER_DEGREE / self.reactance_pu
            for angle in (self.angle_min_deg, self.angle_max_deg)
        )
        return max(low, -self.limit_mw), min(high, self.limit_mw)


@dataclass(frozen=True)
class DcLink:
    """A controllable link. Of p MW sent, p - loss_mw - loss_fraction·p arrive."""

    min_mw: float
    max_mw: float
    loss_mw: float = 0.0
    loss_fraction: float = 0.0
    cost: Cost = Cost()

    def check(self) -> None:
        require_finite(self, "loss_mw", "loss_fraction")

    @property
    def efficiency(self) -> float:
        """What arrives of one more MW."""
        return 1 - self.loss_fraction

    def arriving(self, sent_mw: float) -> float:
        return self.efficiency * sent_mw - self.loss_mw

    def flow_bounds(self) -> tuple[float, float]:
        return self.min_mw, self.max_mw

    @property
    def gains_in_reverse(self) -> bool:
        """Losses and a price are signed, as in MATPOWER."""
        if self.min_mw >= 0:
            return False
        return self.loss_fraction > 0 or self.cost.at(max(self.min_mw, -1.0)) < self.cost.at(0.0)


Branch = AcBranch | DcLink
