"""`--areas N`, `--partition FILE`, and the limits on their size."""

import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shared.errors import InputError
from shared.model.ties import MAX_AREAS, MAX_BOUNDARY_BUSES
from tests.support.case_files import CLEAN_CASE, case_text, changed, saved
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study

TABLE = "bus,area\n1,Süd\n2,North\n3,North\n4,Süd\n"
ROWS = TABLE.partition("\n")[2]


def buses_of(study):
    return {area: [bus.number for bus in grid.buses] for area, grid in study.grids.items()}


def is_connected(grid):
    place = {bus.number: index for index, bus in enumerate(grid.buses)}
    graph = sparse.lil_array((len(place), len(place)))
    for line in grid.lines:
        graph[place[line.from_bus], place[line.to_bus]] = 1
    return connected_components(graph, directed=False)[0] == 1


def network(folder, areas, pairs):
    """A case whose bus k lies in areas[k - 1]."""
    case = {
        "baseMVA": 100,
        "bus": [[bus, 1, 0, 0, 0, 0, area] for bus, area in enumerate(areas, 1)],
        "gen": [[1, 0, 0, 0, 0, 1, 100, 1, 10, 0]],
        "branch": [[*pair, 0, 0.1, 0, 0, 0, 0, 0, 0, 1] for pair in pairs],
        "gencost": [[2, 0, 0, 2, 1, 0]],
    }
    return saved(folder, case_text(case))


def partitioned(folder, table):
    return load_study(saved(folder, CLEAN_CASE), partition=saved(folder, table, "areas.csv"))


def test_a_single_area_case_names_both_options():
    with pytest.raises(InputError, match=r"single area.*--areas N.*--partition FILE"):
        load_study("pypower:case14")


@pytest.mark.parametrize(
    ("case", "count", "most_ties"),
    [
        ("case14", 2, 3),
        ("case14", 14, 20),
        ("case57", 3, 12),
        ("case118", 3, 10),
        ("case300", 8, 35),
    ],
)
def test_areas_are_connected_and_even_with_few_ties(case, count, most_ties):
    study = load_study(f"pypower:{case}", areas=count)
    sizes = [len(grid.buses) for grid in study.grids.values()]
    assert study.public.areas == tuple(str(number + 1) for number in range(count))
    assert all(map(is_connected, study.grids.values()))
    assert sum(sizes) == int(case.removeprefix("case"))
    assert max(sizes) <= 2.5 * min(sizes)
    assert len(study.public.ties) <= most_ties


def test_every_count_gives_connected_areas_and_the_same_cost():
    for count in range(2, 10):
        study = load_study("pypower:case9", areas=count)
        assert len(study.grids) == count
        assert all(map(is_connected, study.grids.values()))
        assert solve_central(study).cost == pytest.approx(5216.0266)


@pytest.mark.parametrize("count", [2, 3, 7])
def test_a_star_can_be_cut(tmp_path, count):
    study = load_study(network(tmp_path, [1] * 8, [(1, bus) for bus in range(2, 9)]), areas=count)
    assert len(study.grids) == count
    assert all(map(is_connected, study.grids.values()))


def test_islands_become_areas_before_any_line_is_cut(tmp_path):
    study = load_study(network(tmp_path, [1] * 7, [(1, 2), (2, 3), (4, 5), (5, 6)]), areas=2)
    assert buses_of(study) == {"1": [1, 2, 3, 7], "2": [4, 5, 6]}


def test_a_stray_bus_does_not_use_up_an_area(tmp_path):
    study = load_study(network(tmp_path, [1] * 7, [(bus, bus + 1) for bus in range(1, 6)]), areas=2)
    assert len(study.public.ties) == 1


@pytest.mark.parametrize("count", [-1, 0, 1, 15])
def test_an_impossible_number_of_areas(count):
    with pytest.raises(InputError, match="from 2 to the number of buses in service, 14"):
        load_study("pypower:case14", areas=count)


