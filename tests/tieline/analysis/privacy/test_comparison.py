"""`tieline compare privacy`."""

import json
from dataclasses import replace

import pytest
from pytest import approx

from tests.support.commands import command
from tests.support.random_grids import random_study
from tests.support.runs import read_rows
from tieline.analysis.privacy.comparison import compare_privacy
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study


def test_the_command_gives_the_table_and_the_plot(tmp_path):
    options = "--costs", "linear", "--samples", 2, "--scales", "20,0.01", "--out", tmp_path / "run"
    printed = command("compare", "privacy", "two-area-44", *options).out
    result = json.loads((tmp_path / "run" / "run.json").read_text())["result"]
    cost = solve_central(load_study("two-area-44", costs="linear")).cost
    assert (result["cost"], result["alone_cost"]) == approx((cost, 5491.277), abs=0.01)
    bare, slight, heavy = result["scales"]
    assert [each["scale"] for each in result["scales"]] == [0, 0.01, 20]
    assert bare["given_up"] == 0 and -0.01 < slight["given_up"] < 5 < heavy["given_up"]
    assert heavy["share_of_cost"] == approx(heavy["given_up"] / cost)
    assert heavy["share_of_saving"] == approx(heavy["given_up"] / (5491.277 - cost), rel=1e-4)
    assert bare["recovered"] >= 2 and heavy["recovered"] == 0 < heavy["declared_recovered"]
    # Any noise defeats an exact match, but a slight one leaves the guesses as close as before.
    assert slight["recovered"] <= 0.5 and slight["near"] >= bare["recovered"] > heavy["near"]
    assert f"{heavy['given_up']:,.2f}" in printed
    assert len(read_rows(tmp_path / "run" / "samples.csv")) == 4
    assert "<svg" in (tmp_path / "run" / "privacy.svg").read_text()


def test_a_seed_repeats_and_hvdc_ties_are_in_the_cost():
    study = random_study(0, areas=2, plain=True, hvdc=True)
    link = study.public.ties[-1]
    cost = replace(link.branch.cost, lines=((1.5, 7.0),))
    ties = *study.public.ties[:-1], replace(link, branch=replace(link.branch, cost=cost))
    study = replace(study, public=replace(study.public, ties=ties))
    one, same, other = (compare_privacy(study, [30.0], 1, seed) for seed in (0, 0, 1))
    assert one == same and one.samples != other.samples
    assert one.cost == approx(solve_central(study).cost, rel=1e-5)


def test_an_infeasible_study_says_so():
    study = random_study(0, areas=2, plain=True, overloaded=True, tight_limits=True)
    result = compare_privacy(study)
    assert (result.status, result.scales) == ("infeasible", ()) and result.reason


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--scales", "1;2"), "takes numbers"),
        (("--scales", "1,nan"), "above 0"),
        (("--offer-noise", "0"), "above 0"),
        (("--samples", "0"), "at least 1"),
        (("--plot", "plot.doc"), ".svg or .png"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, complaint):
    assert complaint in command("compare", "privacy", "two-area-44", *options, status=2).err
