"""A net gives the dispatch and prices of `rundcopp`, and its file is only ever data."""

import copy
import json
import math
import sys

import pandapower as pp
import pytest
from pandapower.control import Characteristic, SplineCharacteristic

import tieline
from shared.files.documents import read_document
from so_agent.grid import Grid
from tests.support.case_files import refusal, saved
from tests.support.commands import command
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def original():
    """Every kind of element that carries active power, with indices out of order."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv, zone in (
        *((40, 110, "north"), (7, 110, "north"), (12, 110, "north"), (0, 110, "south")),
        *((3, 110, "south"), (21, 20, "south"), (22, 10, "south"), (30, 110, "south")),
    ):
        pp.create_bus(net, kv, index=index, zone=zone)
    for start, end, km, ka in (
        (40, 7, 30, 1),
        (7, 0, 20, 0.12),
        (12, 3, 50, 0.3),
        (0, 3, 9, 1),
        (40, 3, 5, 1),
    ):
        pp.create_line_from_parameters(net, start, end, km, 0.1, 0.4, 9, ka, max_loading_percent=90)
    pp.create_switch(net, 3, 4, "l", closed=False)
    pp.create_switch(net, 7, 12, "b")
    pp.create_switch(net, 0, 12, "b", z_ohm=80)
    pp.create_switch(net, 0, 30, "b", closed=False)
    pp.create_transformer3w(
        net, 3, 21, 22, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100, tap_pos=2
    )
    pp.create_transformer_from_parameters(
        net, 0, 21, 40, 110, 20.5, 0.3, 12, 20, 0.1, shift_degree=1
    )
    pp.create_impedance(net, 40, 12, 0.01, 0.3, 100)
    pp.create_load(net, 21, 50, scaling=0.8)
    pp.create_load(net, 3, 45)
    pp.create_load(net, 30, 5)
    pp.create_load(net, 0, 500, in_service=False)
    pp.create_sgen(net, 7, 6, scaling=0.5)
    pp.create_storage(net, 22, 2, 10)
    pp.create_shunt(net, 0, 1, p_mw=0.5)
    pp.create_ward(net, 12, 1, 0, 2, 0)
    pp.create_xward(net, 3, 1.5, 0, 0.5, 0, 1, 5, 1)
    pp.create_motor(net, 22, 3, 0.9, efficiency_percent=90)
    flexible = {"controllable": True, "min_p_mw": 0, "max_p_mw": 60}
    for kind, index, price in (
        ("ext_grid", pp.create_ext_grid(net, 40), 20),
        ("gen", pp.create_gen(net, 0, 0, index=1, **flexible), 45),
        ("gen", pp.create_gen(net, 3, 4, index=0, controllable=False), 99),
        ("sgen", pp.create_sgen(net, 22, 0, **flexible), 44),
        ("load", pp.create_load(net, 7, 0, **flexible), -30),
        ("dcline", pp.create_dcline(net, 40, 3, 1, 2, 0.1, 1, 1, max_p_mw=8), 1),
    ):
        square = 0.03 if kind in ("ext_grid", "gen", "sgen") else 0
        pp.create_poly_cost(net, index, kind, price, cp0_eur=7, cp2_eur_per_mw2=square)
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


@pytest.fixture(scope="module")
def text(original):
    return pp.to_json(original)


def rundcopp(net):
    """pandapower takes a link's loss_mw for per unit here, though not in a power flow."""
    net.dcline.loss_mw /= net.sn_mva
    pp.rundcopp(net)


def test_the_dispatch_and_prices_are_those_of_rundcopp(net, text):
    result = tieline.solve(net, gap=1e-9)
    assert pp.to_json(net) == text
    rundcopp(net)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-6)
    prices = result.prices.set_index("bus").price
    supplied = net.res_bus.lam_p.drop(30)
    assert supplied.max() - supplied.min() > 10
    assert prices[supplied.index].tolist() == pytest.approx(supplied.tolist(), abs=0.02)
    units = result.dispatch[result.dispatch.kind == "generator"]
    assert len(units) == 6
    for name, mw in zip(units.name, units.mw, strict=True):
        table, index = name.split()
        theirs = net[f"res_{table}"].p_mw[int(index)]
        assert mw == pytest.approx(-theirs if table == "load" else theirs, abs=0.05), name
    assert [notice for notice in result.notices if notice.endswith("their demand and units: 30.")]
    assert [notice for notice in result.notices if "loss_mw of these links" in notice]


def test_piecewise_costs_and_a_link_that_runs_backwards(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    net.dcline.loc[0, ["from_bus", "to_bus", "p_mw"]] = 3, 40, -1
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 30, 10], [30, 300, 25]])
    pp.create_pwl_cost(net, 1, "gen", [[0, 20, 40], [20, 60, 50]])
    pp.create_pwl_cost(net, 1, "sgen", [[0, 60, 47]])
    pp.create_pwl_cost(net, 4, "load", [[-60, 0, -30]])
    pp.create_pwl_cost(net, 0, "dcline", [[0, 8, -2]])
    cost = solve_central(load_study(net)).cost
    rundcopp(net)
    assert cost == pytest.approx(net.res_cost, rel=1e-6)


