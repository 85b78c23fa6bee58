"""The quick experiments, and that a wrong result cannot pass for a known difference."""

from dataclasses import replace

import pytest

from tieline.inputs import load_study
from tieline.reproduction import chapter_2, chapter_3, chapter_4, runs, variants
from tieline.reproduction.verdicts import Verdict


def having(verdict, findings):
    return {(row.quantity, row.case): row.ours for row in findings.rows if row.verdict is verdict}


def test_table_4_2_differs_only_in_its_misprints():
    found = chapter_4.bid_clearing()
    assert len(having(Verdict.MATCHING, found)) == 64
    assert having(Verdict.DIFFERING, found) == pytest.approx(
        {
            ("Bid cost, $/h", "w = 0.1"): 60.59,
            ("Total cost, $/h", "w = 0.1"): 983.82,
            ("Flow from bus 15 to 5, MW", "w = 0.15"): 3.31,
            ("Flow from bus 28 to 9, MW", "w = 0.15"): 26.69,
        },
        abs=0.005,
    )


def test_a_misprint_does_not_excuse_a_wrong_value(monkeypatch):
    right = chapter_4._cleared
    monkeypatch.setattr(
        chapter_4, "_cleared", lambda *arguments: replace(right(*arguments), bid_cost=61.0)
    )
    assert list(having(Verdict.UNEXPLAINED, chapter_4.bid_clearing())) == [
        ("Bid cost, $/h", f"w = {weight}") for weight in chapter_4.WEIGHTS
    ]


@pytest.mark.parametrize(
    "experiment",
    [
        chapter_2.equilibria,
        chapter_2.nash_shares,
        chapter_2.ftr_example,
        chapter_2.correction,
        chapter_2.spread_history,
        chapter_3.robust_steps,
        chapter_3.against_multipliers,
        chapter_4.two_area_comparison,
    ],
)
def test_a_quick_experiment_leaves_nothing_unexplained(experiment):
    found = experiment()
    assert len({(row.quantity, row.case) for row in found.rows}) == len(found.rows) > 0
    assert not having(Verdict.UNEXPLAINED, found)


def test_a_cost_that_the_central_model_refutes_is_a_fault(monkeypatch):
    study, right = load_study("two-area-44-wind"), runs.execute
    assert runs.run_checked(study).fault == ""
    monkeypatch.setattr(runs, "execute", lambda *a, **k: replace(right(*a, **k), cost=3000.0))
    assert "the central one 2968.808" in runs.run_checked(study).fault
    assert "the central one 3363.554" in runs.run_checked(study, robust=True).fault


def test_a_run_without_a_proof_is_a_fault(monkeypatch):
    monkeypatch.setattr(runs, "DEADLINE_S", 1e-9)
    assert {row.verdict for row in chapter_3.system_rows(chapter_3.SYSTEMS[0])} == {"unexplained"}


def test_the_systems_have_the_sizes_of_table_3_3():
    studies = [chapter_3.build(system) for system in chapter_3.SYSTEMS]
    assert [
        (
            len(study.grids),
            sum(len(grid.buses) for grid in study.grids.values()),
            sum(map(len, study.public.boundary_buses.values())),
        )
        for study in studies
    ] == [
        (2, 87, 4),
        (2, 175, 4),
        (2, 236, 4),
        (2, 418, 10),
        (2, 418, 10),
        (3, 354, 12),
        (3, 536, 12),
        (3, 536, 12),
    ]
    assert [variants.uncertain_values(studies[at]) for at in (3, 6)] == [42, 54]


def test_each_added_tie_keeps_the_others_and_adds_two_boundary_buses():
    study = load_study("three-area-187-wind")
    fewer, more = (variants.with_more_ties(study, count).public for count in (6, 10))
    assert more.ties[:6] == fewer.ties and fewer.ties[:3] == study.public.ties
    assert sum(map(len, more.boundary_buses.values())) == 20
