"""However a case was saved, it gives the same study."""

import codecs
import math
import re

import pytest

from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.ties import BusRef, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range
from tests.support.case_files import CLEAN_CASE, changed, saved, vary
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study

LAST_BUS = "4 1 60 20 0 0 2 1 0 230 1 1.1 0.9;\n"
LAST_UNIT = "3 0 0 99 -99 1 100 1 120 10;\n"
LAST_BRANCH = "4 1 0.01 0.25 0 30 0 0 0 0 1 -360 360;\n"
LAST_COST = "1 0 0 3 0 0 50 1500 120 4300;\n"
ACCENTED = "% Zürich – Genève\n" + CLEAN_CASE


def rows(edit):
    return re.sub(r"^\d.*$", lambda row: edit(row[0]), CLEAN_CASE, flags=re.MULTILINE)


VERSION_1 = vary(
    *("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]"),
    *("mpc.version = '2';", "areas = [1 1; 2 3];"),
    *("mpc.", ""),
)
VARIATIONS = {
    "commas": rows(lambda row: row.replace(" ", ", ")),
    "trailing commas": rows(lambda row: row.replace(" ", ",").replace(";", ",;")),
    "tabs": rows(lambda row: "\t" + row.replace(" ", "\t")),
    "no semicolons": vary(";", ""),
    "one line for each matrix": re.sub(r"\n(?=[\d\]])", " ", CLEAN_CASE),
    "continuations": rows(lambda row: row.replace(" ", " ... it's [more];\n  ", 2)),
    "continued statement": vary("mpc.bus = [", "mpc.bus = ...\n ["),
    "comments": rows(lambda row: f"{row} % Bob's ]; 1 2 3\n% 9 9 9;"),
    "Octave comments": rows(lambda row: f"{row} # note"),
    "block comments": vary(LAST_BUS, LAST_BUS + "%{\n5 1 9;\n  %{\n];\n  %}\n6 1 9;\n%}\n")
    + "%{\nmpc.bus(2, 3) = 0;\n%}\n",
    "a comment that only starts like a block": vary("mpc.gen =", "%{ not a block\nmpc.gen ="),
    "strings": vary(
        "mpc.gen =",
        "mpc.bus_name = {\n'a; b';\n'50% ]';\n'it''s ...';\n\"[x = 'y\";\n};\n"
        "mpc.note = 'mpc.bus = [];'; mpc.gen =",
    ),
    "a transpose before a comment": CLEAN_CASE + "mpc.areas = [1 2]'; % it's ]\n",
    "another variable": vary("mpc", "grid"),
    "a script": vary("function mpc = small\n", "clear all\n"),
    "a closing end": CLEAN_CASE + "end\n",
    "a closing return": CLEAN_CASE + "return;\n",
    "statements that only read": CLEAN_CASE
    + "define_constants;\n[PQ, PV] = idx_bus;\nn = sum(mpc.bus(:, 2) == 1);\ndisp(mpc.bus)\n",
    "no final newline": CLEAN_CASE.rstrip(),
    "version 1": VERSION_1,
    "version 1 with solved flows": changed(VERSION_1, "-360 360", "0.5 1 -0.5 -1"),
    "version 1 in a struct": vary("'2'", "'1'", " -360 360", ""),
    "CRLF": vary("\n", "\r\n"),
    "CR": vary("\n", "\r"),
    "BOM": ACCENTED.encode("utf-8-sig"),
    "UTF-16": ACCENTED.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
    "UTF-16 without a mark": ACCENTED.encode("utf-16-le"),
    "Windows-1252": ACCENTED.encode("cp1252"),
    "Inf": vary("99 -99", "Inf -Inf", "0.1 0 0", "0.1 0 inf", "-360 360", "-Inf +Inf"),
    "number forms": vary(" 90 ", " 9E+1 ", " 0.25 ", " .25 ", " 60 ", " +60. ", " 40 ", " 4d1 "),
    "zero angle limits": vary("-360 360", "0 0"),
    "extra fields": CLEAN_CASE + "mpc.areas = [1 1];\nmpc.success = 1;\nmpc.A = [];\n",
    "extra columns": rows(lambda row: row.replace(";", " 0 7 NaN;")),
    "reactive costs": vary(LAST_COST, LAST_COST + "2 0 0 4 1 -1 1 1;\n2 0 0 2 5 5;\n"),
    "padded costs": vary("20 100;", "20 100 0 0 0;"),
    "leading zero coefficients": vary("3 0.02 20", "5 0 0 0.02 20"),
    "a repeated cost point": vary("3 0 0 50 1500", "4 0 0 50 1500 50 1500"),
    "a unit out of service": vary(
        *(LAST_UNIT, LAST_UNIT + "2 0 0 9 -9 1 100 0 0 50;\n"),
        *(LAST_COST, LAST_COST + "2 0 0 4 1 -1 1 999;\n"),
    ),
    "a branch out of service": vary(LAST_BRANCH, LAST_BRANCH + "1 3 0 0.1 0 0 0 0 0 0 0 0 0;\n"),
    "a bus out of service": vary(
        *(LAST_BUS, LAST_BUS + "5 4 70 0 0 0 3 1 0 230 1 1.1 0.9;\n"),
        *(LAST_UNIT, LAST_UNIT + "5 0 0 9 -9 1 100 1 50 0;\n"),
        *(LAST_BRANCH, LAST_BRANCH + "1 5 0 0.1 0 0 0 0 0 0 1 0 0;\n"),
        *(LAST_COST, LAST_COST + "2 0 0 2 1 999;\n"),
    ),
    "no reference bus": vary("1 3 0 0", "1 2 0 0"),
}


