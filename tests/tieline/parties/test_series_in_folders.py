"""An operator's export in a study, through `tieline split` and `tieline update`."""

import json
from pathlib import Path

import pytest

from shared.errors import InputError
from shared.messages.common import AreaFault
from shared.model.horizon import Horizon
from so_agent.service.data import serving
from so_agent.service.folder import read_area_data
from so_agent.service.opening import area_at
from so_agent.time.series import NoData
from tieline.inputs import load_study

CASE = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 345 1 1.1 0.9;
 2 1 1000 0 0 0 2 1 0 345 1 1.1 0.9;
 3 1 0 0 0 0 2 1 0 345 1 1.1 0.9;
];
mpc.gen = [1 0 0 0 0 1 100 1 5000 0; {} 0 0 0 0 1 100 1 9000 0; {} 0 0 0 0 1 100 1 9000 0];
mpc.branch = [1 2 0 0.01 0 900 0 0 0 0 1 -360 360; 2 3 0 0.01 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 45 0; 2 0 0 2 90 0];
"""
STUDY = """case = "grid.m"
[[area]]
name = "1"
series = "flat.csv"
[[area]]
name = "2"
series = "load.csv"
"""
LAYOUT = """
series_layout.columns.demand = "Integrated Load"
series_layout.rows."Zone Name" = ["N.Y.C.", "LONGIL"]
series_layout.time_zone = "America/New_York"
series_layout.date_order = "month-first"
"""
AUTUMN = Horizon("2024-11-03T00:00-04:00", 4, 60)


def export(*demands):
    rows = (
        f"11/03/2024 {hour:02}:00,{zone},{mw}\n"
        for hour, demand in zip((0, 1, 1, 2, 3), demands, strict=True)
        for zone, mw in (("LONGIL", 400), ("N.Y.C.", demand), ("WEST", 77))
    )
    return "Time Stamp,Zone Name,Integrated Load\n" + "".join(rows)


@pytest.fixture
def study(tieline):
    Path("grid.m").write_text(CASE.format(2, 3))
    Path("flat.csv").write_text("time\n2024-01-01T00:00Z\n2024-12-31T00:00Z\n")
    Path("load.csv").write_text(export(613, 650, 687, 724, 761))
    Path("day.toml").write_text(STUDY + LAYOUT)
    return Path("day.toml")


def served(horizon=AUTUMN):
    return read_area_data(Path("p/area-2")).series.means(horizon).ravel().tolist()


def test_an_export_is_scheduled_through_a_clock_change(tieline, study):
    result = json.loads(
        tieline(f"solve day.toml --at {AUTUMN.at} --intervals 4 --minutes 60 --json")
    )
    by_arithmetic = sum(900 * 20 + (mw - 900) * 45 for mw in (1013, 1050, 1087, 1124))
    assert result["total_cost"] == pytest.approx(by_arithmetic, rel=1e-5)


def test_a_folder_reads_the_next_export_as_its_study_did(tieline, study):
    tieline("split day.toml --out p")
    assert served() == [1013, 1050, 1087, 1124]
    Path("next.csv").write_text(export(1, 2, 3, 4, "n/a"))
    assert "next.csv, row 15: Integrated Load is 'n/a'" in tieline("update p/area-2 next.csv")
    assert served() == [401, 402, 403, 404]
    with pytest.raises(NoData, match="row 15: Integrated Load is 'n/a'"):
        served(Horizon(AUTUMN.at, 5, 60))
    tieline("update p/area-2 grid.m --series load.csv")
    Path("kept.csv").write_bytes(Path("p/area-2/series.csv").read_bytes())
    tieline("update p/area-2 kept.csv")
    assert served() == [1013, 1050, 1087, 1124]


def test_an_agent_logs_what_it_passes_over_in_a_file_put_in_its_folder(tieline, study, monkeypatch):
    tieline("split day.toml --out p")
    logged, agent = [], serving.ServedData(Path("p/area-2"), durable=False)
    monkeypatch.setattr(serving, "log_warning", lambda _, notice: logged.append(notice))
    rows = (f"2024-07-15 0{hour}:00,{mw},9" for hour, mw in enumerate((700, 800, "")))
    Path("p/area-2/series.csv").write_text("\n".join(["time,demand,price", *rows]))
    data = agent.for_run("run", None)
    assert "'price' is not used" in logged[0] and "row 4: the cell of demand is empty" in logged[1]
    assert area_at(data, Horizon("2024-07-15T01:00")).grids[0].loads[0].mw.middle == 800
    with pytest.raises(AreaFault) as refusal:
        area_at(data, Horizon("2024-07-15T02:00"))
    assert "empty" not in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('time_zone = "EST"', "time_zone: 'EST' is not a time zone"),
        ('zone = "UTC"', "unknown key"),
        ('columns.Total = "demand"', "The quantity stands on the left"),
        ('columns.demand = { col = "x" }', "the keys here are column and rows"),
        ('columns.demand = "Integrated Lod"', "does not have; did you mean 'Integrated Load'"),
        ('rows.Zone = ["A", "A"]', "names something twice"),
        ("rows = 3", "series_layout.rows"),
    ],
)
def test_a_wrong_setting_is_named(study, line, cause):
    study.write_text(f"{STUDY}series_layout.{line}\n")
    with pytest.raises(InputError, match=rf"day\.toml, line [78]: .*{cause}"):
        load_study(study)


@pytest.mark.parametrize(
    ("entry", "columns"), [("unit = [{ row = 2, ramp_mw_per_min = 1 }]", "demand"), ("", "max:2")]
)
def test_an_update_that_moves_a_named_unit_is_refused(tieline, study, entry, columns):
    Path("load.csv").write_text(f"time,{columns}\n2024-07-15 00:00,0\n2024-07-15 01:00,0\n")
    study.write_text(STUDY + entry)
    tieline("split day.toml --out p")
    before = Path("p/area-2/grid.json").read_bytes()
    Path("swapped.m").write_text(CASE.format(3, 2))
    assert "row 2 was at bus 2, and is now at bus 3" in tieline("update p/area-2 swapped.m", 2)
    assert Path("p/area-2/grid.json").read_bytes() == before


def test_a_no_break_space_in_a_name_is_a_space(study):
    corridor = '[[corridor]]\nname = "Main{}corridor"\nfrom = "1"\nto = "2"\nrange_mw = [0, 9]\n'
    study.write_text(STUDY + LAYOUT + corridor.format("\N{NO-BREAK SPACE}"))
    assert load_study(study).public.corridors[0].name == "Main corridor"
    study.write_text(STUDY + LAYOUT + corridor.format("\N{ZERO WIDTH SPACE}"))
    with pytest.raises(InputError, match=r"U\+200B"):
        load_study(study)
