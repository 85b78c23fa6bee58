"""Starting from an earlier run, over real processes, since its ledger is what is recalled."""

import random

import pytest

from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.files.folders import COORDINATOR_FOLDER
from tests.support.demand import with_demand_scaled
from tests.support.random_grids import random_study
from tests.support.runs import run_in_process
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.run import run_locally
from tieline.results.run_folder import RunRecord, write_run


def run_first(study, folder):
    """Returns a function that runs a later study, warm."""
    first = run_locally(study, RunSpec(), folder, None)
    start = {"start": first.boundary_states, "start_run": first.run_id}
    return lambda later: run_in_process(later, earlier_runs=folder / COORDINATOR_FOLDER, **start)


def assert_optimal(result, study):
    optimum = solve_central(study).cost
    assert result.status == "optimal", result.reason
    assert result.cost == pytest.approx(optimum, rel=2e-6)
    assert result.lower_bound <= optimum + 1e-7 * abs(optimum)


@pytest.mark.slow
def test_after_a_change_of_two_percent_it_needs_half_the_rounds(tmp_path):
    study = load_study("pglib:case588_sdet", costs="linear")
    run_warm = run_first(study, tmp_path)
    for change in [(0.98,), (1.02,), (1.02, random.Random(0))]:
        later = with_demand_scaled(study, *change)
        warm = run_warm(later)
        assert_optimal(warm, later)
        assert warm.rounds <= run_in_process(later).rounds / 2


def test_slopes_of_other_costs_do_no_harm(tmp_path):
    run_warm = run_first(load_study("pglib:case24_ieee_rts__api"), tmp_path)
    for costs in ("linear", "as-given"):
        later = load_study("pglib:case24_ieee_rts", costs=costs)
        assert_optimal(run_warm(later), later)


def test_areas_without_ties_or_units_start_warm_too(tmp_path):
    study = random_study(3, areas=4, empty_areas=True, islands=True, hvdc=True, shedding=True)
    assert_optimal(run_first(study, tmp_path)(study), study)


def test_a_start_far_from_the_optimum_still_ends_there():
    study = load_study("pglib:case73_ieee_rts", costs="linear")
    states = run_in_process(study).boundary_states
    far = {area: tuple(40 - 5 * entry for entry in state) for area, state in states.items()}
    assert_optimal(run_in_process(study, start=far), study)


def test_a_damaged_or_lost_ledger_costs_only_rounds(study, tmp_path):
    run_warm = run_first(study, tmp_path)
    (ledger,) = (tmp_path / COORDINATOR_FOLDER).rglob("ledger.jsonl")
    ledger.write_text("x" + ledger.read_text())
    assert_optimal(run_warm(study), study)
    ledger.unlink()
    assert_optimal(run_warm(study), study)


@pytest.mark.parametrize("entry", [-1e9, "inf"])
def test_a_state_that_no_schedule_has_is_bad_input(tieline, tmp_path, entry):
    result = {"status": "optimal", "boundary_states": {"1": [entry] * 4, "2": [0] * 4}}
    write_run(tmp_path, RunRecord("deterministic", "two-area-44", result), {})
    assert "run.json is damaged" in tieline("solve two-area-44 --start run.json", 2)


def test_a_run_id_cannot_name_another_folder():
    with pytest.raises(InputError, match="no valid id"):
        RunSpec(start_run="../other")
