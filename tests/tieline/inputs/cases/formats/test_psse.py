"""Each kind of record in a RAW file has the effect of its MATPOWER twin, or is named."""

import contextlib
import random
import re
import sys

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
)
from tieline.inputs import load_study

CLASSIC_LINK = ["'link',1,0,30,500", "1,2,90,5", "4,2,90,5"]
VSC_LINK = ["'link',1,0", "4,1,1,150,1,0,0,0,30", "1,2,1,-20,1,0,0,0,45"]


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
        ({"multi_terminal": ["'off',1,1,0,0", "4,2", "1,4"], "owner": ["1,'a'"]}, 0, None),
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
        (raw_text(six_buses(), 30), "revision 30.*psse2mpc"),
        (changed(raw_text(six_buses()), ",33,0,0,60", ""), "no revision"),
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
    text = raw_text(six_buses(), transformer=three_windings(1), dc=CLASSIC_LINK, vsc=VSC_LINK)
    loaded = 0
    for _ in range(150):
        words = re.findall(r"[\w.]+|.|\n", text)
        words[-rng.randint(1, 300)] = rng.choice(
            ("", "0", "-1", "1e99", ",", "\n", "'", "x", "2.5")
        )
        with contextlib.suppress(InputError):
            loaded += bool(load_study(**read("".join(words))))
    assert 0 < loaded < 150


def test_without_the_library_the_message_says_how_to_get_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    assert "tieline[formats]" in refusal(**read(raw_text(six_buses())))


@pytest.mark.parametrize("name", ["'O'HARE  '", "'12' A 3'", "'L''ILE'"])
def test_a_name_may_hold_an_apostrophe(read, name):
    text = changed(raw_text(six_buses()), "'BUS, 1/2'", name)
    assert cost_of(**read(text)) == pytest.approx(SIX_BUSES_COST)


def test_a_file_that_stops_before_its_links_gets_a_notice(read):
    text = raw_text(six_buses(), dc=CLASSIC_LINK)
    (notice,) = load_study(**read(text[: text.index("'link'")])).notices
    assert "no closing Q" in notice and "two-terminal dc" in notice
    assert not load_study(**read(raw_text(six_buses()).removesuffix("Q\n"))).notices