@pytest.fixture
def clean(tmp_path):
    return load_study(saved(tmp_path, CLEAN_CASE))


def test_the_clean_case(clean):
    assert clean.public.ties == (
        Tie(BusRef("1", 2), BusRef("2", 3), AcBranch(0.2, 40)),
        Tie(BusRef("2", 4), BusRef("1", 1), AcBranch(0.25, 30)),
    )
    assert clean.grids["1"] == Grid(
        buses=(Bus(1), Bus(2, shunt_mw=2)),
        lines=(Line(1, 2, AcBranch(0.1, math.inf), row=1),),
        generators=(Generator(1, 0, 200, Cost(((20, 100),), 0.02), row=1),),
        loads=(Load(2, Range(90, 90)),),
    )
    assert clean.grids["2"].lines == (Line(3, 4, AcBranch(0.15 * 1.05, 80), row=3),)
    assert clean.grids["2"].generators[0].cost == Cost(((30, 0), (40, -500)))


@pytest.mark.parametrize("name", VARIATIONS)
def test_a_variation_gives_the_same_study(tmp_path, clean, name):
    assert load_study(saved(tmp_path, VARIATIONS[name])) == clean


def test_any_bus_and_area_numbering(tmp_path, clean):
    numbers = {"1": "900001", "2": "0", "3": "17", "4": "5"}
    text = CLEAN_CASE
    for matrix, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        block = re.search(rf"mpc\.{matrix} = \[\n(.*?)\]", text, re.DOTALL)[1]
        cells = [row.split() for row in block.splitlines()]
        renumbered = [" ".join([*map(numbers.get, row[:columns]), *row[columns:]]) for row in cells]
        text = changed(text, block, "\n".join(renumbered))
    study = load_study(saved(tmp_path, changed(text, " 2 1 0 230", " 0 1 0 230")))
    assert study.public.boundary_buses == {"0": (5, 17), "1": (0, 900001)}
    assert solve_central(study).cost == pytest.approx(solve_central(clean).cost)


def test_a_cost_that_is_non_convex_by_rounding(tmp_path):
    text = vary("3 0 0 50 1500 120 4300", "4 0 0 33.33 1000 66.67 2000 120 3600")
    cost = load_study(saved(tmp_path, text)).grids["2"].generators[0].cost
    assert [cost.at(mw) for mw in (10, 50, 120)] == pytest.approx([300, 1500, 3600], rel=1e-3)


def test_linear_costs_keep_the_linear_coefficient_and_piecewise_curves(tmp_path, clean):
    study = load_study(saved(tmp_path, vary("3 0.02 20", "4 1 -0.02 20")), costs="linear")
    assert study.grids["1"].generators[0].cost == Cost(((20, 0),))
    assert study.grids["2"] == clean.grids["2"]


def test_reactances_move_to_a_base_of_100_mva(tmp_path):
    study = load_study(saved(tmp_path, vary("baseMVA = 100", "baseMVA = 50")))
    assert study.public.ties[0].branch.reactance_pu == 0.4


def test_a_dcline_between_areas_is_a_tie(tmp_path):
    text = CLEAN_CASE + (
        "mpc.dcline = [1 3 1 0 0 0 0 1 1 -10 25 0 0 0 0 1 0.25\n"
        "2 4 0 0 0 0 0 1 1 0 25 0 0 0 0 0 0];\nmpc.dclinecost = [2 0 0 2 3 0; 2 0 0 2 0 0];"
    )
    *_, tie = load_study(saved(tmp_path, text)).public.ties
    # MATPOWER holds the `to` end to a negative limit: -12 MW sent is -10 MW received.
    assert tie == Tie(BusRef("1", 1), BusRef("2", 3), DcLink(-12, 25, 1, 0.25, Cost(((3, 0),))))