def test_options_that_contradict_each_other():
    with pytest.raises(InputError, match="not both"):
        load_study("pypower:case14", areas=2, partition="areas.csv")
    with pytest.raises(InputError, match="already joins"):
        load_study("two-area-44", areas=2)


def test_too_many_areas(tmp_path):
    with pytest.raises(InputError, match=f"limit of {MAX_AREAS}"):
        load_study("never-opened.m", areas=MAX_AREAS + 1)
    with pytest.raises(InputError, match=f"{MAX_AREAS + 1} areas are more than the limit"):
        load_study(network(tmp_path, range(MAX_AREAS + 1), [(1, 2)]))


def test_too_many_boundary_buses(tmp_path):
    count = MAX_BOUNDARY_BUSES + 2
    pairs = [(bus, bus + 1) for bus in range(1, count, 2)]
    with pytest.raises(InputError, match=f"{count} boundary buses are more than the limit"):
        load_study(network(tmp_path, [1, 2] * (count // 2), pairs))


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        ROWS,
        ROWS.replace(",", " "),
        "\n" + ROWS.replace(",", ";"),
        TABLE.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.encode("utf-8-sig"),
        TABLE.encode().replace("ü".encode(), b"\xfc", 1),
        f"2026,plan\n\n Bus , AREA\n{ROWS},\n",
        'area,note,bus\nSüd,"a, b",1.0\nNorth,,2\nNorth,,3\nSüd,,4\nSüd,again,4',
    ],
)
def test_a_partition_however_it_was_saved(tmp_path, table):
    assert buses_of(partitioned(tmp_path, table)) == {"North": [2, 3], "Süd": [1, 4]}


AREA_OF = {1: "Süd", 2: "North", 3: "North", 4: "Süd"}


@pytest.mark.parametrize(
    "partition",
    [
        AREA_OF,
        {float(bus): area for bus, area in AREA_OF.items()},
        pd.Series(AREA_OF),
        pd.DataFrame({"Bus": list(AREA_OF), "area": list(AREA_OF.values())}),
        pd.Series(AREA_OF, name="area").rename_axis("bus").to_frame(),
    ],
)
def test_a_partition_as_an_object(tmp_path, partition):
    study = load_study(saved(tmp_path, CLEAN_CASE), partition=partition)
    assert buses_of(study) == {"North": [2, 3], "Süd": [1, 4]}


@pytest.mark.parametrize(
    ("partition", "cause"),
    [
        (AREA_OF | {9: "North"}, "unknown bus 9"),
        (AREA_OF | {3: None}, "area is missing"),
        ({1: 1, 2: 2}, "no area is given for bus 3, 4"),
        ([1, 2, 2, 1], "of type list"),
    ],
)
def test_a_faulty_partition_object(tmp_path, partition, cause):
    with pytest.raises(InputError, match=f"the partition.*{cause}"):
        load_study(saved(tmp_path, CLEAN_CASE), partition=partition)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE + "9,North\n", "row 6: unknown bus 9"),
        (TABLE + "1,North\n", "row 6: bus 1 is already in area Süd"),
        (changed(TABLE, "3,North\n", ""), "no area is given for bus 3"),
        (changed(TABLE, "3,North", "3,"), "row 4: area is missing"),
        (changed(TABLE, "3,North", "x,North"), "row 4: bus is 'x'"),
        (changed(TABLE, "3,North", "3,NORTH."), "row 4: area 'NORTH.' looks like 'North'"),
        (TABLE.encode().replace(b"North", b"\x81\x8d"), "row 3: .* is garbled"),
        (changed(TABLE, "North", "Süd"), "at least two"),
        (changed(TABLE, "area", "zone"), "row 1: the header has no column area"),
        ("", "empty"),
    ],
)
def test_a_faulty_partition(tmp_path, table, cause):
    with pytest.raises(InputError, match=rf"areas\.csv.*{cause}"):
        partitioned(tmp_path, table)
