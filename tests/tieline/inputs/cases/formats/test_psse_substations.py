"""A RAW file with node-breaker data gives the result of the same grid written as buses."""

import copy
import random
import re

import pytest

from tests.support.case_files import (
    SIX_BUSES_COST,
    branch_row,
    bus_row,
    cost_of,
    offers_text,
    raw_text,
    refusal,
    saved,
    six_buses,
    unit_row,
)
from tieline.inputs import load_study


def station(buses, breakers, terminals, out_of_service=()):
    """`buses` has each node's bus. A breaker is two nodes and a status."""
    nodes = enumerate(buses, start=1)
    return [
        "1,'STATION',0.0,0.0,0.1",
        "  / BEGIN SUBSTATION NODE DATA",
        *(f"{node},'N',{bus},{int(node not in out_of_service)},1.0,0.0" for node, bus in nodes),
        "0 / END OF SUBSTATION NODE DATA, BEGIN SUBSTATION SWITCHING DEVICE DATA",
        *(f"{start},{end},'1','S',2,{status},1,0.0001" for start, end, status in breakers),
        "0",
        *terminals,
        "0",
    ]


def bay(bus, terminal, status=0):
    """One piece of equipment behind a breaker. The rest of the bus has no terminals."""
    return station([bus, bus], [(1, 2, status)], [f"{bus},2,{terminal}"])


@pytest.fixture
def read(tmp_path):
    def arguments(case, revision=35, **more):
        source = saved(tmp_path, raw_text(case, revision, **more), "grid.raw")
        return {"source": source, "offers": saved(tmp_path, offers_text(case), "offers.csv")}

    return arguments


@pytest.mark.parametrize("revision", [34, 35])
@pytest.mark.parametrize(("status", "cost"), [(0, 7600), (1, 5200), (2, 5200)])
def test_the_breaker_of_a_line(read, revision, status, cost):
    case = six_buses() | {
        "bus": [bus_row(1, 0, 1), bus_row(2, 0, 1), bus_row(3, 200, 2)],
        "gen": [unit_row(1, 300), unit_row(3, 300)],
        "branch": [
            branch_row(1, 2, 0.05, 0),
            branch_row(2, 3, 0.05, 80),
            branch_row(1, 3, 0.1, 80),
        ],
        "gencost": [[2, 0, 0, 2, 20, 0], [2, 0, 0, 2, 50, 0]],
    }
    terminals = ["1,2,'M','1'", "1,3,'B',2,'1'", "1,4,'B',3,'1'"]
    records = station([1] * 4, [(1, 2, 1), (1, 3, 1), (1, 4, status)], terminals)
    arguments = read(case, revision, substation=records)
    assert cost_of(**arguments) == pytest.approx(cost)
    notices = load_study(**arguments).notices
    assert [text.endswith("branch 1 at bus 1 to 3.") for text in notices] == [True] * (not status)


@pytest.mark.parametrize(
    ("terminal", "more"),
    [
        ("'L','2 '", {"load": ["4,'2',1,1,1,9"]}),
        ("'F','2'", {"shunt": ["4,'2',1,5,0"]}),
        ("'M','a'", {"generator": ["4,'A',0,0,9,-9,1,0,0,100,0,1,0,0,1,1,100,50,20"]}),
        ("'I'", {"induction": ["4,'1',1,1,2,1,1,1,1,1,10,0,1,6"]}),
        ("'B',1,'2'", {"branch": [f"1,4,'2',0,0.1,0,''{',0' * 12},0.1,0,0.1,0,1"]}),
        ("'B',1,0,'@1'", {"switching": ["4,1,'@1',0.0001"]}),
        ("'2',1,'T'", {"transformer": ["1,4,0,'T'", "0,0.1", "1", "1"]}),
        ("'3',3,1,'T'", {"transformer": ["1,3,4,'T',1,1,1,0,0,2,'',4", "0,1,,0,1,,0,1", *"111"]}),
        ("'D','link'", {"dc": ["'link',1,0,30,500", "1,2", "4,2"]}),
        ("'V','link'", {"vsc": ["'link',1,0", "4,1,1", "1,2,1"]}),
    ],
)
@pytest.mark.parametrize("by_node", [False, True])
def test_each_kind_of_equipment_is_disconnected(read, terminal, more, by_node):
    records = bay(4, terminal)
    if by_node:
        records = station([4, 4], [(1, 2, 1)], [f"4,1,{terminal}"], out_of_service=[1])
    case = read(six_buses(), substation=records, **more)
    assert cost_of(**case) == pytest.approx(SIX_BUSES_COST)
    assert "disconnect these" in load_study(**case).notices[0]


