import numpy as np
import pytest

from shared.errors import InputError
from tieline.analysis.markets.curves import CostCurve
from tieline.game.supply import interface_between

# Marginal costs of 10 then 20 $/MWh, against savings of 50, 30 and then 15 $/MWh.
CHEAP = CostCurve("west", [-50, 100, 300], [500, 2000, 6000])
DEAR = CostCurve("east", [-80, 40, 150, 250], [14000, 8000, 4700, 3200])


def mirrored(curve):
    return CostCurve(curve.area, -np.flip(curve.interchange_mw), np.flip(curve.cost))


@pytest.mark.parametrize("curves", [(CHEAP, DEAR), (mirrored(DEAR), mirrored(CHEAP))])
def test_the_spread_is_the_importers_price_less_the_exporters(curves):
    exporter, importer, spread = interface_between(*curves)
    assert (exporter, importer) == ("west", "east")
    assert [spread.price(mw, near=0) for mw in (20, 70, 120, 200)] == [40, 20, 10, -5]
    assert spread.optimal_mw == 150


def test_welfare_is_what_the_areas_save_together():
    random = np.random.default_rng(0)
    for _ in range(30):
        curves = []
        for area, least_price in (("a", 5), ("b", -90)):
            flows = np.sort(np.r_[-100, 400, random.uniform(-100, 400, 6)])
            slopes = least_price + np.sort(random.uniform(0, 40, 7))
            curves.append(CostCurve(area, flows, np.r_[0, np.cumsum(slopes * np.diff(flows))]))
        spread = interface_between(*curves).spread
        flow = random.uniform(-100, 400)
        alone, trading = sum(np.interp([0, flow], flows, cost) for _, flows, cost in curves)
        assert spread.welfare(flow) == pytest.approx(alone - trading)


def test_a_solvers_rounding_makes_no_spread_rise():
    flows = np.linspace(0, 100, 11)
    noise = np.random.default_rng(0).normal(0, 1e-9, (3, 11))
    spread = interface_between(
        CostCurve("a", flows, 10 * flows + noise[0]),
        CostCurve("b", flows + noise[1] / 100, -30 * flows + noise[2]),
    ).spread
    assert (spread.alpha, spread.optimal_mw) == pytest.approx((20, 100))


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (CostCurve("east", [20, 90], [900, 0]), "from zero interchange"),
        (CostCurve("east", [400, 500], [900, 0]), "no range"),
        (CostCurve("east", [-50, 50], [1000, 0]), "gain nothing"),
        (CostCurve("east", [-50, 0, 50], [2000, 100, 0]), "gain nothing"),
        (CostCurve("east", [0, 50, 100], [900, 800, 0]), "not convex at 50"),
        (CostCurve("east", [50, 0], [0, 900]), "rising flows"),
        (CostCurve("east", [0], [900]), "cannot vary"),
    ],
)
def test_curves_that_make_no_game_are_refused(other, reason):
    with pytest.raises(InputError, match=reason):
        interface_between(CHEAP, other)
