"""`tieline update`: what it keeps of a folder, and what it refuses."""

import json
import shutil
from pathlib import Path

import pytest
from pypower.case39 import case39

from so_agent.service.folder import read_area_data
from tests.support.case_files import case_text, six_buses
from tieline.inputs import load_study
from tieline.inputs.loading import load_own_area

RELEASED = Path(__file__).parents[2] / "formats" / "version-1"
TIES = """
[[tie]]
from = { area = "south", bus = 15 }
to = { area = "north", bus = 5 }
reactance_pu = 0.15
limit_mw = 50
"""
NORTH = """
costs = "linear"
[[area]]
name = "north"
case = "pypower:case14"
line_limit_mw = 90
demand_scale = 1.1
wind = [{ bus = 3, range_mw = [5, 15] }]
unit = [{ row = 1, ramp_mw_per_min = 2 }]
storage = [{ bus = 4, power_mw = 5, energy_mwh = 20 }]
"""
SERIES = "time,demand\n2020-01-01T00:00,{}\n2020-01-01T01:00,250\n"


@pytest.fixture
def north(tieline):
    Path("ties.toml").write_text(TIES)
    Path("north.toml").write_text(NORTH)
    Path("day.csv").write_text(SERIES.format(200))
    tieline("init agent north.toml --series day.csv --ties ties.toml --out north")
    return Path("north")


