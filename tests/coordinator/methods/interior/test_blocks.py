"""Curvatures in blocks: one for each interval where nothing links them, and their sum's factors."""

from dataclasses import replace

import numpy as np
import pytest

from coordinator.methods.interior.fronts import Fronts
from shared.messages import interior
from so_agent.grid import Storage
from tests.support.random_days import random_day
from tests.support.runs import run_in_process
from tieline.central.dispatch import solve_central


def unlinked_day(seed, **options):
    return random_day(seed, ramps=False, storage=False, **options)


def with_stores(study, count):
    grids = dict(study.grids)
    for area, grid in list(grids.items())[:count]:
        grids[area] = replace(grid, storage=(Storage(grid.buses[0].number, 10.0, 20.0, 0.9, 10.0),))
    return replace(study, grids=grids)


@pytest.mark.parametrize("stores", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_days_on_which_corridors_and_at_most_one_area_link_the_intervals(seed, stores):
    study, horizon = unlinked_day(seed)
    study = with_stores(study, stores)
    result = run_in_process(study, method="interior", horizon=horizon)
    assert result.status == "optimal", result.reason
    assert result.total_cost == pytest.approx(solve_central(study, horizon).total_cost, rel=1e-6)


def test_only_linked_intervals_count_together_against_the_size_of_a_message(monkeypatch):
    study, horizon = unlinked_day(0, intervals=9)
    buses = max(map(len, study.public.boundary_buses.values()))

    def run(day, most_buses):
        monkeypatch.setattr(interior, "MOST_BOUNDARY_BUSES", most_buses)
        return run_in_process(day, method="interior", horizon=horizon)

    assert run(study, 4 * buses).status == "optimal"
    for refused in (run(with_stores(study, len(study.grids)), 4 * buses), run(study, 2 * buses)):
        assert refused.status == "failed"
        assert "larger than a message may be" in refused.reason
        assert "fewer intervals" in refused.reason


@pytest.mark.parametrize("seed", range(20))
def test_fronts_solve_the_sum_of_their_blocks(seed):
    random, size = np.random.default_rng(seed), 30
    unknowns = [np.sort(random.choice(size, random.integers(6), replace=False)) for _ in range(12)]
    unknowns.append(np.setdiff1d(np.arange(size), np.concatenate(unknowns)))
    whole, blocks = np.zeros((size, size)), []
    for own in unknowns:
        root = random.standard_normal((len(own), len(own)))
        blocks.append(root @ root.T + np.eye(len(own)))
        whole[np.ix_(own, own)] += blocks[-1]
    fronts, sides = Fronts(unknowns), random.standard_normal((size, 2))
    fronts.factorise(blocks)
    assert fronts.solve(sides) == pytest.approx(np.linalg.solve(whole, sides))
