"""Breakers, flowgates and corridors in the central models."""

import random
import subprocess
import sys
from dataclasses import replace

import pytest

from shared.model.branches import AcBranch, Cost
from shared.model.ties import BusRef, Corridor, Interconnection, Tie
from so_agent.grid import Bus, Flowgate, Generator, Grid, Line, Load, Range
from tests.support.books import random_book
from tests.support.breakers import study_with_breakers
from tests.support.exact_dispatch import exact_dispatch
from tests.support.random_grids import random_study
from tieline.central.dispatch import solve_central
from tieline.central.market import clear_central
from tieline.central.robust import solve_over_all_vertices
from tieline.local.in_process import clear_in_process
from tieline.study import Study


def pair(*branches, gates=(), corridors=()):
    """Parallel lines carry power at 10 $/MWh to a tie, and on to 100 MW that else costs 50."""
    lines = tuple(Line(1, 2, branch, row) for row, branch in enumerate(branches, start=1))
    cheap, dear = ((Generator(1, 0, 200, Cost(((price, 0),))),) for price in (10, 50))
    grids = {
        "a": Grid((Bus(1), Bus(2)), lines, cheap, flowgates=gates),
        "b": Grid((Bus(1),), (), dear, (Load(1, Range(90, 110)),)),
    }
    tie = Tie(BusRef("a", 2), BusRef("b", 1), AcBranch(0.1), "t")
    return Study("pair", Interconnection(("a", "b"), (tie,), corridors=corridors), grids)


@pytest.mark.parametrize(
    ("study", "flow"),
    [
        (pair(AcBranch(1e-12, 30), AcBranch(3e-12)), 40),
        (pair(AcBranch(1e-7, 30), AcBranch(3e-7)), 40),
        (pair(AcBranch(0.0, 30), AcBranch(1e-12)), 30),
        (pair(AcBranch(0.1), AcBranch(0.3), gates=(Flowgate(((1, 2, -1),), -15, 99),)), 60),
        (pair(AcBranch(0.1), corridors=(Corridor("c", (("t", -1),), -70, 5),)), 70),
    ],
)
def test_a_limit_holds_in_the_joint_and_the_robust_model(study, flow):
    assert solve_central(study).cost == pytest.approx(10 * flow + 50 * (100 - flow))
    assert solve_over_all_vertices(study).cost == pytest.approx(10 * flow + 50 * (110 - flow))


@pytest.mark.parametrize("seed", range(15))
def test_breakers_against_exact_fractions(seed):
    study = study_with_breakers(seed, (0.3, 0.6, 1)[seed % 3])
    exact, central = exact_dispatch(study), solve_central(study)
    assert central.cost == pytest.approx(exact.cost, rel=1e-7)
    assert central.prices == pytest.approx(exact.prices, abs=1e-3)


@pytest.mark.parametrize("mechanism", ["gcts", "cts", "to"])
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_corridor_limits_the_real_flows_of_a_market(seed, mechanism):
    study = random_study(seed, plain=True, areas=3, hvdc=seed % 2, phase_shifters=seed > 1)
    bids = random_book(study.public, seed, max_mw=(40, 80))
    free = clear_in_process(study, bids, mechanism)
    assert free.status == "optimal"
    chosen = random.Random(seed).sample(free.ties, 2)
    flow = chosen[0].flow_mw - chosen[1].flow_mw
    ties = ((chosen[0].name, 1), (chosen[1].name, -1))
    corridor = Corridor("c", ties, *sorted((0.9 * flow, 0.8 * flow)))
    study = replace(study, public=replace(study.public, corridors=(corridor,)))
    central, result = (
        clear_central(study, bids, mechanism),
        clear_in_process(study, bids, mechanism),
    )
    assert central.status == result.status
    if central.status == "optimal":
        assert central.cost == pytest.approx(result.cost, rel=1e-5)
        assert central.cost > free.cost


def test_it_shares_a_process_with_a_users_own_threaded_highs():
    script = """
import highspy
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
for threads in (3, 2):
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", threads)
    own.minimize(own.addVariable(lb=1))
    assert own.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert solve_central(load_study("two-area-44", costs="linear")).status == "optimal"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
