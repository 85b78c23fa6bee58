"""Series, units, storage, corridors and what-if settings, in study files and as arguments."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from pypower.api import case30, ppoption, rundcopf

from shared.errors import InputError
from shared.model.horizon import Horizon
from shared.model.ties import Corridor
from so_agent.grid import Load, Range, Storage, Wind
from so_agent.time.series_folder import read_folder_series, series_files
from tests.support.case_files import saved
from tieline.central.dispatch import solve_central
from tieline.inputs import load_own_area, load_public, load_study
from tieline.study import cut_to, intervals_covered, run_notices

AT = "2020-07-15T00:00"
LOAD = "time,demand,max:2\n2020-07-15 00:00,630,100\n2020-07-15 01:00,315,200\n"
WEST = """\
[[area]]
name = "west"
case = "pypower:case9"
series = "load.csv"
offer_noise = 2
unit = [{ row = 1, ramp_mw_per_min = 2, initial_mw = 100 }]
storage = [{ bus = 5, power_mw = 10, energy_mwh = 40, efficiency = 0.9, initial_mwh = 20 }]
"""
TIES = """\
[[tie]]
from = { area = "west", bus = 4 }
to = { area = "east", bus = 6 }
reactance_pu = 0.1
[[tie]]
from = { area = "east", bus = 6 }
to = { area = "west", bus = 4 }
reactance_pu = 0.2
[[tie]]
name = "cable"
from = { area = "west", bus = 8 }
to = { area = "east", bus = 8 }
hvdc = { range_mw = [-20, 20] }
[[corridor]]
from = "west"
to = "east"
range_mw = [-30, inf]
ramp_mw_per_min = 3
"""
STUDY = f'{WEST}[[area]]\nname = "east"\ncase = "pypower:case9"\nseries = "load.csv"\n{TIES}'
FIRST, SECOND = "west:4-east:6", "east:6-west:4/2"


@pytest.fixture
def write(tmp_path):
    saved(tmp_path, LOAD, "load.csv")
    return lambda content: saved(tmp_path, content, "study.toml")


def total_demand(grid):
    return sum(load.mw.middle for load in grid.loads)


def test_a_study_and_each_partys_own_part_of_it(write):
    study = load_study(write(STUDY))
    grid = study.grids["west"]
    assert (grid.generators[0].ramp_mw_per_min, grid.generators[0].initial_mw) == (2, 100)
    assert grid.storage == (Storage(5, 10, 40, 0.9, 20),)
    assert (study.offer_noise, study.notices) == ({"west": 2}, ())
    ties = ((FIRST, 1), (SECOND, -1), ("cable", 1))
    assert study.public.corridors == (Corridor("west-east", ties, -30, math.inf, 3),)
    own = load_own_area(write(WEST))
    assert (own.name, own.grid, own.offer_noise) == ("west", grid, 2)
    assert own.series.grids(grid, Horizon(AT)) == study.series["west"].grids(grid, Horizon(AT))
    assert load_public(write(TIES)) == (study.public, ())


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("row = 1", "row = 4", 6, "no unit in service in row 4"),
        ("row = 1", "row = 0", 6, "greater than or equal to 1"),
        ("100 }]", "100 }, { row = 1 }]", 6, "already has an entry"),
        ("bus = 5", "bus = 50", 7, "unknown bus 50"),
        ("= 0.9", "= 90", 7, "a fraction"),
        ("initial_mwh = 20", "initial_mwh = 50", 7, "more than energy_mwh"),
        ('load.csv"\noffer', 'lod.csv"\noffer', 4, "no such file"),
        ('"cable"', f'"{FIRST}"', 21, "two ties are named"),
        ('to = "east"', 'to = "eats"', 27, "did you mean east?"),
        ('to = "east"', 'to = "west"', 25, "at both ends"),
        ('to = "east"', "", 25, "needs the areas"),
        (
            'to = "east"',
            'to = "east"\nties = ["cabel"]',
            28,
            "the ties in service are west:4-east:6",
        ),
        ('to = "east"', 'to = "east"\nties = ["cable", "cable"]', 28, "listed twice"),
        ("[-30, inf]", "[30, -30]", 28, "swapped"),
        ("[-30, inf]", "[nan, 30]", 28, "no flow lies between"),
        ("range_mw = [-30, inf]", "limit_mw = 30", 28, "a corridor has a range"),
    ],
)
def test_a_fault_is_named_with_its_line(write, old, new, line, cause):
    path = write(STUDY.replace(old, new, 1))
    with pytest.raises(InputError) as error:
        load_study(path)
    assert str(error.value).startswith(f"{path}, line {line}: ")
    assert cause in str(error.value)


def test_listed_ties_count_their_own_way_unless_named_from_the_far_end(write):
    def listing(*names):
        return load_study(write(STUDY.replace('from = "west"\nto = "east"', f"ties = {[*names]}")))

    study = listing(FIRST, "west:4-east:6/2", "-cable")
    assert study.public.corridors[0].ties == ((FIRST, 1), (SECOND, -1), ("cable", -1))
    assert "opposite directions" in listing(FIRST, SECOND).notices[0]
    assert not listing(FIRST, "cable").notices


def test_an_open_tie_leaves_the_other_names_and_the_corridor(write):
    by_key = load_study(write(STUDY.replace("= 0.1\n", "= 0.1\nin_service = false\n")))
    assert by_key.public == load_study(write(STUDY), without_tie=FIRST).public
    assert by_key.public.tie_names == (SECOND, "cable")
    assert by_key.public.corridors[0].ties == ((SECOND, -1), ("cable", 1))
    apart = load_study(write(STUDY), without_tie=[FIRST, SECOND, "cable"])
    assert not apart.public.corridors
    assert "west-east is left out" in apart.notices[0]
    with pytest.raises(InputError, match="must carry from 5"):
        load_study(write(STUDY.replace("-30", "5")), without_tie=[FIRST, SECOND, "cable"])


def test_a_limit_of_zero_points_to_in_service(write):
    (notice,) = load_study(write(STUDY.replace("= 0.1\n", "= 0.1\nlimit_mw = 0\n"))).notices
    assert "line 16" in notice
    assert "in_service = false" in notice


@pytest.mark.parametrize(
    ("keys", "gains"),
    [
        ("range_mw = [-5, 5], loss_fraction = 0.05", True),
        ("range_mw = [-5, 5], price = 3", True),
        ("range_mw = [-5, 5], loss_mw = 1", False),
        ("range_mw = [0, 5], loss_fraction = 0.05, price = 3", False),
    ],
)
def test_a_link_that_gains_in_reverse_is_named(write, keys, gains):
    areas = (f'[[area]]\nname = "{name}"\ncase = "pypower:case9"\n' for name in "ab")
    ends = 'from = { area = "a", bus = 4 }\nto = { area = "b", bus = 4 }'
    study = load_study(write(f"{''.join(areas)}[[tie]]\n{ends}\nhvdc = {{ {keys} }}\n"))
    assert ["a:4-b:4 may run backwards" in each for each in study.notices] == [True] * gains


def test_what_if_equals_an_edited_case_in_pypower(write):
    case = case30()
    case["bus"][:, 2] *= 0.9
    case["gen"][1, 7] = 0
    ends = case["branch"][:, :2].tolist()
    case["branch"][ends.index([6, 10]), 10] = 0
    case["branch"][ends.index([4, 12]), 5] = 5
    expected = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    text = """case = "pypower:case30"
        area = [{ name = 1, unit = [{ row = 2, in_service = false }] }]
        [[tie]]
        name = "transformer"
        from = { area = 2, bus = 12 }
        to = { area = 1, bus = 4 }
        limit_mw = 5"""
    study = load_study(write(text), demand_scale=0.9, without_tie="1:6-3:10")
    assert "transformer" in study.public.tie_names
    assert expected["success"]
    assert solve_central(study).cost == pytest.approx(expected["f"], rel=1e-6)


def test_a_unit_that_the_case_has_out_of_service_can_be_started(write):
    text = 'case = "rts-gmlc"\narea = [{ name = 2, unit = [{ row = 117, in_service = true }] }]'
    study = load_study(write(text))
    assert study.unit_names["2"][117] == "212_CSP_1"
    assert 117 not in load_study("rts-gmlc").unit_names["2"]


def test_a_study_adds_to_a_built_in_one(write):
    base = load_study("two-area-44-wind")
    assert load_study(write('case = "two-area-44-wind"')) == replace(base, name="study")
    text = """case = "two-area-44-wind"
        tie = [{ name = "2:15-1:5", in_service = false }]
        area = [{ name = 1, shed_cost = 70, wind = [{ bus = 6, range_mw = [1, 2] }] }]"""
    study = load_study(write(text))
    assert study.public.tie_names == ("2:28-1:9",)
    assert study.grids["1"] == replace(
        base.grids["1"],
        loads=tuple(replace(load, shed_cost=70) for load in base.grids["1"].loads),
        winds=(base.grids["1"].winds[1], Wind(6, Range(1, 2))),
    )


def test_a_study_cannot_build_on_another_study_file(write):
    with pytest.raises(InputError, match="this is a study file, where a case is needed"):
        load_study(write('case = "study.toml"'))


def test_a_time_freezes_the_study_with_its_ranges(write, tmp_path):
    saved(tmp_path, "time,demand,demand:2\n2020-07-15,650,20\n2020-07-16,0,0", "load.csv")
    ranges = "shed_cost = 99\ndemand_range = [0.9, 1.3]\ndemand_scale = 0.25"
    study = load_study(write(STUDY.replace("offer_noise = 2", ranges)), at=AT, demand_scale=2)
    grid = study.grids["west"]
    for load, mw in zip(grid.loads, (90, 100, 125, 10), strict=True):
        assert (load.mw.low, load.mw.high, load.shed_cost) == pytest.approx(
            (0.9 * mw, 1.3 * mw, 99)
        )
    assert (grid.generators[0].min_mw, grid.generators[0].max_mw) == (70, 130)
    assert study.grids["east"].loads[-1] == Load(2, Range(40, 40))
    assert run_notices(study, None) == study.notices
    assert "storage stays idle" in study.notices[0]


def test_a_stopped_unit_may_keep_its_column(write):
    study = load_study(write(STUDY.replace("100 }]", "100 }, { row = 2, in_service = false }]")))
    assert study.series["west"].columns == ("demand",)
    assert study.series["west"].means(Horizon(AT)).tolist() == [[630]]


def test_a_run_learns_before_it_starts_what_has_no_data(write):
    study = load_study(write(STUDY))
    assert intervals_covered(study, Horizon("2020-07-15T00:20")) == 6
    with pytest.raises(InputError, match=r"area west .* 2020-07-15T00:00 to 2020-07-15T02:00"):
        cut_to(study, Horizon(AT, 9))
    with pytest.raises(InputError, match=r"area 1 .* no series"):
        load_study("two-area-44", at=AT)
    (notice,) = run_notices(study, None)
    assert "series, units' ramp limits and storage" in notice
    assert not run_notices(study, Horizon(AT))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"demand": [0.1, 1234.5]}, pd.date_range(AT, periods=2, freq="D")),
        pd.DataFrame({"Time": ["15.07.2020", "16.07.2020"], "demand": [0.1, 1234.5]}),
        pd.Series([0.1, 1234.5], pd.period_range(AT, periods=2, freq="D")),
    ],
)
def test_series_as_dataframes(write, frame):
    for source, area in ((write(STUDY), "west"), (case30(), 2)):
        series = load_study(source, series={area: frame}).series[str(area)]
        assert series.means(Horizon(AT, 2, 1440)).tolist() == [[0.1], [1234.5]]


def test_a_partition_as_a_mapping():
    study = load_study("pypower:case9", partition={bus: "ab"[bus > 4] for bus in range(1, 10)})
    assert study.public.tie_names == ("a:4-b:5", "a:3-b:6", "b:8-a:2", "b:9-a:4")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"series": pd.DataFrame()}, "Give a mapping"),
        ({"series": {1: [1, 2]}}, "DataFrame"),
        ({"series": {1: pd.DataFrame({"demand": [1, 2]})}}, "names a column `time`"),
        ({"series": {7: "load.csv"}}, "unknown area 7"),
        ({"demand_scale": -1}, "takes a number"),
        ({"demand_scale": math.nan}, "takes a number"),
        ({"offer_noise": "1"}, "takes a number"),
        ({"without_tie": 3}, "a tie's name"),
        ({"without_tie": "6-10"}, "the ties in service are 1:6-3:10"),
        ({"areas": {1: "a"}}, "whole number"),
        ({"minutes": 5}, "need --at"),
    ],
)
def test_an_argument_that_is_not_taken_says_what_is(arguments, cause):
    with pytest.raises(InputError, match=cause):
        load_study("pypower:case30", **arguments)


def test_offers_for_a_study_of_several_cases(write, tmp_path):
    def prices(study):
        return [study.grids[area].generators[0].cost.lines[0][0] for area in "12"]

    saved(tmp_path, "bus,id,price\n1,1,7", "offers.csv")
    text = 'case = "two-area-44"\narea = [{ name = 2, offers = "offers.csv" }]'
    assert prices(load_study(write(text))) == [20, 7]
    both = saved(tmp_path, "area,bus,id,price\n1,1,1,3\n2,1,1,4", "both.csv")
    assert prices(load_study("two-area-44", offers=both)) == [3, 4]
    assert prices(load_study("two-area-44", offers=pd.read_csv(both)[1:])) == [20, 4]
    with pytest.raises(InputError, match="area"):
        load_study("two-area-44", offers=tmp_path / "offers.csv")


def test_rts_gmlc_takes_day_ahead_hours_and_real_time_minutes_also_in_a_folder(tmp_path):
    study = load_study("rts-gmlc")
    grid, series = study.grids["1"], study.series["1"]
    hour, minutes = Horizon("2020-01-01T00:00", 2, 60), Horizon("2020-01-01T00:00", 2, 5)
    for name, data in series_files(replace(series.cut(minutes), hourly=series.cut(hour))).items():
        (tmp_path / name).write_bytes(data)
    for each in (series, read_folder_series(tmp_path, grid)):
        assert total_demand(each.grids(grid, hour)[0]) == pytest.approx(985.0197922)
        assert total_demand(each.grids(grid, minutes)[0]) == pytest.approx(908.2773922)
    assert intervals_covered(study, Horizon("2020-12-31T23:00", 1, 5)) == 12
    assert series.grids(grid, Horizon("2020-12-31T23:55", 1, 5))
    assert "the case itself" in run_notices(study, None)[0]
