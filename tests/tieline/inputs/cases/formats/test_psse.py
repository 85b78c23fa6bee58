"""Each kind of record in a RAW file has the effect of its MATPOWER twin, or is named."""

import contextlib
import io
import math
import random
import re

import powerio
import pytest

from shared.errors import InputError
from tests.support.case_files import (
    SIX_BUSES_COST,
    branch_row,
    bus_row,
    changed,
    cost_of,
    offers_text,
    raw_text,
    refusal,
    saved,
    six_buses,
    unit_row,
)
from tieline.inputs import load_study

CLASSIC_LINK = ["'link',1,0,30,500", "1,2,90,5", "4,2,90,5"]
VSC_LINK = ["'link',1,0", "4,1,1,150,1,0,0,0,30", "1,2,1,-20,1,0,0,0,45"]

GNE_DEVICE = ["'g','model',1,4,1,1,0", "0", "0", "0"]
UNUSED_SECTIONS = ("correction", "multi_section", "zone", "transfer", "switched_shunt")


@pytest.fixture
def read(tmp_path):
    """A RAW text as the arguments of `load_study`."""
    offers = saved(tmp_path, offers_text(six_buses()), "offers.csv")
    return lambda text: {"source": saved(tmp_path, text, "grid.raw"), "offers": offers}


def three_windings(status):
    return [
        f"1,5,6,'1',1,2,1,0,0,2,'',{status}",
        "0,0.6,200,0,0.5,100,0,0.2,50",
        *("1.05,0,0,25", "1,0,2,20", "0.95,0,0,15"),
    ]


@pytest.mark.parametrize(
    ("status", "off"), [(1, ()), (0, (1, 5, 6)), (2, (5,)), (3, (6,)), (4, (1,))]
)
def test_a_three_winding_transformer_is_a_star(read, status, off):
    twin = six_buses()
    twin["bus"].append(bus_row(11, 0, 1))
    for bus, *winding in ((1, 0.1, 25, 1.05, 0), (5, 0.2, 20, 1, 2), (6, 0.3, 15, 0.95, 0)):
        twin["branch"].append(branch_row(bus, 11, *winding, status=int(bus not in off)))
    case = read(raw_text(six_buses(), transformer=three_windings(status)))
    assert cost_of(**case) == pytest.approx(cost_of(twin))
    assert cost_of(**case, partition={bus: bus % 2 for bus in range(1, 7)}) == pytest.approx(
        cost_of(twin)
    )


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("1,1", "0,0.4", "1.1,0", "0.9,0"),
        ("2,2", "0,0.8,200", "253,0", "207,0"),
        ("3,3", "120e6,1.0,200", "1,253", "1,207"),
    ],
)
def test_both_ratios_scale_a_transformer_s_reactance(read, codes, impedance, first, second):
    records = [f"1,2,0,'2',{codes},1,0,0,2,'',1", impedance, first, second]
    study = load_study(**read(raw_text(six_buses(), transformer=records)))
    assert study.grids["1"].lines[-1].branch.reactance_pu == pytest.approx(0.4 * 1.1 * 0.9)