def a_bidding_load(segments):
    """Power costs 30 $/MWh, and the load may draw up to 20 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, zone=["north", "south"])
    pp.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, 1)
    pp.create_pwl_cost(net, pp.create_ext_grid(net, 0), "ext_grid", [[0, 99, 30]])
    pp.create_load(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=20)
    pp.create_pwl_cost(net, 0, "load", segments)
    return net


def test_a_consumers_convex_piecewise_cost_is_taken_as_written():
    study = load_study(a_bidding_load([[0, 12, -60], [12, 20, -20]]))
    assert solve_central(study).cost == pytest.approx(12 * (30 - 60))
    assert "taken as written: load 0" in study.notices[0]


def test_a_consumers_piecewise_cost_that_was_written_for_rundcopp():
    net = a_bidding_load([[-20, -12, -20], [-12, 0, -60]])
    study = load_study(net)
    pp.rundcopp(net)
    assert solve_central(study).cost == pytest.approx(net.res_cost, rel=1e-6)
    assert "count as power fed in" in study.notices[0]


def test_a_column_of_areas_with_a_hole_is_named(net):
    net.bus["area"] = [1, 1, 2, 2, 2, None, 2, 2]
    study = load_study(net)
    assert study.public.areas == ("north", "south")
    assert [notice for notice in study.notices if notice.endswith("have no area: 21.")]


def test_a_file_is_its_net_and_a_partition_need_not_know_the_star_bus(tmp_path, net, text):
    study = load_study(saved(tmp_path, text, "net.json"), partition=net.bus.zone)
    assert study.public.areas == ("north", "south")
    assert study.grids == load_study(net).grids


def test_equipment_that_is_not_modelled(net):
    pp.create_asymmetric_load(net, 21, 1, 1, 1)
    assert "asymmetric_load 0" in load_study(net).notices[0]
    pp.create_tcsc(net, 40, 7, 1, -10, 5, 140)
    assert "tcsc 0: Tieline does not model" in refusal(net)


@pytest.mark.parametrize("place", ["entry", "cell", "controller", "path", "builtin"])
def test_a_file_imports_nothing(tmp_path, monkeypatch, text, place):
    marker = tmp_path / "imported"
    saved(tmp_path, f"open({str(marker)!r}, 'w')\nclass Thing: pass\n", "own_module.py")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "own_module", "_class": "Thing", "_object": "{}"}
    document = json.loads(text)
    entries = document["_object"]
    if place in ("cell", "controller"):
        name = "bus" if place == "cell" else "controller"
        table = json.loads(entries[name]["_object"])
        if place == "controller":
            table = {"columns": ["object", "in_service"], "index": [0], "data": [[0, True]]}
        table["data"][0][0] = thing
        entries[name]["_object"] = json.dumps(table)
    elif place == "path":
        entries["bus"]["_object"] = str(saved(tmp_path, entries["bus"]["_object"], "bus.json"))
    else:
        call = {"_module": "builtins", "_class": "exec", "_object": "import own_module"}
        entries["name"] = thing if place == "entry" else call
    path = saved(tmp_path, json.dumps(document), "net.json")
    if place == "controller":
        assert "controller 0" in load_study(path).notices[0]
    else:
        assert ("damaged" if place == "path" else "runs nothing") in refusal(path)
    assert not marker.exists()


def test_without_the_library_the_message_says_how_to_get_it(tmp_path, monkeypatch, text):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    assert "tieline[formats]" in refusal(saved(tmp_path, text, "net.json"))


def two_zones(load_mw, lv_kv=110, hv_kv=110):
    """Power costs 20 $/MWh in the west, and 50 in the east, where the load is."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 2, [hv_kv, lv_kv], zone=["west", "east"])
    pp.create_load(net, 1, load_mw)
    limits = {"min_p_mw": 0, "max_p_mw": 900}
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **limits), "ext_grid", 20)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, controllable=True, **limits), "gen", 50)
    return net


@pytest.fixture(scope="module")
def battery():
    net = two_zones(100)
    ka = 60 / 110 / 3**0.5
    pp.create_line_from_parameters(net, 0, 1, 10, 0, 0.4, 0, ka, max_loading_percent=100)
    pp.create_storage(net, 1, 0, 10, soc_percent=0, min_p_mw=-20, max_p_mw=20, controllable=True)
    return net


def test_an_empty_store_saves_nothing_at_flat_prices(tmp_path, battery):
    saved(tmp_path, "time\n2024-01-01 00:00\n2024-12-31 00:00\n", "flat.csv")
    pp.to_json(battery, tmp_path / "net.json")
    areas = (f'[[area]]\nname = "{name}"\nseries = "flat.csv"\n' for name in ("west", "east"))
    study = saved(tmp_path, 'case = "net.json"\n' + "".join(areas), "study.toml")
    result = tieline.solve(study, at="2024-07-15T00:00", intervals=6, minutes=60)
    assert result.total_cost == pytest.approx(19200)


