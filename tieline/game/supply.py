"""The spread between two areas, from what each area's dispatch costs at each interchange."""

from typing import NamedTuple

import numpy as np

from shared.arrays import Vector
from shared.errors import InputError
from shared.tolerances import SUPPLY_FLOW_ROUNDING, SUPPLY_PRICE_ROUNDING
from tieline.analysis.markets.curves import CostCurve, supply_curves
from tieline.game.spread import Spread
from tieline.study import Study


class TradedInterface(NamedTuple):
    exporter: str
    importer: str
    spread: Spread


def study_interface(study: Study) -> TradedInterface:
    """Which area exports, and the `spread` for a game."""
    if study.public.corridors:
        raise InputError(
            f"{study.name}: the game's supply curves cannot hold a corridor;"
            " give the spread as a table with --spread"
        )
    if any(study.offer_noise.values()):
        raise InputError(f"{study.name}: the game uses the true offers, so it takes no offer noise")
    return interface_between(*supply_curves(study))


def interface_between(first: CostCurve, second: CostCurve) -> TradedInterface:
    """P(Q) = P_b − P_a of (2.1): what one more MW saves the two areas together.

    Flow is counted from the area that is the cheaper when each stands alone.
    """
    flows_mw, prices = _saving_steps(first, second)
    if not flows_mw[0] <= 0 <= flows_mw[-1]:
        raise InputError(
            f"the game measures welfare from zero interchange, but areas {first.area} and "
            f"{second.area} need a flow of {flows_mw[0]:g} to {flows_mw[-1]:g} MW"
        )
    if (prices[flows_mw[1:] > 0] > 0).any():
        return TradedInterface(first.area, second.area, _staircase(flows_mw, prices))
    if (prices[flows_mw[:-1] < 0] < 0).any():
        return TradedInterface(second.area, first.area, _staircase(-flows_mw[::-1], -prices[::-1]))
    raise InputError(
        f"areas {first.area} and {second.area} gain nothing by trade in either direction, "
        "so there is no spread to bid on"
    )


def _saving_steps(*curves: CostCurve) -> tuple[Vector, Vector]:
    """The corners of the range that both areas can serve, and the spread between each two."""
    steps = [_marginal_costs(curve) for curve in curves]
    least_mw = max(corners[0] for corners, _ in steps)
    most_mw = min(corners[-1] for corners, _ in steps)
    if least_mw >= most_mw:
        names = " and ".join(curve.area for curve in curves)
        raise InputError(f"there is no range of interchange that areas {names} can both serve")
    rounding_mw = SUPPLY_FLOW_ROUNDING * (most_mw - least_mw)
    flows_mw = np.sort(np.concatenate([corners for corners, _ in steps]).clip(least_mw, most_mw))
    flows_mw[np.abs(flows_mw) <= rounding_mw] = 0.0
    flows_mw = flows_mw[np.diff(flows_mw, prepend=-np.inf) > rounding_mw]

    middles = (flows_mw[:-1] + flows_mw[1:]) / 2
    marginals = [slopes[np.searchsorted(corners, middles) - 1] for corners, slopes in steps]
    prices = -np.sum(marginals, axis=0)
    prices[np.abs(prices) <= SUPPLY_PRICE_ROUNDING * np.abs(marginals).sum(axis=0)] = 0.0
    return flows_mw, np.minimum.accumulate(prices)


def _marginal_costs(curve: CostCurve) -> tuple[Vector, Vector]:
    corners, costs = np.asarray(curve.interchange_mw, float), np.asarray(curve.cost, float)
    if len(corners) < 2:
        raise InputError(f"area {curve.area} cannot vary its interchange")
    is_sound = corners.shape == costs.shape and np.isfinite([corners, costs]).all()
    if not is_sound or (np.diff(corners) <= 0).any():
        raise InputError(f"area {curve.area}'s curve needs rising flows, each with a finite cost")
    slopes = np.diff(costs) / np.diff(corners)
    for at in np.flatnonzero(np.diff(slopes) < -SUPPLY_PRICE_ROUNDING * np.abs(slopes).max()):
        raise InputError(f"area {curve.area}'s cost is not convex at {corners[at + 1]:g} MW")
    return corners, slopes


def _staircase(flows_mw: Vector, prices: Vector) -> Spread:
    return Spread.table(np.repeat(flows_mw, 2)[1:-1].tolist(), np.repeat(prices, 2).tolist())
