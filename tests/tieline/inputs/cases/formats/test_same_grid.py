"""One grid gives one result in every format, and PYPOWER's."""

import copy
import json

import numpy as np
import pandapower
import pytest
from pandapower.converter.pypower import from_ppc
from pypower.api import ppoption, rundcopf
from scipy.io import savemat

from tests.support.case_files import (
    as_arrays,
    case_text,
    offers_text,
    python_text,
    random_case,
    raw_text,
    saved,
)
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study


def sources(folder, case):
    offers = {"offers": saved(folder, offers_text(case), "offers.csv")}
    savemat(folder / "struct.mat", {"mpc": as_arrays(case)}, do_compression=True)
    savemat(folder / "variables.mat", as_arrays(case))
    yield case, {}
    yield as_arrays(case), {}
    yield saved(folder, case_text(case)), {}
    yield saved(folder, python_text(case), "case.py"), {}
    yield saved(folder, json.dumps(case), "case.json"), {}
    yield folder / "struct.mat", {}
    yield folder / "variables.mat", {}
    for revision in range(30, 36):
        yield saved(folder, raw_text(case, revision), "case.raw"), offers


def by_pypower(case):
    full = as_arrays(case)
    full["gen"] = np.pad(full["gen"], ((0, 0), (0, 11)))
    result = rundcopf(full, ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"]
    return result["f"], dict(zip(result["bus"][:, 0], result["bus"][:, 13], strict=True))


def assert_solves_to(study, cost, prices):
    result = solve_central(study)
    assert not study.notices
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert {at.bus: price for at, price in result.prices.items()} == pytest.approx(prices, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_files_and_dictionaries(tmp_path, seed):
    case = random_case(seed)
    before, expected = copy.deepcopy(case), by_pypower(case)
    for source, options in sources(tmp_path, case):
        assert_solves_to(load_study(source, **options), *expected)
    assert case == before


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(2))
def test_pandapower(tmp_path, seed):
    case = random_case(seed)
    net = from_ppc(as_arrays(case))
    net.bus["zone"] = [row[6] for row in case["bus"]]
    pandapower.to_json(net, tmp_path / "net.json")
    assert_solves_to(load_study(tmp_path / "net.json"), *by_pypower(case))


def test_no_break_spaces_in_python_and_a_number_as_text_in_json(tmp_path):
    case = random_case(0)
    pasted = saved(tmp_path, python_text(case).replace(" ", "\N{NO-BREAK SPACE}"), "case.py")
    quoted = saved(tmp_path, json.dumps(case | {"baseMVA": str(case["baseMVA"])}), "case.json")
    assert load_study(pasted).grids == load_study(quoted).grids == load_study(case).grids
