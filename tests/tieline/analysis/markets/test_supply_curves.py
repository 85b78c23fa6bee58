from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shared.errors import InputError
from shared.model.bids import Bid
from shared.model.ties import BusRef, InterfaceLimit
from tests.support.random_grids import random_study
from tieline.analysis.markets.curves import supply_curves
from tieline.central.market import clear_central
from tieline.inputs import load_study


@pytest.mark.parametrize("seed", [None, 1])
def test_the_curves_add_up_to_the_central_proxy_model(study, seed):
    study = study if seed is None else random_study(seed, areas=2, plain=True, quadratic=True)
    curves = supply_curves(study)
    ends = [BusRef(area, buses[0]) for area, buses in study.public.boundary_buses.items()]
    bids = [Bid("out", *ends, 0.0, 1e4), Bid("back", *ends[::-1], 0.0, 1e4)]
    low = max(curve.interchange_mw[0] for curve in curves)
    high = min(curve.interchange_mw[-1] for curve in curves)
    for mw in np.linspace(low - 0.01, high + 0.01, 6).tolist():
        central = clear_central(study, bids, "cts", [max(mw, 0.0), max(-mw, 0.0)])
        if low <= mw <= high:
            ours = sum(np.interp(mw, curve.interchange_mw, curve.cost) for curve in curves)
            assert ours == approx(central.cost, rel=1e-4 if seed else 1e-7)
        else:
            assert central.status != "optimal"


@pytest.mark.parametrize("case", ["pypower:case30", "pypower:case57"])
def test_quadratic_curves_are_fine_where_they_are_cheapest(case):
    study = load_study(case, areas=2)
    curves = supply_curves(study)
    flows = np.concatenate([curve.interchange_mw for curve in curves])
    total = sum(np.interp(flows, c.interchange_mw, c.cost, np.inf, np.inf) for c in curves)
    assert total.min() == approx(clear_central(study, (), "to").cost, rel=1e-7)


def test_the_curves_end_at_the_interface_limit(study):
    rules = replace(study.public.market, interface_limits=(InterfaceLimit(("2", "1"), 10),))
    for curve in supply_curves(replace(study, public=replace(study.public, market=rules))):
        assert (curve.interchange_mw[0], curve.interchange_mw[-1]) == approx((-10, 10))


def test_three_areas_have_no_single_interchange():
    with pytest.raises(InputError, match="exactly two"):
        supply_curves(random_study(0, areas=3))
