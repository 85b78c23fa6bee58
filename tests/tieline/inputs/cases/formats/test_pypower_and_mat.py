"""PYPOWER's files are parsed and never imported. MAT-files are read whole or refused."""

import importlib
import io
import json

import numpy as np
import pytest
from scipy.io import savemat

from tests.support.case_files import (
    as_arrays,
    changed,
    cost_of,
    python_text,
    refusal,
    saved,
    six_buses,
)
from tieline.inputs import load_study
from tieline.inputs.cases.sources import read_case

TEXT = python_text(six_buses())
LAST_LINE = TEXT.count("\n")


def ending_with(folder, statement):
    return saved(folder, changed(TEXT, "    return", f"    {statement}\n    return"), "case.py")


def mat_bytes(**variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


@pytest.mark.parametrize("name", ["case9Q", "case30pwl", "case118", "t.t_case9_dcline"])
def test_pypower_s_own_files_give_what_importing_them_gives(name):
    module = importlib.import_module(f"pypower.{name}")
    parsed, imported = read_case(module.__file__), getattr(module, name.removeprefix("t."))()
    for key in ("bus", "gen", "branch", "gencost", "dcline"):
        assert parsed.matrix(key).rows == np.array(imported.get(key, [])).tolist()


@pytest.mark.parametrize(
    "statement",
    [
        "ppc['bus'][:, 2] *= 0.9",
        "from pypower.idx_bus import PD; bus = ppc['bus']; bus[1:, PD] = bus[1:, PD] * (9 / 10)",
        "import numpy as np; ppc['bus'][[1, 2, 4, 5], 2] = np.array([54, 18, 99, 6**2])",
    ],
)
def test_statements_that_scale_demand(tmp_path, statement):
    assert cost_of(ending_with(tmp_path, statement)) == pytest.approx(4742.261053)


@pytest.mark.parametrize(
    "statement",
    [
        "open('ran', 'w')",
        "x = open('ran', 'w')",
        "import own_changes",
        "for row in ppc['bus']: row[2] = 0",
        "ppc['bus'] = [row for row in ppc['bus']]",
        "ppc.update(baseMVA=1)",
        "x = [0] * 10**9",
        "x = zeros((10**5, 10**5))",
        "x = [1]; " + "x = [x, x]; " * 60 + "ppc['bus'] = array(x)",
        "x = [1]; " + "x = [x, x]; " * 60 + "ppc['bus'] = x",
        "ppc['bus'][9, 2] = 1",
    ],
    ids=lambda statement: statement[-30:],
)
def test_anything_else_is_refused_by_line(tmp_path, monkeypatch, statement):
    monkeypatch.chdir(tmp_path)
    assert f"line {LAST_LINE}: the statement" in refusal(ending_with(tmp_path, statement))
    assert not (tmp_path / "ran").exists()


def test_a_faulty_row_of_a_python_file_is_named_by_its_line(tmp_path):
    path = saved(tmp_path, changed(TEXT, "[3.0, 6.0", "[3.0, 9.0"), "case.py")
    assert "line 25: branch row 8: unknown bus 9" in refusal(path)


def test_a_mat_file_with_single_rows_and_toggled_limits(tmp_path):
    case = as_arrays(six_buses())
    case |= {"if": {"map": [[1, 7]], "lims": [[1, -5, 5]]}, "userfcn": {"status": {"iflims": 1}}}
    case |= {"bus_name": np.array(list("abcdef"), dtype=object), "reserves": {"req": 5}}
    study = load_study(saved(tmp_path, mat_bytes(grid=case), "case.mat"))
    assert study.public.corridors[0].ties == (("1:2-2:5", 1),)
    assert ["reserve" in notice for notice in study.notices] == [True]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (b"# Created by Octave 9", "-v7"),
        (mat_bytes(mpc=as_arrays(six_buses()))[:700], "damaged"),
        (b"", "damaged"),
        (mat_bytes(x=1), "not a MATPOWER or PYPOWER case"),
        (mat_bytes(a=six_buses(), b=six_buses()), "several cases (a, b)"),
        (mat_bytes(mpc=six_buses() | {"gen": "none"}), "gen must be a matrix of real numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mat_file_that_is_refused(tmp_path, content, cause):
    assert cause in refusal(saved(tmp_path, content, "case.mat"))


@pytest.mark.parametrize(
    ("statement", "demand"),
    [
        ("bus = asarray(ppc['bus']); bus[:, 2] *= 2", [0, 120, 40, 0, 220, 80]),
        ("bus = array(ppc['bus']); bus[:, 2] *= 2", [0, 60, 20, 0, 110, 40]),
        ("ppc['bus'][ppc['bus'][:, BUS_AREA] == 2, PD] *= 2", [0, 60, 20, 0, 220, 80]),
    ],
)
def test_views_copies_and_masks_act_as_in_numpy(tmp_path, statement, demand):
    rows = read_case(ending_with(tmp_path, statement)).matrix("bus").rows
    assert [row[2] for row in rows] == demand


def test_json_may_hold_null_where_nothing_is_read(tmp_path):
    text = json.dumps(six_buses())
    path = saved(tmp_path, changed(text, "230", "null"), "case.json")
    assert cost_of(path) == cost_of(six_buses())
    assert "PD is NaN" in refusal(saved(tmp_path, changed(text, "110", "null"), "case.json"))
    assert "digits" in refusal(saved(tmp_path, changed(text, "230", "1" * 5000), "case.json"))
