"""How verdicts follow from the numbers."""

import math

import pytest

from tieline.reproduction.verdicts import (
    OwnSystem,
    Reason,
    Verdict,
    agrees,
    claimed,
    compared,
    other_draws,
)

BORNE_OUT, REFUTED = Reason("A misprint.", True), Reason("A misprint.", False)


@pytest.mark.parametrize(
    ("printed", "inside", "outside"),
    [
        ("4039.8", 4039.751, 4039.749),
        ("87.0", 86.95, 86.85),
        ("87", 86.85, 87.51),
        ("-0.10", -0.104, 0.10),
        ("0.00", -0.004, 0.006),
        ("1.255e5", 125_549, 125_551),
        ("> 99", 99.01, 99),
        ("< 2", 1.99, 2),
        ("1 to 4", 4, 4.01),
    ],
)
def test_a_value_must_round_to_the_printed_digits_or_keep_the_bound(printed, inside, outside):
    assert agrees(printed, inside)
    assert not agrees(printed, outside)


@pytest.mark.parametrize(
    ("ours", "known", "verdict"),
    [
        (58.1, None, Verdict.MATCHING),
        (58.1, BORNE_OUT, Verdict.MATCHING),
        (60.6, BORNE_OUT, Verdict.DIFFERING),
        (60.6, REFUTED, Verdict.UNEXPLAINED),
        (60.6, None, Verdict.UNEXPLAINED),
    ],
)
def test_a_difference_needs_a_reason_that_is_borne_out(ours, known, verdict):
    row = compared("cost", "58.1", ours, known)
    assert row.verdict is claimed("it is 58.1", ours == 58.1, known).verdict is verdict
    assert bool(row.reason) == (verdict is not Verdict.MATCHING)


@pytest.mark.parametrize("ours", [None, math.nan, math.inf])
def test_no_reason_excuses_a_missing_value(ours):
    for row in (
        compared("cost", "> 1", ours, BORNE_OUT),
        OwnSystem("Lost.").value("cost", "1", ours),
    ):
        assert (row.ours, row.verdict) == (None, Verdict.UNEXPLAINED)


def test_our_own_system_never_matches():
    own = OwnSystem("Lost.")
    assert own.value("iterations", "23", 23).verdict is Verdict.OWN_SYSTEM
    assert own.claim("it grows", True).verdict is Verdict.OWN_SYSTEM


def test_a_finding_that_fails_on_our_own_system_needs_a_reason():
    own = OwnSystem("Lost.")
    assert own.claim("it grows", False).verdict is Verdict.UNEXPLAINED
    assert own.claim("it grows", False, BORNE_OUT).verdict is Verdict.DIFFERING


def test_a_faulty_run_on_our_own_system_is_unexplained():
    own = OwnSystem("Lost.", fault="It timed out.")
    for row in own.value("iterations", "23", 23), own.claim("it grows", True):
        assert (row.verdict, row.reason) == (Verdict.UNEXPLAINED, "It timed out.")


def test_other_draws_explain_only_the_sampling_error():
    # The difference of two means of 200 has a standard error of 10 × √(2 / 200) = 1.
    assert other_draws("100", 102.9, deviation=10, draws=200).holds
    assert not other_draws("100", 96.9, deviation=10, draws=200).holds
