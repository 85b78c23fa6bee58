"""New and changed ties, lines and units in a study that builds on a case."""

import math
import random

import numpy as np
import pytest
from pypower.api import case30, ppoption, rundcopf

import tieline
from shared.errors import InputError
from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.horizon import Horizon
from shared.model.ties import BusRef
from so_agent.time.series_folder import read_folder_series, series_files
from tests.support.case_files import saved
from tests.support.commands import command
from tests.support.local_results import with_local_tables
from tests.support.reports import write_day
from tests.support.runs import read_rows, run_in_process
from tieline.central.dispatch import solve_central
from tieline.inputs import load_own_area, load_study, rts_gmlc

EVENING = Horizon("2020-07-15T17:00", 2, 60)
LINK, TIE = "1:113-3:316", "1:107-2:203"
NEW_LINK = """[[tie]]
new = true
from = { area = "3", bus = 303 }
to = { area = "2", bus = 208 }
hvdc = { range_mw = [0, 300], loss_fraction = 0.02 }
"""
NEW_TIE = """[[tie]]
new = true
from = { area = "3", bus = 303 }
to = { area = "1", bus = 104 }
reactance_pu = 0.08
limit_mw = 200
"""
LINE_OUT = '[[area]]\nname = "3"\nline = [{ row = 85, in_service = false }]\n'
# Areas 1 and 2 of three buses each. Branch 3 is open, 7 is the tie, and 1 and 2 form an interface.
SMALL = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1; 2 1 50 0 0 0 1; 3 1 50 0 0 0 1;
  4 1 0 0 0 0 2; 5 1 9 0 0 0 2; 6 1 0 0 0 0 2];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 4 0 0 0 0 1 100 1 200 0];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
mpc.branch = [1 2 0 .1 0 0 0 0 0 0 1; 1 3 0 .1 0 0 0 0 0 0 1; 1 3 0 .1 0 0 0 0 0 0 0;
  2 3 0 .1 0 0 0 0 0 0 1; 4 5 0 .1 0 0 0 0 0 0 1; 5 6 0 .1 0 0 0 0 0 0 1; 3 4 0 .1 0 0 0 0 0 0 1];
