"""Theorems 4 to 7, each under its own assumptions, and the settlement's books."""

import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shared.model.bids import Bid
from shared.model.ties import BusRef
from tests.support.books import drawn_demand, random_book, settle_in_process, single_tie_study
from tests.support.random_grids import random_study
from tieline.central.dispatch import solve_central
from tieline.inputs.bids import default_book
from tieline.local.in_process import clear_in_process


@pytest.mark.parametrize("seed", range(2))
def test_theorem_4_cheap_and_ample_bids_give_joint_dispatch(seed):
    study = random_study(seed, areas=3, plain=True, phase_shifters=True)
    joint, excess = solve_central(study), []
    for price in (20, 2, 1e-3):
        result = clear_in_process(study, default_book(study.public, price, 1000))
        excess.append(result.generation_cost - joint.cost)
    assert excess[0] > 1 and excess[0] >= excess[1] - 1e-6 >= excess[2] - 2e-6
    assert excess[2] == approx(0, abs=1e-5)
    assert [tie.flow_mw for tie in result.ties] == approx(joint.tie_flows_mw, abs=1e-4)


@pytest.mark.parametrize(("seed", "limit_mw"), [(0, 15), (1, 60), (2, 500)])
def test_theorem_5_on_one_tie_gcts_is_cts(seed, limit_mw):
    study = single_tie_study(limit_mw)
    bids = random_book(study.public, seed, count=10, max_mw=(2, 25), prices=(-1, 25))
    gcts, cts = (clear_in_process(study, bids, mechanism) for mechanism in ("gcts", "cts"))
    assert gcts.ties[0].flow_mw == approx(-cts.interfaces[0].interchange_mw) != 0
    assert gcts.ties[0].flow_mw == approx(cts.ties[0].flow_mw)
    assert [bid.cleared_mw for bid in gcts.bids] == approx([bid.cleared_mw for bid in cts.bids])
    assert gcts.cost == approx(cts.cost)


@pytest.mark.parametrize(
    ("seed", "feature"),
    [(0, "shedding"), (3, "phase_shifters"), (2, "hvdc"), (3, "split_areas"), (2, "quadratic")],
)
def test_theorem_6_net_revenue_is_congestion_rent(tmp_path, seed, feature):
    on = {"shedding": True, "tight_limits": True, feature: True}
    study = random_study(seed, areas=3, plain=True, **on)
    clearing = clear_in_process(study, random_book(study.public, seed), folder=tmp_path)
    tie_rent = sum(
        price.congestion_price * flow.flow_mw
        for price, flow, tie in zip(
            clearing.tie_prices, clearing.ties, study.public.ties, strict=True
        )
        if hasattr(tie.branch, "reactance_pu")
    )
    for demand in (None, drawn_demand(study, seed, 0.02)):
        result, statements = settle_in_process(study, clearing, tmp_path, demand)
        for own in statements.values():
            others = own.shifter_rent + own.link_rent + own.imbalance_value
            assert own.net_revenue == approx(own.congestion_rent + others, abs=1e-3)
            # An angle limit beside a phase shift can force a flow, whose rent is then negative.
            if feature != "phase_shifters":
                assert own.congestion_rent >= -1e-2
                assert own.shifter_rent == approx(0, abs=1e-6)
            if not demand:
                assert (own.penalty, own.imbalance_value) == approx((0, 0), abs=1e-2)
        assert sum(abs(own.congestion_rent) for own in statements.values()) > 1
        assert sum(each.tie_rent for each in result.areas) == approx(tie_rent)
        received = sum(own.bid_payments for own in statements.values())
        assert sum(bid.revenue for bid in result.bids) == approx(-received, abs=1e-4)
        if not demand:
            paid = [bid.settlement_price for bid in result.bids]
            assert paid == approx([bid.price_gap for bid in clearing.bids], abs=1e-4)
            assert min(bid.profit for bid in result.bids) > -1e-2
    if feature == "phase_shifters":
        assert np.abs([own.shifter_rent for own in statements.values()]).max() > 1


@pytest.mark.parametrize("seed", range(2))
def test_theorem_7_no_area_is_worse_off_than_under_separate_clearing(tmp_path, seed):
    study, rng = single_tie_study(100, costs="as-given"), random.Random(seed)
    ends = BusRef("2", 15), BusRef("1", 5)
    bids = [Bid(str(at), *ends, rng.uniform(0, 20), 5, rng.uniform(0, 40)) for at in range(8)]
    separate = clear_in_process(study, bids, "separate")
    # Bids that clear at any price put the areas where the separate clearing has put them.
    forced = [
        replace(bid, price=-200, max_mw=done.cleared_mw)
        for bid, done in zip(bids, separate.bids, strict=True)
    ]
    surplus = {}
    for name, book in (("gcts", bids), ("separate", forced)):
        clearing = clear_in_process(study, book, folder=tmp_path / name)
        statements = settle_in_process(study, clearing, tmp_path / name)[1]
        surplus[name] = np.array([own.local_surplus for own in statements.values()])
    assert clearing.ties[0].flow_mw == approx(separate.ties[0].flow_mw)
    assert (surplus["gcts"] > surplus["separate"]).all()