@pytest.mark.parametrize(
    ("more", "demand_mw", "notice"),
    [
        ({"load": ["4,'2',1,1,1,1,9,2,9,4,9", "4,'3',0,1,1,50"]}, 7, None),
        ({"load": ["4,'2',1,1,1,9,0,0,0,0,0,1,1,0,6,0,1"]}, 3, None),
        ({"shunt": ["4,'2',1,5,0", "4,'3',0,50,0"]}, 5, None),
        ({"induction": ["4,'1',1,1,2,1,1,1,1,1,10,0,1,6"]}, 6, "induction machines"),
        ({"dc": CLASSIC_LINK}, -30 * 23 / 41, "set point"),
        ({"dc": ["'link',2,0,60,500", *CLASSIC_LINK[1:]]}, -30 * 23 / 41, "link (30 MW)"),
        ({"dc": ["'link',0,0,30,500", *CLASSIC_LINK[1:]]}, 0, None),
        ({"vsc": VSC_LINK}, -30 * 23 / 41, "link (30 MW)"),
        ({"facts": ["'statcom',4,0,1"]}, 0, "statcom"),
        ({"area": ["1,1,150,10,'north'"]}, 0, "scheduled one"),
        ({"multi_terminal": ["'off',1,1,0,0", "4,2", "1,4"], "owner": ["1,'a'"]}, 0, "owner"),
        *(({name: ["1,2"]}, 0, "not applied") for name in UNUSED_SECTIONS),
        ({"gne": GNE_DEVICE, "induction": ["4,'1',0"]}, 0, "GNE device"),
        ({"branch": [f"4,5,'2',0,1e7,0,''{',0' * 12},0.03,0,0,0,1"]}, 3, "4-5 (3 MW)"),
        ({"branch": [f"4,5,'2',0,1e7,0,''{',0' * 12},0.03,0,0,0,0"]}, 0, None),
    ],
)
def test_other_records(read, more, demand_mw, notice):
    """Demand at bus 4 costs 41 $/MWh, and a link saves 23 $/MWh."""
    case = read(raw_text(six_buses(), 35, **more))
    assert cost_of(**case) == pytest.approx(SIX_BUSES_COST + 41 * demand_mw)
    assert [notice in text for text in load_study(**case).notices] == ([True] if notice else [])


@pytest.mark.parametrize("status", [0, 1])
def test_a_switching_device_is_a_branch(read, status):
    twin = six_buses()
    twin["branch"].append(branch_row(1, 4, 1e-4, 55, status=status))
    record = f"1,4,'1',0.0001,55{',0' * 11},{status},1,1,2,'breaker'"
    text = raw_text(six_buses(), 34, switching=[record])
    assert cost_of(**read(text)) == pytest.approx(cost_of(twin))