mpc.dcline = [1 2 1 0 0 0 0 1 1 0 5 0 0 0 0 0 0];
mpc.if.map = [4 1; 4 2; 2 7];
mpc.if.lims = [4 LOW 60; 2 -500 500];
mpc = toggle_iflims(mpc, 'on');
"""


@pytest.fixture
def changed(tmp_path):
    def load(entries, case="rts-gmlc"):
        return load_study(saved(tmp_path, f'case = "{case}"\n{entries}', "plan.toml"))

    return load


@pytest.fixture
def small(changed, tmp_path):
    def load(lines, area=1, low=-60, more=""):
        saved(tmp_path, SMALL.replace("LOW", str(low)), "small.m")
        return changed(f"[[area]]\nname = {area}\nline = [{lines}]\n{more}", "small.m")

    return load


def pypower_cost(case):
    solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    return solved["f"]


def branch_of(study, name):
    return study.public.ties[study.public.tie_names.index(name)].branch


@pytest.mark.parametrize("entries", [NEW_LINK, NEW_TIE, LINE_OUT], ids=["hvdc", "ac", "line"])
def test_a_change_to_rts_gmlc_agrees_with_the_central_model(changed, entries):
    study = changed(entries)
    result = run_in_process(study, horizon=EVENING, method="interior")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(solve_central(study, EVENING).cost, rel=2e-6)
    assert abs(result.cost - solve_central(changed(""), EVENING).cost) > 5


def test_changes_to_rts_gmlc_agree_with_pypower_on_the_edited_case(changed):
    unit = "unit = [{ row = 57, max_mw = 100 }, { row = 71, min_mw = 200, price = 90 }]\n"
    closed = f'[[tie]]\nname = "{LINK}"\nhvdc.range_mw = [40, 40]\n'
    study = changed(NEW_TIE + closed + LINE_OUT + unit)
    case = rts_gmlc.case_arrays()
    del case["dcline"]
    case["bus"][case["bus"][:, 0] == 113, 2] += 40
    case["bus"][case["bus"][:, 0] == 316, 2] -= 40
    case["branch"][84, 10] = 0
    case["branch"] = np.vstack([case["branch"], [303, 104, 0, 0.08, 0, 200, 0, 0, 0, 0, 1, 0, 0]])
    case["gen"][56, 8], case["gen"][70, 9] = 100, 200
    case["gencost"][70, :6] = 2, 0, 0, 2, 90, 0
    assert run_in_process(study).cost == pytest.approx(pypower_cost(case), rel=2e-6)


@pytest.mark.parametrize("seed", range(3))
def test_random_changes_agree_with_pypower(changed, seed):
    draw, case = random.Random(seed), case30()
    out, rated, unit = draw.choice([2, 3, 6]), draw.choice([1, 5]), draw.choice([1, 2])
    limit, price, x, shift = (draw.uniform(*ends) for ends in ((9, 14), (1, 2), (0.2, 1), (-2, 2)))
    study = changed(
        f"[[area]]\nname = 1\nunit = [{{ row = {unit}, price = {price} }}]\n"
        f"line = [{{ row = {out}, in_service = false }}, {{ row = {rated}, limit_mw = {limit} }}]\n"
        "[[tie]]\nfrom = { area = 3, bus = 10 }\nto = { area = 1, bus = 6 }\n"
        f"reactance_pu = {x}\nshift_deg = {shift}\n",
        "pypower:case30",
    )
    case["branch"][out - 1, 10], case["branch"][rated - 1, 5] = 0, limit
    case["branch"][11, [3, 9]] = x, -shift
    case["gencost"][unit - 1, 4:] = 0, price, 0
    assert solve_central(study).cost == pytest.approx(pypower_cost(case), rel=1e-6)


def test_an_entry_changes_only_the_values_that_it_gives(changed):
    study = changed(
        f'[[tie]]\nname = "{LINK}"\nhvdc = {{ loss_mw = 1, price = 2 }}\n'
        '[[tie]]\nname = "2:203-1:107"\nrename = "north"\nangle_range_deg = [-5, 10]\n'
        '[[tie]]\nname = "1:113-2:215"\nto = { area = "2", bus = 216 }\n'
        '[[tie]]\nname = "1:123-2:217"\nhvdc.range_mw = [0, 9]\n'
        '[[tie]]\nnew = true\nfrom = { area = "1", bus = 107 }\nto = { area = "2", bus = 203 }\n'
        'reactance_pu = 0.3\n[[corridor]]\nfrom = "1"\nto = "2"\n'
    )
    assert branch_of(study, LINK) == DcLink(-100, 100, 1, 0, Cost(((2, 0),)))
    assert branch_of(study, "north") == AcBranch(0.161, 175, 0, -10, 5)
    assert branch_of(study, "1:123-2:217") == DcLink(0, 9)
    assert branch_of(study, f"{TIE}/2") == AcBranch(0.3)
    assert study.public.ties[1].to_end == BusRef("2", 216)
    names = ["north", "1:113-2:215", "1:123-2:217", f"{TIE}/2"]
    assert [name for name, _ in study.public.corridors[0].ties] == names
    for notice, text in zip(study.notices, ("backwards", "is moved", "is replaced"), strict=True):
        assert text in notice


def test_a_link_s_range_counts_from_the_end_that_the_entry_names_first(changed):
    study = changed('[[tie]]\nname = "3:316-1:113"\nhvdc.range_mw = [10, 250]\n')
    assert branch_of(study, LINK) == DcLink(-250, -10)


@pytest.mark.parametrize(
    ("entries", "line", "cause"),
    [
        (NEW_TIE.replace("new = true\n", ""), 2, "To add a tie, write new = true"),
        (NEW_TIE.replace("104", "204"), 5, "unknown bus 204"),
        (NEW_TIE.replace("reactance_pu = 0.08\n", ""), 2, "reactance_pu is missing"),
        (f'{NEW_TIE}name = "{TIE}"', 8, "two ties are named"),
        (NEW_LINK.replace("range_mw = [0, 300], ", ""), 6, "hvdc.range_mw: this key is missing"),
        (f'[[tie]]\nname = "{LINK}"\nlimit_mw = 5', 4, "its limits are hvdc.range_mw"),
        ('[[tie]]\nname = "3:316-1:113"\nhvdc.loss_mw = 1', 2, f"sending end, as {LINK}"),
        (f'[[tie]]\nname = "{TIE}"\nto = {{ area = 3, bus = 301 }}', 2, "only move inside"),
        (LINE_OUT.replace("85", "1"), 4, "though area 1 has"),
        (LINE_OUT.replace("85", "118"), 4, "is changed by a [[tie]]"),
        (LINE_OUT.replace("}", "}, { row = 85 }"), 4, "already has an entry"),
        (LINE_OUT.replace("85", '"85"'), 4, "take no quotes"),
        ("[[line]]\nrow = 1", 2, "write [[area.line]]"),
        ("[[area]]\nname = 1\nunit = [{ row = 1, min_mw = 30 }]", 4, "above its maximum of 20 MW"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_at_its_line(changed, entries, line, cause):
    with pytest.raises(InputError) as refusal:
        changed(entries)
    assert f"plan.toml, line {line}:" in str(refusal.value) and cause in str(refusal.value)


def test_an_interface_limit_holds_on_the_lines_that_remain(small):
    one, both = "{ row = 1, in_service = false }", "{ row = 2, in_service = false }"
    # Of 109 MW, the cheap unit sends 60 over the interface and 5 over the link.
    assert run_in_process(small(one)).cost == pytest.approx(65 * 10 + 44 * 30)
    study = small(f"{one}, {both}")
    assert run_in_process(study).cost == pytest.approx(5 * 10 + 104 * 30)
    assert "interface 4 is left out" in study.notices[0]
    with pytest.raises(InputError, match="must carry from 10 to 60 MW"):
        small(f"{one}, {both}", low=10)


def test_an_open_line_is_closed_and_a_link_is_rated_or_opened(small):
    # The closed line is no part of the interface, and carries 25 MW when that is full.
    closed = run_in_process(small("{ row = 3, in_service = true }"))
    assert closed.cost == pytest.approx(90 * 10 + 19 * 30)
    for entry, mw in (("limit_mw = 25", 85), ("in_service = false", 60)):
        study = small(f'{{ row = 1, kind = "dcline", {entry} }}')
        assert run_in_process(study).cost == pytest.approx(mw * 10 + (109 - mw) * 30)


def test_an_island_is_named_and_must_balance_by_itself(small, tmp_path):
    out = "{ row = 5, in_service = false }"
    study = small(out, area=2)
    assert "cuts off bus 2:5, 2:6" in study.notices[0] and "9 MW of demand" in study.notices[0]
    result = with_local_tables(study, tmp_path)
    assert result.status == "infeasible"
    assert [(x["bus"] in (5, 6), x["mw"]) for x in result.tables.rows("violations")] == [(True, 9)]
    shed = run_in_process(small(out, area=2, more="shed_cost = 500"))
    assert shed.cost == pytest.approx(65 * 10 + 35 * 30 + 9 * 500)
    tie = "[[tie]]\nnew = true\nfrom = { area = 1, bus = 1 }\nto = { area = 2, bus = 6 }\n"
    joined = small(out, area=2, more=f"{tie}reactance_pu = 0.1")
    assert run_in_process(joined).cost == pytest.approx(74 * 10 + 35 * 30)
    unlimited, proxy = joined.notices
    assert "does not limit the tie" in unlimited
    assert "area 1's proxy bus is 1 in place of 3" in proxy


def test_an_operators_own_file_takes_lines_and_units(tmp_path):
    text = '[[area]]\nname = "a"\ncase = "pypower:case9"\nline_limit_mw = 70\ncost_scale = 2\n'
    text += "line = [{ row = 2, limit_mw = 0 }]\nunit = [{ row = 1, price = 7 }]\n"
    own = load_own_area(saved(tmp_path, text, "own.toml"))
    assert [line.branch.limit_mw for line in own.grid.lines[:3]] == [70, math.inf, 70]
    assert own.grid.generators[0].cost == Cost(((7, 0),))
    assert "0 means unlimited" in own.notices[0]


@pytest.mark.parametrize("minutes", [5, 60])
def test_a_unit_s_new_maximum_caps_its_series(changed, minutes):
    def available(study):
        grids = study.series["1"].grids(study.grids["1"], Horizon("2020-01-01T00:00", 288, minutes))
        return [unit.max_mw for grid in grids for unit in grid.generators if unit.row == 157]

    study = changed("[[area]]\nname = 1\nunit = [{ row = 157, max_mw = 400 }]")
    whole = available(changed(""))
    assert min(whole) < 400 < max(whole)
    assert available(study) == [min(mw, 400) for mw in whole]
    assert "can only narrow" in study.notices[0]


def test_a_new_minimum_follows_the_series_down_in_an_operators_folder(changed, tmp_path):
    study = changed("[[area]]\nname = 1\nunit = [{ row = 157, min_mw = 300, max_mw = 999 }]")
    days, grid = Horizon("2020-01-01T00:00", 96, 60), study.grids["1"]
    for name, data in series_files(study.series["1"].cut(days)).items():
        (tmp_path / name).write_bytes(data)
    farms = [each.generators[-1] for each in read_folder_series(tmp_path, grid).grids(grid, days)]
    assert [farm.min_mw for farm in farms] == [min(300, farm.max_mw) for farm in farms]
    assert {farm.max_mw < 300 for farm in farms} == {True, False}


def test_a_simulation_keeps_a_derating_and_is_not_resumed_without_it(tmp_path):
    study, run = write_day(tmp_path), tmp_path / "run"
    options = study, "--at", "2020-07-15T00:00", "--minutes", 60, "--steps", 2, "--intervals", 1
    deratings = "--derate-tie", "1:9-2:28=12", "--derate-tie", "2:15-1:5=80"
    assert "has no effect" in command("simulate", *options, *deratings, "--out", run).out
    flows = [float(x["flow_mw"]) for x in read_rows(run / "ties.csv") if x["name"] == "2:28-1:9"]
    assert flows == pytest.approx([12, 12], abs=1e-4)
    assert "nothing is overwritten" in command("simulate", *options, "--out", run, status=2).err
    with pytest.raises(InputError, match="unknown tie cable"):
        tieline.simulate(study, at="2020-07-15T00:00", steps=1, derate_tie={"cable": 1})