@pytest.mark.parametrize("seed", range(8))
def test_an_open_coupler_splits_a_bus(read, seed):
    """Bus 5 has two busbars, each with a line at least, and its unit and load at either."""
    rng, case = random.Random(seed), six_buses()
    case["gen"].append(unit_row(5, 60))
    case["gencost"].append([2, 0, 0, 2, 25, 0])
    case["branch"][6][5] = 120
    bars = [1, 2, *(rng.randint(1, 2) for _ in range(3))]
    equipment = ("'B',4,'1'", "'B',6,'1'", "'B',2,'1'", "'M','1'", "'L','1'")
    breakers = [(1, 2, 0)]
    breakers += [(bar, 3 + at, int(bar == on)) for at, on in enumerate(bars) for bar in (1, 2)]
    terminals = [f"5,{3 + at},{each}" for at, each in enumerate(equipment)]
    twin = copy.deepcopy(case)
    twin["bus"].append(bus_row(7, 0, 2))
    places = [5 if bar == 1 else 7 for bar in bars]
    twin["branch"][3][1], twin["branch"][4][0], twin["branch"][6][1] = places[:3]
    twin["gen"][2][0] = places[3]
    twin["bus"][4][2], twin["bus"][6][2] = (110, 0) if places[4] == 5 else (0, 110)
    arguments = read(case, substation=station([5] * 7, breakers, terminals))
    assert cost_of(**arguments) == pytest.approx(cost_of(twin))
    by_hand = {bus: bus % 2 for bus in range(1, 7)}
    assert cost_of(**arguments, partition=by_hand) == pytest.approx(cost_of(twin))


@pytest.mark.parametrize("status", [0, 1])
def test_a_breaker_between_two_buses_is_a_branch(read, status):
    twin = six_buses()
    twin["branch"].append(branch_row(1, 4, 1e-4, 55, status=status))
    records = [
        line.replace("0.0001", "0.0001,55") for line in station([1, 4], [(1, 2, status)], [])
    ]
    assert cost_of(**read(six_buses(), substation=records)) == pytest.approx(cost_of(twin))


@pytest.mark.parametrize(
    ("demand_mw", "units", "more_cost"), [(9, [], 0), (2, [(50, 20)], 0), (30, [(50, 20)], 30)]
)
def test_an_island_runs_only_if_it_can_balance(read, demand_mw, units, more_cost):
    case = six_buses()
    case["bus"].append(bus_row(7, demand_mw, 2))
    case["branch"].append(branch_row(4, 7, 0.1, 0))
    case["gen"] += [unit_row(7, *limits) for limits in units]
    case["gencost"] += [[2, 0, 0, 2, 1, 0]] * len(units)
    arguments = read(case, substation=bay(4, "'B',7,'1'"))
    assert cost_of(**arguments) == pytest.approx(SIX_BUSES_COST + more_cost)
    is_named = f"at bus 7 ({demand_mw} MW of demand)" in load_study(**arguments).notices[-1]
    assert is_named == (not more_cost)


def test_the_rating_of_a_breaker_inside_a_bus_gets_a_notice(read):
    records = [line.replace("0.0001", "0.0001,55") for line in bay(4, "'M','1'", status=1)]
    (notice,) = load_study(**read(six_buses(), substation=records)).notices
    assert notice.endswith("are not applied: 4.")


def test_a_bare_list_of_substations_gets_a_notice(read):
    (notice,) = load_study(**read(six_buses(), substation=["1,'A',0,0", "2,'B',0,0"])).notices
    assert "have no breakers" in notice


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        (bay(4, "'B',3,'1'"), "branch 1 at bus 4 to 3, which is not in the file"),
        (bay(4, "'X','1'"), "'X' is not the code"),
        (bay(9, "'L','1'"), "unknown bus 9"),
        (station([4], [(1, 2, 0)], []), "unknown node 2"),
        ([x.replace("'1','S'", "'S'") for x in bay(4, "'L','1'")], "must be 0, 1 or 2"),
        (bay(4, "'L','1'")[:6], "cut off in this substation"),
    ],
)
def test_a_refusal(read, records, cause):
    assert re.search(rf"line \d+: .*{cause}", refusal(**read(six_buses(), substation=records)))
