"""A part that this one file adds: standby supply at a price, with a limit on its energy."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest

from coordinator.spec import RunSpec
from shared.model.horizon import Horizon
from so_agent.dispatch.formulation import formulate
from so_agent.dispatch.parametric import ParametricLp
from so_agent.grid import Grid
from so_agent.model import parts
from so_agent.model.part import Part, beside
from so_agent.model.program import Injection
from so_agent.privacy.declaring import read_declaration
from tests.support.runs import read_rows, run_in_process
from tests.support.small_day import START, write_day
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.run import run_locally

BUS, POWER_MW, ENERGY_MWH, PRICE = 4, 4.0, 2.5, 30.0
HORIZON = Horizon(START, 4, 15)
# The south's demand is so high that its last unit, at 120 $/MWh, sets the price throughout.
SOUTH_MW, DISPLACED_PRICE = (220, 230, 240, 230), 120.0


@dataclass(frozen=True)
class GridWithStandby(Grid):
    standby_price: float = PRICE


class Standby(Part):
    headers: ClassVar = {"standby": ("bus", "mw")}

    def build(self, program, area):
        if not isinstance(area.first, GridWithStandby):
            return
        supply = program.variables("standby", 0.0, POWER_MW, area.first.standby_price)
        program.inject(Injection("standby", [1], [BUS], supply, 1.0))
        last = np.arange(program.intervals)[:, None] == program.intervals - 1
        total = program.equations("standby energy", 0.0, where=last)[-1]
        program.add(total, supply, area.horizon.hours)
        program.add(total, program.variables("standby used", 0.0, ENERGY_MWH, where=last), -1.0)

    def repriced(self, grid, pricing):
        if not isinstance(grid, GridWithStandby):
            return grid
        return replace(grid, standby_price=pricing.flat("standby", BUS, grid.standby_price))

    def tables(self, dispatch, area):
        has_it = isinstance(area.first, GridWithStandby)
        return {"standby": beside([(BUS,)], dispatch["standby"])} if has_it else {}


@pytest.fixture
def plain(tmp_path):
    return load_study(write_day(tmp_path / "day", SOUTH_MW))


@pytest.fixture
def with_standby(plain):
    parts.PARTS.append(Standby())
    yield replace(plain, grids=plain.grids | {"2": GridWithStandby(**vars(plain.grids["2"]))})
    parts.PARTS.pop()


@pytest.mark.parametrize("method", ["explore", "explore, reduced", "interior"])
def test_the_private_methods_get_its_cost_and_write_its_table(
    plain, with_standby, method, tmp_path, monkeypatch
):
    method, _, reduced = method.partition(",")
    monkeypatch.setattr("so_agent.run.LEAST_BUSES", 0 if reduced else 1000)
    expected = solve_central(plain, HORIZON).total_cost - ENERGY_MWH * (DISPLACED_PRICE - PRICE)
    result = run_in_process(with_standby, folders={"2": tmp_path}, horizon=HORIZON, method=method)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(expected, rel=1e-6))
    rows = read_rows(tmp_path / "runs/run/standby.csv")
    assert [row["time"] for row in rows] == list(HORIZON.times)
    assert sum(float(row["mw"]) for row in rows) / 4 == pytest.approx(ENERGY_MWH, abs=1e-4)


def test_the_central_method_gets_its_cost_and_the_result_has_its_table(plain, with_standby):
    expected = solve_central(plain, HORIZON).total_cost - ENERGY_MWH * (DISPLACED_PRICE - PRICE)
    result = run_locally(with_standby, RunSpec("central", horizon=HORIZON), None, None)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(expected, rel=1e-6))
    assert result.table("standby").mw.sum() / 4 == pytest.approx(ENERGY_MWH)


def test_noise_covers_its_price(plain, with_standby, tmp_path):
    noisy = replace(with_standby, offer_noise={"2": 1.0})
    result = run_in_process(noisy, folders={"2": tmp_path}, horizon=HORIZON)
    declaration = read_declaration(tmp_path / "runs/run")
    (draw,) = (each for each in declaration.draws if each.offer.kind == "standby")
    assert draw.offer.price == PRICE
    declared = declaration.grid(with_standby.grids["2"])
    assert declared.standby_price == draw.declared
    without = replace(plain, grids=plain.grids | {"2": declared})
    saving = ENERGY_MWH * (declared.generators[-1].cost.lines[0][0] - draw.declared)
    expected = solve_central(without, HORIZON).total_cost - saving
    assert result.total_cost == pytest.approx(expected, rel=1e-6)


def test_a_priced_part_that_noise_would_miss_is_refused(with_standby, monkeypatch):
    monkeypatch.delattr(Standby, "repriced")
    area = parts.MultiPeriodGrid((with_standby.grids["2"],), Horizon(START))
    with pytest.raises(TypeError, match="Standby has prices that offer noise would not cover"):
        parts.program_of(area, ())


class SharedFlow(Part):
    """Makes the flow on the area's first line an entry of its boundary state."""

    def build(self, program, area):
        given = program.equations("shared flow", [0.0])
        program.add(given, program["flow"][:, :1])
        program.cross_border("shared flow", given)


def test_another_quantity_crosses_the_border_after_angles_and_exports(plain, monkeypatch):
    monkeypatch.setattr(parts, "PARTS", [*parts.PARTS, SharedFlow()])
    grids = plain.series["1"].grids(plain.grids["1"], Horizon(START, 2))
    program = parts.program_of(parts.MultiPeriodGrid(grids, Horizon(START, 2)), (2,))
    state = program.boundary.state({"angle": [0, 0], "export": [0, 0], "shared flow": [30, 40]})
    assert state.tolist() == [0, 0, 0, 0, 30, 40]
    solved = ParametricLp(formulate(program)).solve(state, np.full(6, 1e4), 0.0)
    # Of 50 and 55 MW at bus 2, the line brings some at 20 $/MWh, and the rest costs 70.
    assert solved.value == pytest.approx(20 * (30 + 40) + 70 * (20 + 15))
    assert solved.cut.slope[program.boundary.places["shared flow"]] == pytest.approx([-50, -50])
