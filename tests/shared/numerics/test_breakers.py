"""Tiny reactances, against shift factors in exact fractions."""

from dataclasses import replace

import pytest

from shared.errors import InputError
from shared.model.branches import AcBranch, Cost
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from tests.support.breakers import study_with_breakers
from tests.support.exact_dispatch import exact_dispatch
from tests.support.runs import read_rows, run_in_process
from tieline.inputs.breakers import with_resolvable_loops
from tieline.study import Study


def six_buses(ties, first=(), second=()):
    """Two triangles, with more lines in each. A branch is (from, to, reactance, limit)."""

    def area(lines, unit, demand):
        return Grid(
            tuple(Bus(bus) for bus in sorted({*demand, unit.bus})),
            tuple(Line(a, b, AcBranch(*rest)) for a, b, *rest in lines),
            (unit,),
            tuple(Load(bus, Range.exactly(mw)) for bus, mw in demand.items()),
        )

    cheap, dear = Generator(1, 0, 260, Cost(((18, 0),))), Generator(4, 0, 200, Cost(((41, 0),)))
    grids = {
        "1": area([(1, 2, 0.08), (2, 3, 0.11), (1, 3, 0.13), *first], cheap, {2: 60, 3: 20}),
        "2": area([(4, 5, 0.07), (5, 6, 0.12), (4, 6, 0.09), *second], dear, {5: 110, 6: 40}),
    }
    joined = tuple(Tie(BusRef("1", a), BusRef("2", b), AcBranch(*rest)) for a, b, *rest in ties)
    return Study("six", Interconnection(("1", "2"), joined), grids)


def solved(study, folder):
    result = run_in_process(study, folders={area: folder / area for area in study.grids})
    assert result.status == "optimal"
    return result, {
        BusRef(area, int(row["bus"])): float(row["price"])
        for area in study.grids
        for row in read_rows(folder / area / "runs/run/prices.csv")
    }


@pytest.mark.parametrize("size", [1e-12, 1e-10, 1e-8, 1e-7])
def test_parallel_breakers_as_ties_share_the_flow_by_their_reactances(size, tmp_path):
    study = six_buses([(2, 5, 2 * size, 45), (3, 6, 0.15, 70), (2, 5, size, 45)])
    result, prices = solved(study, tmp_path)
    assert result.cost == pytest.approx(5753.488, abs=1e-2)
    assert [result.ties[0].flow_mw, result.ties[2].flow_mw] == pytest.approx([22.5, 45])
    at = [price for end, price in prices.items() if end.bus in (2, 3, 5, 6)]
    assert at == pytest.approx([15.288, 22.406, 43.958, 37.197], abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_random_breakers_give_the_exact_cost_flows_and_prices(seed, tmp_path):
    study = study_with_breakers(seed, share=0.3)
    exact, (result, prices) = exact_dispatch(study), solved(with_resolvable_loops(study), tmp_path)
    assert result.cost == pytest.approx(exact.cost, rel=1e-5)
    assert [tie.flow_mw for tie in result.ties] == pytest.approx(exact.tie_flows, abs=0.02)
    assert prices == pytest.approx(exact.prices, abs=0.01)


def loop_through_the_border(size):
    ties = [(2, 5, size, 20), (3, 6, 2 * size, 70)]
    return six_buses(ties, [(2, 3, size)], [(5, 6, 3 * size)])


def test_a_loop_of_breakers_through_the_border_is_resolved_with_a_notice():
    study = loop_through_the_border(1e-11)
    resolved = with_resolvable_loops(study)
    assert "scaled up together" in resolved.notices[0]
    assert run_in_process(resolved).cost == pytest.approx(exact_dispatch(study).cost, rel=1e-4)


def test_a_coordinator_warns_of_such_a_loop_although_it_cannot_see_it():
    (notice,) = run_in_process(loop_through_the_border(1e-11), deadline_s=0.2).notices
    assert "close a loop" in notice


def test_such_a_loop_is_refused_if_scaling_would_move_the_flows():
    study = loop_through_the_border(1e-11)
    beside = Tie(BusRef("1", 2), BusRef("2", 5), AcBranch(1e-6))
    study = replace(study, public=replace(study.public, ties=(*study.public.ties, beside)))
    with pytest.raises(InputError, match="Put the buses of that loop in one area"):
        with_resolvable_loops(study)
