"""The readers and the central model together, against outside figures and PYPOWER."""

import importlib

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf
from pypower.idx_brch import ANGMAX, ANGMIN, BR_STATUS, BR_X, PF, RATE_A, SHIFT, TAP
from pypower.idx_bus import BUS_AREA, BUS_I, GS, LAM_P, PD

from shared.model.branches import AcBranch
from tests.support.case_files import case_text, saved
from tests.support.reference_costs import REFERENCE_CASES, STUDY_COSTS
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study


@pytest.mark.parametrize("costs", ["as-given", "linear"])
@pytest.mark.parametrize(
    "reference", [case for case in REFERENCE_CASES if case.buses < 600], ids=lambda case: case.case
)
def test_reference_cases(reference, costs):
    study = load_study(reference.case, costs=costs)
    ac_ties = [tie for tie in study.public.ties if isinstance(tie.branch, AcBranch)]
    assert (len(study.grids), len(ac_ties)) == (reference.areas, reference.ties)
    assert solve_central(study).cost == pytest.approx(reference.cost_for(costs), abs=1e-3)


@pytest.mark.parametrize("name", STUDY_COSTS)
def test_built_in_studies(name):
    assert solve_central(load_study(name)).cost == pytest.approx(STUDY_COSTS[name], abs=1e-3)


def test_flows_and_price_of_the_report():
    result = solve_central(load_study("two-area-44"))
    assert result.tie_flows_mw == pytest.approx((36.85, 50), abs=0.005)
    prices = {(place.area, place.bus): price for place, price in result.prices.items()}
    assert prices["1", 9] == pytest.approx(27.14, abs=0.005)


def pypower_case(name):
    return getattr(importlib.import_module(f"pypower.{name}"), name)()


def dcopf(case):
    return rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))


def assert_agrees_with_pypower(folder, case):
    case["bus"][:, BUS_AREA] = 1 + np.arange(len(case["bus"])) % 3
    result = solve_central(load_study(saved(folder, case_text(case))))
    solved = dcopf(case)
    assert solved["success"]
    assert result.cost == pytest.approx(solved["f"], rel=1e-6)
    prices = {place.bus: price for place, price in result.prices.items()}
    assert prices == pytest.approx(dict(solved["bus"][:, [BUS_I, LAM_P]]), abs=2e-3)
    area = dict(case["bus"][:, [BUS_I, BUS_AREA]])
    ties = [row for row in solved["branch"] if row[BR_STATUS] and area[row[0]] != area[row[1]]]
    assert result.tie_flows_mw == pytest.approx([row[PF] for row in ties], abs=0.01)
    return result


@pytest.mark.parametrize("name", ["case9", "case14", "case24_ieee_rts", "case39", "case118"])
def test_pypower_cases(tmp_path, name):
    assert_agrees_with_pypower(tmp_path, pypower_case(name))


@pytest.mark.parametrize(
    ("matrix", "row", "columns", "values"),
    [
        ("branch", 0, [RATE_A], [10]),
        ("branch", 0, [RATE_A, SHIFT], [20, -2]),
        ("branch", 0, [RATE_A, TAP], [10, 1.2]),
        ("branch", 0, [RATE_A, BR_X], [25, -0.03]),
        ("branch", 0, [ANGMIN, ANGMAX], [-1, 0.4]),
        ("branch", 35, [BR_STATUS], [0]),
        ("bus", 6, [GS], [9]),
        ("bus", 6, [PD], [-9]),
    ],
    ids=["rating", "shift", "tap", "negative x", "angle", "outage", "shunt", "negative demand"],
)
def test_each_part_of_the_grid_model(tmp_path, matrix, row, columns, values):
    case = pypower_case("case30")
    case["baseMVA"] = 120.0
    case[matrix][row, columns] = values
    result = assert_agrees_with_pypower(tmp_path, case)
    assert abs(result.cost - 565.206) > 0.01, "the change must matter"