def content(folder):
    return {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_bare_case_is_read_with_the_folders_settings(tieline, north):
    before = content(north)
    assert json.loads(tieline("update north pypower:case14 --json"))["changed"] == []
    assert content(north) == before
    assert "keeps its series" in tieline("update north pypower:case30")
    Path("next.toml").write_text(NORTH.replace("case14", "case30"))
    assert read_area_data(north).grid == load_own_area("next.toml").grid


def test_a_series_alone_gets_the_folders_scale_and_leaves_the_grid(tieline, north):
    Path("day.csv").write_text(SERIES.format(100))
    assert json.loads(tieline("update north day.csv --json"))["changed"] == ["series.csv"]
    assert read_area_data(north).series.values[:].ravel() == pytest.approx([110, 275])
    tieline("update north --drop-series")
    assert read_area_data(north).series is None


def test_a_file_brings_its_own_settings_and_what_goes_is_named(tieline, north):
    Path("plain.toml").write_text('[[area]]\nname = "north"\ncase = "pypower:case14"\n')
    assert "had wind farms" in tieline("update north plain.toml")
    tieline("update north pypower:case14")
    assert read_area_data(north).grid == load_own_area("pypower:case14", costs="linear").grid
    tieline("update north pypower:case14 --costs as-given")
    tieline("update north pypower:case14")
    assert read_area_data(north).grid == load_own_area("pypower:case14").grid


def test_a_unit_that_returns_is_told_to_have_no_series(tieline, north):
    Path("off.toml").write_text(NORTH.replace("2 }]", "2 }, { row = 2, in_service = false }]"))
    assert "newly in service" not in tieline("update north off.toml")
    assert "newly in service: 2." in tieline("update north north.toml")


@pytest.mark.parametrize("new", ["pypower:case14", "day.csv"])
def test_a_folder_without_settings_says_what_is_not_applied(tieline, north, new):
    assert "had no settings.toml" not in tieline(f"update north {new}")
    (north / "settings.toml").unlink()
    assert "had no settings.toml" in tieline(f"update north {new}")


def test_new_ties_leave_the_grid(tieline, north):
    Path("ties.toml").write_text(TIES.replace("50", "20"))
    assert json.loads(tieline("update north --ties ties.toml --json"))["changed"] == ["area.json"]
    assert read_area_data(north).public.ties[0].branch.limit_mw == 20


@pytest.mark.parametrize(
    ("words", "files", "complaint"),
    [
        ("", {}, "nothing to update"),
        ("bad.m", {"bad.m": "mpc.bus = ["}, "bad.m"),
        ("pypower:case4gs", {}, "no costs"),
        ("--ties new.toml", {"new.toml": TIES.replace("= 5 ", "= 77 ")}, "bus 77"),
        ("--ties new.toml", {"new.toml": TIES.replace("north", "east")}, "no area 'north'"),
        ("new.toml", {"new.toml": NORTH.replace('"north"', '"south"')}, "this is area south"),
        ("two-area-44", {}, "no area 'north'"),
        ("new.csv", {"new.csv": SERIES.format("much")}, "new.csv"),
        ("new.csv", {"new.csv": SERIES.format(1).replace("demand", "max:99")}, "99"),
        ("day.csv --costs linear", {}, "how to read a CASE"),
        ("pypower:case14 --at 2020-01-01T00:00", {}, "--series FILE"),
    ],
)
def test_bad_data_is_refused_and_changes_nothing(tieline, north, words, files, complaint):
    before = content(north)
    for name, text in files.items():
        Path(name).write_text(text)
    assert complaint in tieline(f"update north {words}", status=2)
    assert content(north) == before


def test_a_case_that_the_kept_series_does_not_fit_is_refused(tieline, north):
    Path("day.csv").write_text(SERIES.format(20).replace("demand", "demand:14"))
    tieline("update north day.csv")
    before = content(north)
    assert "north/series.csv" in tieline("update north pypower:case9", status=2)
    assert content(north) == before


def test_an_update_mends_a_folder_whose_grid_is_damaged(tieline, north):
    before = content(north)
    (north / "grid.json").write_text("{")
    tieline("update north pypower:case14")
    assert content(north) == before


@pytest.mark.parametrize(
    ("source", "options", "case"),
    [
        ("two-area-44-wind", {}, "pypower:case14"),
        ("two-area-44-wind", {}, "two-area-44-wind"),
        ("pypower:case39", {"costs": "linear"}, "pypower:case39"),
        ("pypower:case118", {"areas": 3}, "pypower:case118"),
    ],
)
def test_a_split_folder_takes_its_own_part_of_the_new_data(tieline, source, options, case):
    tieline(f"split {source} --out split " + " ".join(f"--{k} {v}" for k, v in options.items()))
    printed = tieline(f"update split/area-1 {case} --demand-scale 1.05")
    expected = load_study(source, demand_scale=1.05, **options).grids["1"]
    assert read_area_data(Path("split/area-1")).grid == expected
    assert "differ" not in printed


def test_a_released_folder_keeps_its_linear_costs_and_its_runs_keep_their_data(tieline):
    shutil.copytree(RELEASED, "stored")
    before = tieline("audit stored/clearing --json")
    tieline("update stored/clearing/area-1 stored/grid.m --demand-scale 0.5")
    grid = read_area_data(Path("stored/clearing/area-1")).grid
    assert grid == load_study("stored/grid.m", demand_scale=0.5).grids["1"]
    assert tieline("audit stored/clearing --json") == before

    tieline("split two-area-44 --out split")
    Path("split/area-1/settings.toml").unlink()
    assert "--costs linear" in tieline("update split/area-1 pypower:case14")
    assert read_area_data(Path("split/area-1")).grid == load_study("two-area-44").grids["1"]


def test_offers_are_remembered_and_no_area_gets_anothers(tieline):
    Path("ties.toml").write_text(TIES)
    Path("offers.csv").write_text("bus,id,price\n1,1,11.5\n2,1,12\n3,1,13\n")
    tieline("init agent pypower:case9 --name north --offers offers.csv --ties ties.toml --out own")
    tieline("split pypower:case9 --areas 2 --offers offers.csv --out split")
    Path("offers.csv").unlink()
    assert json.loads(tieline("update own pypower:case9 --json"))["changed"] == []
    assert not list(Path("split").rglob("offers.csv"))
    assert "--offers" in tieline("update split/area-1 pypower:case9", status=2)


def interface_limits(folder):
    return [limit.max_mw for limit in read_area_data(Path(folder)).grid.flowgates]


def write_interface(branches, limit_mw):
    rows = "; ".join(f"1 {branch}" for branch in branches)
    limits = f"mpc.if.map = [{rows}]; mpc.if.lims = [1 -{limit_mw} {limit_mw}];"
    Path("grid.m").write_text(case_text(six_buses()) + limits)


@pytest.mark.parametrize(
    "making",
    [
        ["split grid.m --iflims --out all"],
        ["split grid.m --out all", "update all/area-1 grid.m --iflims"],
        ["init agent grid.m --iflims --name north --ties ties.toml --out all/area-1"],
        [
            "init agent grid.m --name north --ties ties.toml --out all/area-1",
            "update all/area-1 own.toml --iflims",
        ],
    ],
)
def test_a_folder_remembers_that_interface_limits_apply(tieline, making):
    Path("ties.toml").write_text(TIES)
    Path("own.toml").write_text('[[area]]\nname = "north"\ncase = "grid.m"\n')
    write_interface([1, 3], 100)
    for line in making:
        tieline(line)
    assert interface_limits("all/area-1") == [100]
    write_interface([1, 3], 80)
    tieline("update all/area-1 grid.m")
    assert interface_limits("all/area-1") == [80]


def test_new_limits_on_a_corridor_are_named_as_not_agreed(tieline):
    write_interface([7, 8], 30)
    tieline("split grid.m --iflims --out all")
    assert "corridor" not in tieline("update all/area-1 grid.m")
    write_interface([7, 8], 20)
    assert "corridor 'interface 1' in grid.m are not the agreed" in tieline(
        "update all/area-1 grid.m"
    )


@pytest.mark.parametrize("rows", ["7", "7:8"])
def test_a_whole_case_with_ties_out_of_service_still_gives_one_area(tieline, rows):
    Path("grid.m").write_text(case_text(six_buses()))
    tieline("split grid.m --out all")
    before = content(Path("all/area-1"))
    Path("grid.m").write_text(case_text(six_buses()) + f"mpc.branch({rows}, 11) = 0;")
    assert "differ from the agreed ones" in tieline("update all/area-1 grid.m")
    assert content(Path("all/area-1")) == before


def test_one_tie_of_three_is_enough_to_know_a_whole_case(tieline):
    case = case39()
    Path("grid.m").write_text(case_text(case))
    tieline("split grid.m --out all")
    case["branch"][[1, 5], 10] = 0
    assert case["branch"][[1, 5], :2].tolist() == [[1, 39], [3, 4]]
    Path("grid.m").write_text(case_text(case))
    assert json.loads(tieline("update all/area-1 grid.m --json"))["changed"] == []


def test_new_buses_are_named(tieline, north):
    assert "new in your area: 15, 16" in tieline("update north pypower:case30")


def test_a_file_names_the_options_that_it_ends(tieline, north):
    Path("mine.csv").write_text("bus,id,price\n1,1,11\n")
    tieline("update north north.toml --offers mine.csv --iflims --costs as-given")
    printed = tieline("update north north.toml")
    for option in ("--offers FILE", "--iflims", "--costs as-given"):
        assert f"update again with {option}" in printed
    assert "update again" not in tieline("update north north.toml")


def test_offers_of_several_areas_are_neither_mixed_nor_kept(tieline):
    Path("all.csv").write_text("area,bus,id,price\n1,1,1,31\n2,2,1,5\n")
    Path("mine.csv").write_text("bus,id,price\n1,1,55\n")
    tieline("split two-area-44 --out all")
    tieline("update all/area-1 pypower:case14 --offers mine.csv")
    refusal = tieline("update all/area-1 pypower:case14 --offers all.csv", status=2)
    assert "all.csv" in refusal and "is for area 2" in refusal
    tieline("update all/area-1 two-area-44 --offers all.csv")
    expected = load_study("two-area-44", offers="all.csv").grids["1"]
    assert read_area_data(Path("all/area-1")).grid == expected
    assert not Path("all/area-1/offers.csv").exists()
    assert "--offers" in tieline("update all/area-1 pypower:case14", status=2)


@pytest.mark.parametrize("source", ["north.toml", "two-area-44-wind"])
def test_demand_that_only_a_series_has_can_be_shed(tieline, north, source):
    Path("north.toml").write_text(NORTH + "shed_cost = 100\n")
    Path("day.csv").write_text(SERIES.format(20).replace("demand", "demand:7"))
    folder = "north" if source == "north.toml" else "all/area-1"
    tieline("split two-area-44 --out all")
    for words in (f"{source} --series day.csv", "pypower:case14", f"{source} --drop-series"):
        tieline(f"update {folder} {words}")
        if "drop" in words:
            tieline(f"update {folder} day.csv")
        loads = read_area_data(Path(folder)).grid.loads
        assert [load.shed_cost for load in loads if load.bus == 7] == [100]
