"""Study files, an operator's own file, and the public file of ties."""

import pytest

from shared.errors import InputError
from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.ties import InterfaceLimit, MarketRules
from so_agent.grid import Load, Range, Wind
from tests.support.case_files import CLEAN_CASE, changed, saved
from tieline.inputs import built_in_studies, load_area, load_study, load_ties

AREA = """\
[[area]]
name = "west"
case = "small.m"
cost_scale = 2
line_limit_mw = 70
shed_cost = 300
demand_range = [0.5, 1.5]
budget = 1
wind = [
    { bus = 1, range_mw = [5, 15] },
    { bus = 3, range_mw = [0, 8], spill_cost = 4 },
]
demand = [{ bus = 4, range_mw = [50, 70], min_range_mw = [10, 20] }]
"""
TIE = """\
[[tie]]
from = { area = "west", bus = 2 }
to = { area = "east", bus = 5 }
reactance_pu = 0.15
limit_mw = 50
"""
STUDY = f'{AREA}[[area]]\nname = "east"\ncase = "pypower:case9"\n{TIE}'


@pytest.fixture
def write(tmp_path):
    saved(tmp_path, CLEAN_CASE)
    return lambda content: saved(tmp_path, content, "study.toml")


def test_area_settings(write):
    grid = load_study(write(STUDY)).grids["west"]
    assert grid.generators[0].cost == Cost(((40, 200),), 0.04)
    assert {line.branch.limit_mw for line in grid.lines} == {70}
    assert grid.loads == (Load(2, Range(45, 135), 300), Load(4, Range(50, 70), 300, Range(10, 20)))
    assert grid.winds == (Wind(1, Range(5, 15)), Wind(3, Range(0, 8), 4))
    assert grid.budget == 1


def test_the_option_overrides_the_costs_of_the_file(write):
    path = write('costs = "linear"\n' + STUDY)
    assert load_study(path).grids["west"].generators[0].cost == Cost(((40, 0),))
    assert load_study(path, costs="as-given").grids["west"].generators[0].cost.quadratic == 0.04


def test_one_case_with_a_partition_and_settings_by_name(write, tmp_path):
    (tmp_path / "data").mkdir()
    saved(tmp_path / "data", "bus,area\n1,a\n2,b\n3,b\n4,a\n", "areas.csv")
    text = "case = 'small.m'\npartition = 'data\\areas.csv'\n[[area]]\nname = 'b'\nshed_cost = 9"
    grids = load_study(write(text)).grids
    assert grids["a"].loads == (Load(4, Range(60, 60)),)
    assert grids["b"].loads == (Load(2, Range(90, 90), 9),)


def test_kinds_of_tie_and_market_rules(write):
    ends = TIE.partition("reactance_pu")[0]
    text = (
        "realtime_penalty = 70\n"
        + changed(STUDY, "budget = 1", "proxy_bus = 2")
        + f"{ends}reactance_pu = 0.1\nshift_deg = 3\nangle_range_deg = [-5, 9]\n"
        + f"{ends}hvdc = {{ range_mw = [-9, 20], loss_mw = 1, loss_fraction = 0.1, price = 2 }}\n"
        + "[[interface]]\nareas = ['west', 'east']\nlimit_mw = 40"
    )
    public = load_study(write(text)).public
    assert [tie.branch for tie in public.ties] == [
        AcBranch(0.15, 50),
        AcBranch(0.1, shift_deg=3, angle_min_deg=-5, angle_max_deg=9),
        DcLink(-9, 20, 1, 0.1, Cost(((2, 0),))),
    ]
    assert public.market == MarketRules({"west": 2}, (InterfaceLimit(("west", "east"), 40),), 70)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(write, encoding):
    text = changed(STUDY, "west", "Süd")
    assert load_study(write(text.replace("\n", "\r\n").encode(encoding))) == load_study(write(text))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("shed_cost", "shed_costs", 6, "unknown key; did you mean shed_cost?"),
        ("spill_cost", "spil_cost", 11, "did you mean spill_cost?"),
        ("reactance_pu", "reactance", 20, "did you mean reactance_pu?"),
        ("[[tie]]", "[[ties]]", 17, "did you mean tie?"),
        ("budget = 1", "costs = 'linear'", 8, "belongs at the top"),
        ("[5, 15]", "[15, 5]", 10, "swapped"),
        ("[0.5, 1.5]", "[1.5, 0.5]", 7, "swapped"),
        ("[50, 70]", "[70, 50]", 13, "swapped"),
        ("[0, 8]", "[-1, 8]", 11, "negative"),
        ("[0, 8]", "[8]", 11, "two numbers"),
        ("[0, 8]", "[0, inf]", 11, "finite"),
        ("[0, 8]", "[0, 1e30]", 11, "beyond the limit"),
        ("bus = 3", "bus = 33", 11, "unknown bus 33"),
        ("bus = 4", "bus = 44", 13, "unknown bus 44"),
        ("bus = 5", "bus = 55", 19, "unknown bus 55"),
        ("[10, 20]", "[10, 55]", 13, "wholly below"),
        ("shed_cost = 300", "", 13, "needs the area's shed_cost"),
        ("= 300", "= -300", 6, "greater than or equal to 0"),
        ("budget = 1", "budget = 1.5", 8, "integer"),
        ("budget = 1", "budget = -1", 8, "greater than or equal to 0"),
        ("budget = 1", "proxy_bus = 1", 8, "ends no tie"),
        ("limit_mw = 50", "limit_mw = nan", 21, "nan"),
        ("reactance_pu = 0.15", "", 17, "reactance_pu is missing"),
        ('area = "east"', 'area = "eats"', 19, "did you mean east?"),
        ('area = "east"', 'area = "west"', 17, "a tie joins two areas"),
        ('name = "east"', 'name = "west"', 15, "two areas are named west"),
        ("small.m", "other.m", 3, "other.m: no such file"),
        ("= 300", "= 3,5", 6, "not valid TOML"),
        ("= 300", "=\xa0300", 6, "no-break space"),
        (AREA, "format_version = 2\n" + AREA, 1, "install a newer one"),
    ],
)
def test_a_fault_is_named_with_its_line(write, old, new, line, cause):
    path = write(changed(STUDY, old, new))
    with pytest.raises(InputError) as error:
        load_study(path)
    assert str(error.value).startswith(f"{path}, line {line}: ")
    assert cause in str(error.value)


def test_each_party_reads_its_own_part_of_the_same_study(write):
    study = load_study(write(STUDY))
    assert load_area(write(AREA)) == ("west", study.grids["west"])
    assert load_ties(write(TIE)) == study.public


def test_a_party_is_not_given_what_belongs_to_another(write):
    with pytest.raises(InputError, match="the file of ties is public"):
        load_ties(write(STUDY))
    with pytest.raises(InputError, match="holds only"):
        load_area(write(AREA + TIE))


def test_the_built_in_studies():
    uncertain = {
        name: sum(
            len(grid.winds) + sum(load.mw.width > 0 for load in grid.loads)
            for grid in load_study(name).grids.values()
        )
        for name in built_in_studies()
    }
    assert (
        uncertain.items()
        >= {
            "two-area-44": 0,
            "two-area-44-wide": 10,
            "two-area-44-wind": 35,
            "three-area-187-wind": 150,
        }.items()
    )
