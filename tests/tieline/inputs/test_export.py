"""An export gives the results of the study that it was made from."""

import re

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf

import tieline
from shared.errors import InputError
from shared.model.horizon import Horizon
from tests.support.case_files import saved
from tests.support.commands import command
from tests.support.runs import run_in_process
from tests.tieline.inputs.test_changes import SMALL
from tests.tieline.inputs.test_what_if import AT, LOAD, STUDY
from tieline.central.dispatch import solve_central
from tieline.inputs import built_in_studies, load_study
from tieline.inputs.cases.sources import read_case
from tieline.inputs.export.folder import write_export
from tieline.study import cut_to

EVENING = "2020-07-15T17:00"
ODD_ONE = """case = "small.m"
partition = "areas.csv"
realtime_penalty = 70
interface = [{ areas = ["a/b", "South, 2"], limit_mw = 30 }]
[[area]]
name = "a/b"
shed_cost = 200
demand_range = [0.9, 1.3]
budget = 1
proxy_bus = 3
line = [{ row = 1, in_service = false }]
demand = [{ bus = 1, range_mw = [4, 6], min_range_mw = [1, 2] }]
wind = [{ bus = 2, range_mw = [0, 8], spill_cost = 3 }]
[[area]]
name = "South, 2"
demand = [{ bus = 6, range_mw = [-3, 3] }]
[[tie]]
new = true
name = "cable"
from = { area = "a/b", bus = 3 }
to = { area = "South, 2", bus = 4 }
hvdc = { range_mw = [-20, 15], loss_mw = 1, loss_fraction = 0.1, price = 2 }
[[tie]]
new = true
from = { area = "South, 2", bus = 4 }
to = { area = "a/b", bus = 3 }
reactance_pu = 0.2
shift_deg = 1
angle_range_deg = [ANGLES]
"""


def exported(study, folder):
    _, notices = write_export(study, folder / "export")
    assert not [each for each in notices if "other results" in each or "needs an edit" in each]
    return load_study(folder / "export" / "study.toml")


def odd_study(folder, angles="-9, 9"):
    saved(folder, SMALL.replace("LOW", "-60"), "small.m")
    rows = "".join(f'{bus},"{"a/b" if bus < 4 else "South, 2"}"\n' for bus in range(1, 7))
    saved(folder, f"bus,area\n{rows}", "areas.csv")
    return load_study(saved(folder, ODD_ONE.replace("ANGLES", angles), "odd.toml"))


@pytest.mark.parametrize("name", built_in_studies())
def test_each_built_in_study_solves_to_the_same_result(name, tmp_path):
    study, horizon = load_study(name), None
    if study.series:
        study = cut_to(study, horizon := Horizon(EVENING, 2, 15))
    again = exported(study, tmp_path)
    result = run_in_process(again, horizon=horizon, method="interior")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(solve_central(study, horizon).cost, rel=2e-6)
    assert again.public == study.public


def test_ranges_are_kept_for_a_robust_run(tmp_path):
    study = load_study("two-area-44-wind")
    costs = [run_in_process(each, robust=True).cost for each in (study, exported(study, tmp_path))]
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)
    assert "demand_range = [0.98, 1.02]" in (tmp_path / "export" / "study.toml").read_text()


def test_both_series_of_an_area_are_kept(tmp_path):
    saved(tmp_path, LOAD, "load.csv")
    saved(tmp_path, LOAD.replace("630", "500"), "hours.csv")
    text = STUDY.replace("offer_noise = 2", 'offer_noise = 2\nhourly_series = "hours.csv"')
    study = load_study(saved(tmp_path, text, "two.toml"))
    again = exported(study, tmp_path)
    assert (again.public, again.offer_noise) == (study.public, study.offer_noise)
    for minutes, demand in ((30, 630), (60, 500)):
        (grid,) = again.series["west"].grids(again.grids["west"], Horizon(AT, 1, minutes))
        assert sum(load.mw.middle for load in grid.loads) == pytest.approx(demand)
        assert grid.generators == study.series["west"].grids(grid, Horizon(AT))[0].generators


def test_names_interfaces_links_and_ranges_are_kept(tmp_path):
    study = odd_study(tmp_path)
    again = exported(study, tmp_path)
    assert sorted(again.public.tie_names) == sorted(study.public.tie_names)
    costs = [run_in_process(each, robust=True).cost for each in (study, again)]
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)


def test_what_a_case_cannot_state_is_said(tmp_path):
    # MATPOWER reads two angle limits of zero as none.
    _, notices = write_export(odd_study(tmp_path, "0, 0"), tmp_path / "export")
    assert notices[-1].endswith("cannot state exactly: the tie South, 2:4-a/b:3/3.")


def test_pypower_solves_an_exported_hour_to_the_same_cost(tmp_path):
    options = {"at": EVENING, "minutes": 60, "demand_scale": 1.1, "without_tie": "1:113-3:316"}
    folder = tieline.export("rts-gmlc", tmp_path / "hour", **options).parent
    case = read_case(folder / "network.m")
    arrays = {
        name: np.array(case.matrix(name).rows) for name in ("bus", "gen", "branch", "gencost")
    }
    solved = rundcopf({"version": "2", "baseMVA": 100.0, **arrays}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["f"] == pytest.approx(solve_central(load_study("rts-gmlc", **options)).cost)


def test_the_command_lists_its_files_and_overwrites_nothing(tmp_path):
    out = tmp_path / "day"
    printed = command("export", "rts-gmlc", "--at", EVENING, "--intervals", 4, "--out", out).out
    assert {path.name for path in out.iterdir()} == set(re.findall(r"Wrote .*/(.*)", printed))
    assert "Only that for --minutes 15 is kept" in printed and "names are comments" in printed
    (out / "network.m").write_text("my edits")
    with pytest.raises(InputError, match="nothing is overwritten"):
        tieline.export("rts-gmlc", out, at=EVENING, intervals=4)
    assert (out / "network.m").read_text() == "my edits"
    with pytest.raises(InputError, match="give that with --at"):
        tieline.export("rts-gmlc", tmp_path / "other", intervals=4)
