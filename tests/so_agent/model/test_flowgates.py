"""A flowgate in the results, on a case whose interface 7 is the line that feeds bus 1's load."""

import pytest

import tieline
from tests.support.runs import run_command

CASE = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 1 80 0 0 0 1 1 0 230 1 1.1 0.9;
    2 3  0 0 0 0 1 1 0 230 1 1.1 0.9;
    3 2 {far} 0 0 0 2 1 0 230 1 1.1 0.9;
    4 2  0 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 99 -99 1 100 1 {local} 0;
    4 0 0 99 -99 1 100 1 300 0;
];
mpc.branch = [
    2 1 0 0.1 0 0 0 0 0 0 1 -360 360;
    2 3 0 0.1 0 0 0 0 0 0 1 -360 360;
    4 2 0 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 70 0;
    2 0 0 2 20 0;
];
mpc.if.map = [7 {branch}];
mpc.if.lims = [7 -50 50];
"""


def write_case(folder, local=100, branch=1, far=10):
    (folder / "grid.m").write_text(CASE.format(local=local, branch=branch, far=far))
    return folder / "grid.m"


@pytest.mark.parametrize("method", ["explore", "interior"])
@pytest.mark.parametrize("sign", [1, -1])
def test_its_row_has_the_flow_and_what_one_more_mw_saves(tmp_path, method, sign):
    result = tieline.solve(write_case(tmp_path, branch=sign), iflims=True, method=method)
    (row,) = result.table("flowgates").to_dict("records")
    figures = {"min_mw": -50, "max_mw": 50, "flow_mw": 50 * sign, "congestion_price": 50 * sign}
    assert row == pytest.approx({"area": "1", "name": "interface 7", **figures}, abs=1e-3)


@pytest.mark.parametrize("method", ["explore", "interior"])
@pytest.mark.parametrize(
    ("case", "mw"),
    [
        pytest.param({"local": 10}, 20, id="its own demand"),
        pytest.param({"branch": 3, "far": 75}, 5, id="a neighbour's demand"),
    ],
)
def test_it_is_named_when_it_makes_a_run_infeasible(tmp_path, method, case, mw):
    result = tieline.solve(write_case(tmp_path, **case), iflims=True, method=method)
    found = result.table("violations")
    assert found.mw.sum() == pytest.approx(mw, abs=1e-3)
    assert list(found[found.kind.str.contains("flowgate")].row) == [7]


def test_the_command_names_it_and_not_the_demand_behind_it(tmp_path):
    printed = run_command("solve", write_case(tmp_path, local=10), "--iflims").stdout
    assert "1 overloaded flowgate interface 7 20.000" in " ".join(printed.split())
    assert "unserved" not in printed


def test_one_with_room_is_not_named(tmp_path):
    result = tieline.solve(write_case(tmp_path, far=900), iflims=True)
    assert result.status == "infeasible" and 7 not in set(result.table("violations").row.dropna())


def test_a_simulation_stored_without_its_number_is_resumed(tmp_path):
    write_case(tmp_path)
    (tmp_path / "flat.csv").write_text("time\n2020-07-15T00:00\n2020-07-15T01:00\n")
    areas = "".join(f'[[area]]\nname = "{name}"\nseries = "flat.csv"\n' for name in "12")
    (tmp_path / "day.toml").write_text(f'case = "grid.m"\niflims = true\n{areas}')
    settings = {"at": "2020-07-15T00:00", "intervals": 1, "minutes": 60, "out": tmp_path / "out"}
    tieline.simulate(tmp_path / "day.toml", steps=2, **settings)
    stored = tmp_path / "out/area-1/grid.json"
    assert stored.read_text().count(', "number": 7') == 1
    stored.write_text(stored.read_text().replace(', "number": 7', ""))
    result = tieline.simulate(tmp_path / "day.toml", steps=2, **settings)
    assert result.total_cost == pytest.approx(2 * (30 * 70 + 60 * 20))
