"""Chapter 4's tables."""

import pytest
from pytest import approx

from tests.support.books import weighted_study_file
from tieline.analysis.markets.comparison import compare_markets
from tieline.analysis.markets.sweep import price_sweep
from tieline.api.clearing import clear
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.inputs.bids import default_book

# The bid cost at w = 0.1 and the flows at w = 0.15 are misprinted; these follow from their columns.
TABLE_4_2 = [
    (0.1, [30, 0, 0, 0, 0, 0, 10.40, 30], [-8.66, 19.05], [-0.10, 2.90, 1.40, 0], 923.2, 60.59),
    (0.15, [30, 0, 0, 0, 0, 0, 30, 30], [3.31, 26.69], [0.02, 4.34, 1.04, 0], 1148.2, 90.00),
    (0.2, [5.56, 0, 0, 30, 0, 0, 30, 30], [38.60, 45.84], [0.82, 6.49, 1.82, 0], 1371.0, 80.56),
    (1.0, [5.56, 0, 0, 30, 0, 0, 30, 30], [38.60, 45.84], [15.62, 45.96, 16.62, 0], 4525.4, 80.56),
]


@pytest.mark.parametrize(("weight", "cleared", "flows", "prices", "generation", "bids"), TABLE_4_2)
def test_table_4_2_over_grpc(tmp_path, weight, cleared, flows, prices, generation, bids):
    result = clear(weighted_study_file(tmp_path, weight), "two-area-44-bids")
    assert result.status == "optimal" and result.bytes > 0
    assert [bid.cleared_mw for bid in result.bids] == approx(cleared, abs=0.005)
    assert [tie.flow_mw for tie in result.ties] == approx(flows, abs=0.005)
    assert [at.bus for at in result.boundary_prices] == [5, 9, 15, 28]
    assert [at.price for at in result.boundary_prices] == approx(prices, abs=0.005)
    assert [(at.area, at.bus) for at in result.reference_buses] == [("2", 28)]
    assert result.generation_cost == approx(generation, abs=0.05)
    assert result.bid_cost == approx(bids, abs=0.005)
    assert result.cost == approx(result.generation_cost + result.bid_cost)


def test_table_4_3(study):
    joint, cts, gcts = compare_markets(study, samples=40, sweep=False).mechanisms
    assert (joint.cost, joint.interchange_mw) == approx((4039.779, 86.85), abs=0.005)
    assert (cts.generation_cost, cts.interchange_mw) == approx((4106.04, 80.53), abs=0.005)
    assert (gcts.generation_cost, gcts.cost) == approx((4039.8, 4048.5), abs=0.05)

    assert joint.real_time.loop_flow_mw < 1e-6 and joint.real_time.overloaded_samples == 0
    assert cts.real_time.overloaded_samples == 40
    # The report counts 2.72 lines, overloaded by 11.27%.
    assert cts.real_time.overloaded_lines == approx(2.72, abs=0.3)
    assert cts.real_time.overload_share == approx(0.1127, abs=0.02)
    assert 10 <= gcts.real_time.relaxed_samples <= 30
    for ours, best in zip(gcts.samples, joint.samples, strict=True):
        if not ours.relaxed_mw:
            assert ours.loop_flow_mw < 1e-3 and ours.overloaded_lines == 0
            assert ours.cost - gcts.bid_cost >= best.cost - 0.02
        assert ours.penalty == approx(1000 * ours.relaxed_mw)


def test_figure_4_8(study):
    dear, middle, cheap = price_sweep(study, default_book(study.public), (100, 30, 0.1))
    assert dear.cleared_mw == 0 < middle.cleared_mw < cheap.cleared_mw
    assert dear.generation_cost > middle.generation_cost > cheap.generation_cost
    assert cheap.generation_cost == approx(solve_central(study).cost)


def test_on_three_areas_only_cts_has_loop_flows():
    study = load_study("three-area-189", costs="linear")
    assert sum(len(grid.buses) for grid in study.grids.values()) == 189
    joint, cts, gcts = compare_markets(study, samples=2, sweep=False).mechanisms
    assert joint.cost - 1e-3 <= gcts.generation_cost <= joint.cost * 1.0001
    assert cts.real_time.loop_flow_mw > 1 > gcts.real_time.loop_flow_mw