@pytest.mark.parametrize(
    ("values", "square_cost", "saving"),
    [
        ({"min_e_mwh": 1, "soc_percent": 40}, 0, 6 * 30),
        ({"min_p_mw": -3, "max_p_mw": 7}, 0, 3 * 30),
        ({}, 1.5, 5 * 30 - 2 * 1.5 * 25),
    ],
)
def test_a_store_keeps_its_energy_its_limits_and_its_cost(
    tmp_path, battery, values, square_cost, saving
):
    """It buys at 20 $/MWh in the first hour, and sells at 50 in the second."""
    net = copy.deepcopy(battery)
    net.storage.loc[0, list(values)] = list(values.values())
    pp.create_poly_cost(net, 0, "storage", 0, cp2_eur_per_mw2=square_cost)
    rows = "time,demand\n2024-07-15 00:00,{}\n2024-07-15 01:00,{}\n"
    west = saved(tmp_path, "time\n2024-07-15 00:00\n2024-07-15 01:00\n", "west.csv")
    series = {"west": west, "east": saved(tmp_path, rows.format(30, 100), "east.csv")}
    result = tieline.solve(net, series=series, at="2024-07-15T00:00", intervals=2, minutes=60)
    assert result.total_cost == pytest.approx(600 + 3200 - saving, rel=1e-5)


def test_without_series_a_store_is_a_unit_as_in_rundcopp(battery):
    study = load_study(battery)
    assert solve_central(study).cost == pytest.approx(60 * 20 + 20 * 50)
    assert "no limit on their energy" in study.notices[-1]


def test_a_store_without_a_capacity_is_named(battery):
    net = copy.deepcopy(battery)
    net.storage.loc[0, "max_e_mwh"] = math.nan
    assert load_study(net).notices[-1].endswith("their energy is unlimited: storage 0.")


@pytest.fixture(scope="module")
def version_2():
    """Two transformers in parallel. The second is at tap 2, on which its impedance depends."""
    net = two_zones(250, hv_kv=220)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "max_loading_percent": 100}
    for position in (0, 2):
        pp.create_transformer_from_parameters(
            net, 0, 1, 100, 220, 110, 0, 12, 0, 0, tap_pos=position, **taps
        )
    net.trafo = net.trafo.drop(
        columns=["tap_changer_type", "tap_dependency_table"], errors="ignore"
    )
    net.trafo["tap_dependent_impedance"] = [False, True]
    net.trafo["vk_percent_characteristic"] = [None, 0]
    net.version = net.format_version = "2.14.0"
    return net


@pytest.mark.parametrize(
    ("kind", "points", "options", "vk_percent", "as_file"),
    [
        (SplineCharacteristic, ([-2, -1, 0, 1, 2], [10, 11, 12, 13, 14]), {}, 14, True),
        (SplineCharacteristic, ([-1, 0, 1], [13, 12, 13]), {}, 16, False),
        (SplineCharacteristic, ([-1, 0, 1], [11, 12, 13]), {"fill_value": (11, 13)}, 13, True),
        (SplineCharacteristic, ([0, 1, 3], [12, 15, 15]), {"interpolator_kind": "Pchip"}, 15, True),
        (Characteristic, ([0, 1, 3], [12, 13, 17]), {}, 15, True),
    ],
)
def test_an_impedance_follows_its_tap(
    tmp_path, version_2, kind, points, options, vk_percent, as_file
):
    """The first transformer is full at 100 MW. At 14%, the cost is 7003.47 $/h."""
    net = copy.deepcopy(version_2)
    kind(net, *points, **options)
    imported_mw = 100 + 100 * 12 / (vk_percent * 1.03)
    source = saved(tmp_path, pp.to_json(net), "net.json") if as_file else net
    assert solve_central(load_study(source)).cost == pytest.approx(12500 - 30 * imported_mw)


def test_an_impedance_whose_curve_is_missing_is_refused(version_2):
    assert "trafo 1: its vk_percent_characteristic, 0.0, gives no value" in refusal(version_2)


def test_an_ideal_phase_shifter_of_version_2_may_step_in_percent(version_2):
    net = copy.deepcopy(version_2)
    net.trafo[["tap_dependent_impedance", "tap_phase_shifter"]] = False, True
    branch = load_study(net).public.ties[1].branch
    assert branch.reactance_pu == pytest.approx(0.12)
    assert branch.shift_deg == pytest.approx(2 * math.degrees(math.asin(0.03 / 2)))


@pytest.mark.parametrize("least_mw", [-20, -3])
def test_a_store_keeps_its_energy_if_net_and_series_come_apart(tmp_path, battery, least_mw):
    net, path, folder = copy.deepcopy(battery), tmp_path / "net.json", tmp_path / "all/area-east"
    net.storage.loc[0, "min_p_mw"] = least_mw
    pp.to_json(net, path)
    flat = saved(tmp_path, "time\n2024-07-15 00:00\n2024-07-15 01:00\n", "flat.csv")
    together = load_study(path, series={"east": flat}).grids["east"]
    assert [store.energy_mwh for store in together.storage] == [10]
    command("split", path, "--out", folder.parent)
    for update in (("--series", flat), (path,)):
        command("update", folder, *update)
        assert read_document(folder / "grid.json", Grid) == together
