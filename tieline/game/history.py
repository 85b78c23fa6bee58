"""An affine spread fitted to an interface's history of flows and prices."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shared.arrays import Vector
from shared.errors import InputError
from shared.files.tables import read_table
from tieline.game import FORMAT_VERSION
from tieline.game.checks import LARGEST
from tieline.game.spread import Spread

COLUMNS = ("flow_mw", "price_a", "price_b")
SYNTHETIC = "synthetic"
# A week of quarter hours.
SYNTHETIC_INTERVALS = 672


@dataclass(frozen=True)
class History:
    """For each interval, the flow from area a to area b and the price on each side."""

    name: str
    flow_mw: Vector
    price_a: Vector
    price_b: Vector
    synthetic: bool = False

    @property
    def spread(self) -> Vector:
        return self.price_b - self.price_a


@dataclass(frozen=True)
class PriceRegression:
    """Section 2.3's test of the model, P_b = w₁ P_a + w₂ Q + w₃. It supports it if w₁ is near 1."""

    w1: float
    w2: float
    w3: float
    adjusted_r_squared: float


@dataclass(frozen=True)
class Fit:
    """P(Q) = α − βQ in the direction of trade, and Figure 2.7's statistics of P_b − P_a."""

    alpha: float
    beta: float
    beta_standard_error: float
    direction: str
    optimal_mw: float
    r_squared: float
    intervals: int
    spread_mean: float
    spread_absolute_mean: float
    spread_standard_deviation: float
    price_regression: PriceRegression | None
    synthetic: bool

    @property
    def spread(self) -> Spread:
        return Spread.affine(self.alpha, self.beta)

    def spread_from_a_to_b(self, flow_mw: Vector) -> Vector:
        return (self.alpha if self.direction == "a to b" else -self.alpha) - self.beta * flow_mw


def read_history(path: str | Path) -> History:
    rows = read_table(path, COLUMNS, optional=("source", "format_version"))
    for row in rows:
        if row.has("format_version") and row.number("format_version") > FORMAT_VERSION:
            raise row.error("a newer Tieline wrote this file; upgrade to read it")
    values = np.array([[row.number(column) for column in COLUMNS] for row in rows]).reshape(-1, 3)
    for at, column in np.argwhere(np.abs(values) > LARGEST):
        raise rows[at].error(f"{COLUMNS[column]} is {values[at, column]:g}, which is too large")
    if len(rows) > 3 and values[-1].all() and np.allclose(values[-1], values[:-1].sum(0), 1e-3):
        raise rows[-1].error("this is the total of the rows above, not an interval; remove it")
    synthetic = any(row.has("source") and row.text("source").lower() == SYNTHETIC for row in rows)
    flow_mw, price_a, price_b = values.T
    return History(str(path), flow_mw, price_a, price_b, synthetic)


def synthetic_history() -> History:
    """Made-up quarter hours around the report's spread, with 3 $/MWh of noise. Not market data."""
    random, intervals = np.random.default_rng(0), SYNTHETIC_INTERVALS
    daily = np.sin(2 * np.pi * np.arange(intervals) / 96)
    flow_mw = 1150 + 250 * daily + random.normal(0, 150, intervals)
    price_a = 28 + 6 * daily + random.normal(0, 5, intervals)
    price_b = price_a + 40.06 - 0.026833 * flow_mw + random.normal(0, 3, intervals)
    return History(SYNTHETIC, flow_mw.round(1), price_a.round(2), price_b.round(2), synthetic=True)


def fit_spread(history: History | str | Path) -> Fit:
    """Least squares of P_b − P_a on the flow, from a CSV file of flow_mw, price_a and price_b.

    If area a is the dearer at zero flow, trade runs from b to a.
    """
    if not isinstance(history, History):
        history = read_history(history)
    flow_mw, spread = history.flow_mw, history.spread
    if len(flow_mw) < 3:
        raise InputError(f"{history.name}: a fit needs at least 3 rows, not {len(flow_mw)}")
    line = _regress(spread, flow_mw)
    if line is None:
        raise InputError(f"{history.name}: the flow never changes, so no slope can be fitted")
    slope, intercept = line.weights
    rounding = 1e-12 * max(np.abs(history.price_a).max(), np.abs(history.price_b).max())
    if abs(slope) * np.ptp(flow_mw) <= rounding:
        raise InputError(f"{history.name}: the fitted spread does not change with flow")
    if slope > 0:
        raise InputError(
            f"{history.name}: the fitted spread rises with flow, by {slope:.4g} $/MWh for each MW, "
            "and the game needs one that falls; check that flow_mw is positive from area a to b"
        )
    if abs(intercept) <= rounding:
        raise InputError(
            f"{history.name}: the fitted spread is zero at zero flow: nothing to trade"
        )
    return Fit(
        alpha=abs(intercept),
        beta=-slope,
        beta_standard_error=float(np.sqrt(line.error_variance / (len(flow_mw) * flow_mw.var()))),
        direction="a to b" if intercept > 0 else "b to a",
        optimal_mw=abs(intercept / slope),
        r_squared=line.r_squared,
        intervals=len(flow_mw),
        spread_mean=float(spread.mean()),
        spread_absolute_mean=float(np.abs(spread).mean()),
        spread_standard_deviation=float(spread.std(ddof=1)),
        price_regression=_price_regression(history),
        synthetic=history.synthetic,
    )


def _price_regression(history: History) -> PriceRegression | None:
    found = _regress(history.price_b, history.price_a, history.flow_mw)
    if found is None:
        return None
    w1, w2, w3 = found.weights
    return PriceRegression(w1, w2, w3, found.adjusted_r_squared)


class _Regression(NamedTuple):
    weights: list[float]
    """One for each regressor, and then the constant."""
    error_variance: float
    r_squared: float
    adjusted_r_squared: float


def _regress(target: Vector, *regressors: Vector) -> _Regression | None:
    """Ordinary least squares with a constant, or None where the data do not determine it."""
    design = np.column_stack([*regressors, np.ones_like(target)])
    weights, _, rank, _ = np.linalg.lstsq(design, target)
    freedom = len(target) - design.shape[1]
    if rank < design.shape[1] or freedom < 1:
        return None
    squares = float(np.sum((target - design @ weights) ** 2))
    unexplained = squares / float(len(target) * target.var()) if np.ptp(target) else 0.0
    adjusted = 1 - unexplained * (len(target) - 1) / freedom
    return _Regression(weights.tolist(), squares / freedom, 1 - unexplained, adjusted)
