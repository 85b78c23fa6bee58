"""Public grids against their central costs, with the agents in this process."""

from statistics import geometric_mean

import pytest

from tests.support.reference_costs import BY_CASE, SMALL_CASES, STUDY_COSTS
from tests.support.runs import run_in_process
from tieline.inputs import load_study

# The reference costs have three decimals.
PRINTED = 5e-4


def assert_proven(result, optimum):
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(optimum, rel=1e-5)
    assert result.gap <= 1e-6
    assert max(bounds.lower_bound for bounds in result.history) <= optimum + PRINTED


@pytest.mark.parametrize("method", ["explore", "classic"])
def test_the_reports_two_area_system(method):
    result = run_in_process(load_study("two-area-44"), method=method)
    assert_proven(result, STUDY_COSTS["two-area-44"])
    assert [abs(tie.flow_mw) for tie in result.ties] == pytest.approx([36.85, 50], abs=0.005)
    assert [tie.congested for tie in result.ties] == [False, True]
    assert method == "classic" or result.rounds <= 8


@pytest.mark.parametrize("costs", ["as-given", "linear"])
@pytest.mark.parametrize("reference", SMALL_CASES, ids=lambda reference: reference.case)
def test_small_cases(reference, costs):
    result = run_in_process(load_study(reference.case, costs=costs))
    assert_proven(result, reference.cost_for(costs))
    assert result.rounds <= (20 if costs == "linear" else 26)


@pytest.mark.parametrize("case", ["case240_pserc", "case588_sdet", "case2383wp_k"])
def test_larger_cases_within_fifty_rounds(case):
    result = run_in_process(load_study(f"pglib:{case}", costs="linear"))
    assert_proven(result, BY_CASE[f"pglib:{case}"].cost_linear)
    assert result.rounds <= 50


def test_a_tenth_of_the_rounds_of_admm():
    ratios = []
    for case in ("case24_ieee_rts", "case39_epri", "case73_ieee_rts"):
        study = load_study(f"pglib:{case}", costs="linear")
        ours, theirs = (run_in_process(study, method=method) for method in ("explore", "admm"))
        assert ours.status == theirs.status == "optimal"
        ratios.append(theirs.rounds / ours.rounds)
    assert geometric_mean(ratios) >= 10