def test_fields_may_be_parted_by_spaces_and_sections_named_in_comments(read):
    text = raw_text(six_buses(), vsc=VSC_LINK).replace(",", "  ")
    text = changed(text, "0\n0\n'link'", "0 / END OF AREA DATA, BEGIN VSC DC LINE DATA\n'link'")
    assert cost_of(**read(text)) == pytest.approx(SIX_BUSES_COST - 30 * 23)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw_text(six_buses(), 27), "revision 27.*psse2mpc"),
        ("0,100\n\n\n1,3,0.0,0.0,0.0,0.0,1,1.0,0.0,'A',230,1\n0\n", "no revision"),
        (raw_text(six_buses(), 30, branch=["1,2,1,0,1,0,0,0,0,0,0,0,0,0.0,0,1"]), "before rev"),
        (raw_text(six_buses(), dc=["'link',1,0,30,9,0,9", *CLASSIC_LINK[1:]]), "cannot carry"),
        (raw_text(six_buses(), transformer=["1,2,0,'2',4", "0,1", "1", "1"]), "codes CW and CZ"),
        (changed(raw_text(six_buses()), "0,100,33", "1,100,33"), "line 1: .*IC = 1"),
        (raw_text(six_buses()).partition("4,-5")[0], "line 30: .*cut off in its branch data"),
        (raw_text(six_buses(), load=["9,'1',1,1,1,5"]), "line 17: unknown bus 9"),
        (raw_text(six_buses(), load=["2,'1',1,1,1,5O"]), "line 17: field 6 is '5O'"),
        (raw_text(six_buses(), load=["2,'1,1"]), "line 17: a quote"),
        (raw_text(six_buses(), facts=["'upfc',2,5,1"]), "series FACTS device 'upfc'"),
        (raw_text(six_buses(), multi_terminal=["'m',0,0,0,1"]), "multi-terminal DC line 'm'"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_refusal(read, text, cause):
    assert re.search(cause, refusal(**read(text)))


def test_a_mutated_file_ends_in_a_study_or_a_refusal(read):
    rng = random.Random(1)
    station = ["1", "1,'',1", "2,'',1", "0", "1,2,'1','',2,0", "0", "1,2,'D','link'", "0"]
    more = {"dc": CLASSIC_LINK, "vsc": VSC_LINK, "substation": station}
    text = raw_text(six_buses(), 35, transformer=three_windings(1), **more)
    loaded = 0
    for _ in range(150):
        words = re.findall(r"[\w.]+|.|\n", text)
        words[-rng.randint(1, 400)] = rng.choice(
            ("", "0", "-1", "1e99", ",", "\n", "'", "x", "2.5")
        )
        with contextlib.suppress(InputError):
            loaded += bool(load_study(**read("".join(words))))
    assert 0 < loaded < 150


@pytest.mark.parametrize("name", ["'O'HARE  '", "'12' A 3'", "'L''ILE'"])
def test_a_name_may_hold_an_apostrophe(read, name):
    text = changed(raw_text(six_buses()), "'BUS, 1/2'", name)
    assert cost_of(**read(text)) == pytest.approx(SIX_BUSES_COST)


def test_a_file_that_stops_before_its_links_gets_a_notice(read):
    text = raw_text(six_buses(), dc=CLASSIC_LINK)
    (notice,) = load_study(**read(text[: text.index("'link'")])).notices
    assert "no closing Q" in notice and "two-terminal dc" in notice
    assert not load_study(**read(raw_text(six_buses()).removesuffix("Q\n"))).notices


def test_data_after_the_last_section_gets_a_notice(read):
    (notice,) = load_study(**read(changed(raw_text(six_buses()), "Q\n", "1,2\n0\nQ\n"))).notices
    assert "in no known section" in notice


@pytest.mark.parametrize(
    ("revision", "heading", "is_guessed"),
    [
        (30, "0, 100.00 / PSS/E-30.3", False),
        (30, "0 100.00 / PSS(tm)E-29 RAW", False),
        (30, "0,100", True),
        (31, "0,100,0", True),
    ],
)
def test_an_old_file_may_not_state_its_revision(read, revision, heading, is_guessed):
    twin = six_buses()
    twin["bus"][3][4] = 5
    case = read(heading + "\n" + raw_text(twin, revision).partition("\n")[2])
    assert cost_of(**case) == pytest.approx(SIX_BUSES_COST + 5 * 41)
    assert len(load_study(**case).notices) == is_guessed


def test_revision_30_has_its_switched_shunts_before_its_facts_devices(read):
    more = {"switched_shunt": ["4,1,1.05,0.95,3"], "facts": ["7,4,0,1"], "vsc": VSC_LINK}
    case = read(raw_text(six_buses(), 30, **more))
    assert cost_of(**case) == pytest.approx(SIX_BUSES_COST - 30 * 23)
    assert "are left out: 7." in load_study(**case).notices[0]


@pytest.mark.parametrize(("codes", "mva"), [("0,1,1", 50), ("1,0,0", 50), ("1,2,1", 0)])
def test_a_code_or_a_base_of_0_is_the_default(read, codes, mva):
    records = [f"1,2,0,'2',{codes}", f"0,0.4,{mva}", "1.05", "1"]
    study = load_study(**read(raw_text(six_buses(), transformer=records)))
    assert study.grids["1"].lines[-1].branch.reactance_pu == pytest.approx(0.42)
    assert "read as the default" in study.notices[0]


def test_magnetising_losses_are_not_left_out_in_silence(read):
    records = ["1,2,0,'2',1,1,1,0.02,-0.01", "0,0.4,100", "1", "1"]
    study = load_study(**read(raw_text(six_buses(), transformer=records)))
    assert "magnetising losses (MAG1) of these transformers are left out: 1-2" in study.notices[0]


@pytest.mark.parametrize("seed", range(12))
def test_a_transformer_is_converted_as_by_powerio(read, seed):
    rng = random.Random(seed)
    ratio_code, impedance_code = 1 + seed % 3, 1 + seed // 4
    ratios = [rng.uniform(0.9, 1.1) * (230 if ratio_code == 2 else 1) for _ in range(2)]
    records = [
        f"1,2,0,'2',{ratio_code},{impedance_code},1,0,0,2,'',1",
        f"{rng.uniform(0, 4e6)},{rng.uniform(0.1, 0.3)},{rng.uniform(50, 400)}",
        *(f"{ratio},{rng.choice((0, 220, 242))},0" for ratio in ratios),
    ]
    ours = load_study(**read(raw_text(six_buses(), transformer=records))).grids["1"].lines[-1]
    lines = ["0,100,33", "", "", "1,'',230,3", "2,'',230,1", "0 / BEGIN TRANSFORMER DATA"]
    text = "\n".join([*lines, *records, "0\nQ\n"])
    (theirs,) = powerio.parse(io.StringIO(text), format="psse").value.branches
    assert ours.branch.reactance_pu == pytest.approx(theirs["x"] * theirs["tap"])


def two_buses(tmp_path, demand_mw, **more):
    """Power costs 10 $/MWh at bus 1 and 50 at bus 2, where the demand is."""
    case = six_buses() | {
        "bus": [bus_row(1, 0, 1), bus_row(2, demand_mw, 2)],
        "gen": [unit_row(1, 1000), unit_row(2, 1000)],
        "branch": [],
    }
    offers = saved(tmp_path, "bus,id,price\n1,1,10\n2,1,50\n", "offers.csv")
    return {"source": saved(tmp_path, raw_text(case, **more), "two.raw"), "offers": offers}


def test_a_machine_at_a_load_bus_is_off(tmp_path):
    case = two_buses(tmp_path, 300, branch=["1,2,'1',0,0.1,0,100"])
    assert cost_of(**case) == pytest.approx(11000)
    case["source"].write_text(changed(case["source"].read_text(), "230,3,1", "230,1,1"))
    assert cost_of(**case) == pytest.approx(15000)
    assert re.search(r"load bus \(type 1\).*unit 1 at bus 1", load_study(**case).notices[0])


@pytest.mark.parametrize(
    ("limits", "mw"),
    [
        ("0,500", math.sqrt(3) * 115),
        ("250,500", math.sqrt(3) * 115),
        ("150,500", 150),
        ("0,0", 800),
    ],
)
def test_a_converter_is_rated_in_mva_and_in_amperes(tmp_path, limits, mw):
    link = ["'V',1,0.5", "1,1,1,150,1,0,0,0,0,0", f"2,2,1,100,1,0,0,0,{limits}"]
    assert cost_of(**two_buses(tmp_path, 800, vsc=link)) == pytest.approx(40000 - 40 * mw)


@pytest.mark.parametrize(("compounding", "arriving_mw"), [(0, 500), (5, 495), (10, 490)])
def test_the_scheduled_voltage_holds_where_rcomp_says(tmp_path, compounding, arriving_mw):
    """1 kA through 10 ohms, set as a current, as the power sent, and as the power that arrives."""
    sent_mw = arriving_mw + 10
    for mode, setting in ((2, 1000), (1, sent_mw), (1, -arriving_mw)):
        link = [f"'L',{mode},10,{setting},500,0,{compounding}", "1,2", "2,2"]
        cost = cost_of(**two_buses(tmp_path, 800, dc=link))
        assert cost == pytest.approx(10 * sent_mw + 50 * (800 - arriving_mw))


@pytest.mark.parametrize(
    ("old", "new"),
    [("0,100,33", "\n0,100,33"), ("'1 '", "\u20181\u2019"), ("\n0\n", "\n0  no more of these\n")],
)
def test_a_file_may_have_been_edited_by_hand(read, old, new):
    assert cost_of(**read(changed(raw_text(six_buses()), old, new))) == pytest.approx(
        SIX_BUSES_COST
    )
