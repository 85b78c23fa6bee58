"""`tieline compare runs`."""

import json
import shutil

import pytest

import tieline
from tests.support.case_files import saved
from tests.support.commands import command
from tests.support.manual import ROOT
from tests.support.reports import result_in

FORMATS = ROOT / "tests" / "formats"
# A cheap unit at bus 1 behind a line of 80 MW, a dear one at bus 3, and a shunt of 5 MW at bus 2.
CASE = """function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1; 2 1 15 0 5 0 1; 3 1 200 0 0 0 2];
mpc.gen = [1 0 0 0 0 1 100 1 300 0; 3 0 0 0 0 1 100 1 300 0];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
mpc.branch = [1 2 0 .1 0 80 0 0 0 0 1; 2 3 0 .1 0 100 0 0 0 0 1];
"""
PLAN = """case = "pair.m"
[[tie]]
new = true
name = "<b>cable"
from = { area = 1, bus = 1 }
to = { area = 2, bus = 3 }
hvdc = { range_mw = [0, 50], loss_fraction = 0.1, price = 1 }
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    tieline.solve(saved(folder, CASE, "pair.m"), out=folder / "a")
    tieline.solve(saved(folder, PLAN, "plan.toml"), out=folder / "b")
    return folder / "a", folder / "b"


def sides(items, key):
    return [tuple(None if x is None else round(x, 2) for x in each[key].values()) for each in items]


def test_the_changes_are_those_worked_out_by_hand(runs):
    found = json.loads(command("compare", "runs", *runs, "--json").out)
    assert found == tieline.compare("runs", *runs).to_dict()
    # The cable takes 50 MW at 10 $/MWh, charges 1 $/MWh, and delivers 45 MW at 30 $/MWh.
    assert sides([found], "cost") == [(5000, 4200, -800)]
    assert sides(found["ties"], "flow_mw") == [(60, 60, 0), (None, 50, None)]
    assert sides(found["areas"], "net_export_mw") == [(60, 110, 50), (-60, -105, -45)]
    assert sides(found["prices"], "price") == [(10, 10, 0), (30, 30, 0), (30, 30, 0)]
    assert sides(found["units"], "mw") == [(80, 130, 50), (140, 95, -45)]
    for key, expected in {
        "load_payment": [(600, 600, 0), (6000, 6000, 0)],
        "generator_revenue": [(800, 1300, 500), (4200, 2850, -1350)],
        "generation_cost": [(800, 1300, 500), (4200, 2850, -1350)],
        "congestion_rent": [(1600, 2025, 425), (0, 425, 425)],
        "trade_income": [(1800, 2700, 900), (-1800, -2750, -950)],
    }.items():
        assert sides(found["payments"], key) == expected, key


def test_the_terminal_and_the_page_show_them(runs, tmp_path):
    page = tmp_path / "changes.html"
    shown = command("compare", "runs", *runs, "--out", page).out
    for text in (shown, page.read_text()):
        assert "Run B costs 800.00 $/h less than run A, or 16.00%." in text
        assert "Congestion rent" in text and "+850.00" in text
    assert "&lt;b&gt;cable" in page.read_text() and "private figures" in page.read_text()
    page.write_text("my notes")
    assert "not overwritten" in command("compare", "runs", *runs, "--out", page, status=2).err
    assert page.read_text() == "my notes"


def test_coordinators_folders_give_only_what_is_public(runs, tmp_path):
    result = tieline.compare(
        "runs", *(run / "coordinator" for run in runs), out=tmp_path / "p.html"
    )
    assert result.cost.change == pytest.approx(-800, abs=0.01)
    assert result.payments == result.lines == result.units == result.prices == ()
    assert [area.mean_price.a for area in result.areas] == [None, None]
    assert "only its public figures" in result.notices[0]
    assert "private figures" not in (tmp_path / "p.html").read_text()


@pytest.mark.parametrize(
    "record", sorted(FORMATS.glob("*/*/run.json")), ids=lambda x: x.parent.name
)
def test_the_runs_of_every_release_open(record, tmp_path):
    first = FORMATS / "version-1" / "schedule"
    result = tieline.compare("runs", first, record.parent)
    assert result.cost.change == result_in(record.parent)["cost"] - result_in(first)["cost"]
    assert [tie.name for tie in result.ties[:2]] == ["1:2-2:3", "1:1-2:4"]
    # In the first release's sample, 40 MW and 30 MW cross spreads of 12.5 $/MWh inside the areas.
    rents = [each.congestion_rent.a for each in result.payments[:2]]
    assert rents == pytest.approx([500 + 2125 / 2, 375 + 2125 / 2])
    assert all(each.load_payment.b > 0 for each in result.payments if each.generation_cost.b)


def test_runs_over_the_same_times_get_a_chart_of_their_interchange(tmp_path):
    run = FORMATS / "over-time-1" / "simulation"
    result = tieline.compare("runs", run, run, out=tmp_path / "page.html")
    assert result.total_cost.change == 0 and "Both runs cost" in result.headline
    assert "In run A" in (tmp_path / "page.html").read_text()


def test_a_run_with_no_schedule_shows_no_zeros(runs, run_of):
    result = tieline.compare("runs", runs[0], run_of("infeasible"))
    assert "Run B ended as infeasible" in result.notices[0]
    assert (
        result.cost.change is result.payments[0].load_payment.b is result.ties[0].flow_mw.b is None
    )


def test_what_is_no_whole_run_is_refused(runs, tmp_path):
    damaged = shutil.copytree(runs[0], tmp_path / "damaged")
    (damaged / "prices.csv").write_text("area,bus,price\n1,1,10\n")
    for other, cause in (
        (tmp_path, "is not a run folder"),
        (runs[0] / "area-1", "one operator's folder"),
        (damaged, "tables are damaged"),
    ):
        assert cause in command("compare", "runs", runs[0], other, status=2).err
    with pytest.raises(tieline.InputError, match="two runs' folders"):
        tieline.compare("runs", runs[0])


def test_a_flowgate_is_compared_with_its_shadow_price(tmp_path):
    for name, limit in (("a", 50), ("b", 70)):
        gate = f"mpc.if.map = [4 1];\nmpc.if.lims = [4 -{limit} {limit}];\n"
        tieline.solve(saved(tmp_path, CASE + gate, "pair.m"), iflims=True, out=tmp_path / name)
    found = tieline.compare("runs", tmp_path / "a", tmp_path / "b").to_dict()["flowgates"]
    assert sides(found, "flow_mw") == [(50, 70, 20)]
    assert sides(found, "congestion_price") == [(20, 20, 0)]
    assert "1: interface 4" in command("compare", "runs", tmp_path / "a", tmp_path / "b").out
