"""An operator's policy holds over whole runs, and requests tell it little of its neighbours."""

import math
from dataclasses import replace

import pytest

from coordinator.methods.search.master import FIRST_PENALTY
from shared.messages.area import EvaluateRequest
from shared.messages.robust import WorstCaseRequest
from shared.transport.ledger import ledger_path, read_ledger
from so_agent.service.folder import POLICY_FILE
from tests.support.deployment import set_setting
from tests.support.served import run_served
from tieline.audit.counts import disclosed_by_area, disclosed_by_owner
from tieline.inputs import load_study
from tieline.parties.split import split_study


@pytest.fixture(scope="module")
def study():
    return load_study("two-area-44-wind")


@pytest.fixture
def folders(study, tmp_path):
    return split_study(study, tmp_path)


def restrict(folders, key, value):
    set_setting(folders.areas["2"] / POLICY_FILE, key, value)


def released(folders, *runs):
    return disclosed_by_owner(*(ledger_path(folders.areas["2"], run) for run in runs))


@pytest.mark.parametrize("robust", [False, True])
def test_explore_reaches_the_optimum_with_pieces_only(folders, robust):
    usual = run_served(folders, "usual", robust=robust)
    restrict(folders, "release_regions", "false")
    result = run_served(folders, "sparing", robust=robust)
    assert (result.status, result.cost) == ("optimal", pytest.approx(usual.cost, rel=1e-6))
    assert released(folders, "usual").regions > 0 == released(folders, "sparing").regions


def test_classic_says_that_it_needs_regions(folders):
    restrict(folders, "release_regions", "false")
    result = run_served(folders, method="classic")
    assert result.status == "failed"
    assert "area 2" in result.reason and "release_regions" in result.reason
    assert released(folders, "run").pieces == 0


def test_a_kind_of_run_that_is_not_served_gets_nothing_but_the_refusal(folders):
    restrict(folders, "run_kinds", '["deterministic"]')
    assert "run_kinds" in run_served(folders, "refused", robust=True).reason
    counts = released(folders, "refused")
    assert (counts.refusals, counts.pieces, counts.worst_case_checks) == (1, 0, 0)
    assert run_served(folders).status == "optimal"


def test_the_hourly_cap_stops_a_coordinator_that_starts_run_after_run(folders):
    run_served(folders, "uncapped")
    cap = released(folders, "uncapped").pieces * 3 // 2
    restrict(folders, "max_pieces_per_hour", cap)
    first, second, third = (run_served(folders, run) for run in "abc")
    assert first.status == "optimal"
    assert all("max_pieces_per_hour" in result.reason for result in (second, third))
    assert released(folders, *"abc").pieces <= cap


def test_worst_case_checks_count_towards_the_cap(folders):
    run_served(folders, "uncapped", robust=True)
    needed = released(folders, "uncapped")
    restrict(folders, "max_pieces_per_run", needed.pieces + needed.worst_case_checks)
    assert run_served(folders, "enough", robust=True).status == "optimal"
    restrict(folders, "max_pieces_per_run", needed.pieces + needed.worst_case_checks - 1)
    assert "max_pieces_per_run" in run_served(folders, "short", robust=True).reason


def test_both_sides_record_the_same_and_the_result_counts_it(folders):
    result = run_served(folders, robust=True)
    central = disclosed_by_area(ledger_path(folders.coordinator, "run"))
    assert central == {
        area: disclosed_by_owner(ledger_path(folder, "run"))
        for area, folder in folders.areas.items()
    }
    assert sum(counts.messages for counts in central.values()) == result.messages
    assert sum(counts.bytes for counts in central.values()) == result.bytes


@pytest.mark.parametrize("spec", [{}, {"method": "classic"}, {"robust": True}])
def test_penalties_and_accuracies_do_not_carry_the_neighbours_costs(study, tmp_path, spec):
    grid = study.grids["1"]
    dearer = tuple(
        replace(unit, cost=replace(unit.cost, lines=((1.37 * unit.cost.lines[0][0], 0.0),)))
        for unit in grid.generators
    )
    changed = replace(study, grids={**study.grids, "1": replace(grid, generators=dearer)})
    penalties = []
    for name, each in (("usual", study), ("dearer", changed)):
        folders = split_study(each, tmp_path / name)
        run_served(folders, **spec)
        messages = [each.message() for each in read_ledger(ledger_path(folders.areas["2"], "run"))]
        asked = [each for each in messages if isinstance(each, EvaluateRequest | WorstCaseRequest)]
        assert all(math.log2(request.accuracy) % 2 == 0 for request in asked)
        assert asked[0].penalty[-1] == FIRST_PENALTY
        penalties.append({tuple(request.penalty) for request in asked})
    assert penalties[0] == penalties[1]
