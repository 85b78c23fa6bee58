"""The audit of runs with times, with new data in between, and with noise on their offers."""

import json
import random
import shutil
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shared.errors import InputError
from shared.files.documents import to_json
from shared.model.bids import Bid
from shared.model.branches import AcBranch, Cost
from shared.model.horizon import Horizon
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range, Storage
from so_agent.privacy import draws
from so_agent.privacy.draws import Draw
from so_agent.privacy.offers import Offer
from so_agent.service.data.copies import VERSIONS_FOLDER
from so_agent.service.folder import AREA_FILE, GRID_FILE, POLICY_FILE, border_file
from so_agent.service.policy import ALLOW_ALL
from so_agent.time.series import Series
from tests.support.commands import command
from tests.support.deployment import set_setting
from tests.support.served import run_served
from tieline.audit.auditing import audit
from tieline.audit.scoring import closeness
from tieline.audit.spending import spending
from tieline.parties.split import split_study
from tieline.study import Study

DEMANDS = (21.37, 48.91, 30.02)
HORIZON = Horizon("1970-01-01T00:00", 3, 60)


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr(draws, "SOURCE", random.Random(0))


def unit(price, row=1, max_mw=400.0, **more):
    return Generator(2, 0.0, max_mw, Cost(((price, 0.0),)), row, **more)


def seller(*units, reactance=0.1, **more):
    line, load = Line(1, 2, AcBranch(reactance)), Load(2, Range.exactly(20.0))
    return Grid((Bus(1), Bus(2)), (line,), units, (load,), **more)


def ties(*buses):
    ends = (Tie(BusRef("seller", bus), BusRef("buyer", 1), AcBranch(0.1, 80.0)) for bus in buses)
    return Interconnection(("seller", "buyer"), tuple(ends))


def parties(folder, grid, public=None, **more):
    dear = replace(unit(90.0), bus=1)
    grids = {"seller": grid, "buyer": Grid((Bus(1),), (), (dear,), (Load(1, Range(60, 60)),))}
    demands = {"seller": DEMANDS, "buyer": (60.0,) * 3}
    series = {a: Series(3600 * np.arange(4), ("demand",), np.c_[list(demands[a])]) for a in grids}
    study = Study("pair", public or ties(1), grids, series, **more)
    return split_study(study, folder, policy=ALLOW_ALL)


def solved(folders, run_id="run", **spec):
    result = run_served(folders, run_id, **spec)
    assert result.status == "optimal", result.reason
    return result


def audited(folders, run_id=None):
    return audit(folders.areas["seller"], run_id).areas[0]


def test_a_look_ahead_shows_offers_and_how_demand_moves(tmp_path):
    folders = parties(tmp_path, seller(unit(27.31)))
    result = solved(folders, horizon=HORIZON)
    own = audited(folders)
    assert own.inference["offer_prices"].recovered == (27.31,)
    assert own.inference["net_demand_changes"].recovered == approx([27.54, -18.89])
    assert own.disclosed.intervals == 3
    assert own.disclosed.pieces * 2 == own.disclosed.seams * 3 > 0
    assert sum(area.disclosed.bytes for area in audit(tmp_path).areas) == result.bytes
    assert "net demand changes" in command("audit", tmp_path).out


@pytest.mark.parametrize("storage", [(), (Storage(2, 7.193, 50.0, 0.8),)], ids=["apart", "linked"])
def test_the_curvature_of_a_look_ahead_shows_the_network(tmp_path, storage):
    folders = parties(tmp_path, seller(unit(27.31), reactance=0.37, storage=storage), ties(1, 2))
    solved(folders, horizon=HORIZON, method="interior")
    assert audited(folders).inference["equivalent_susceptances"].recovered == approx([1 / 0.37])


def test_runs_of_one_interval_each_show_it_too(tmp_path):
    folders = parties(tmp_path, seller(unit(27.31)))
    for run_id, at in zip("cba", HORIZON.times, strict=True):
        solved(folders, run_id, horizon=Horizon(at, 1, 60))
    assert audited(folders).inference["net_demand_changes"].recovered == approx([27.54, -18.89])


def test_a_ramp_or_a_store_shows_if_it_sets_a_price_and_not_otherwise(tmp_path):
    slow = unit(11.0, ramp_mw_per_min=0.2137, initial_mw=70.0)
    idle = unit(5000.0, 3, ramp_mw_per_min=0.3719)
    folders = parties(tmp_path / "ramp", seller(slow, unit(27.31, 2), idle))
    solved(folders, horizon=Horizon(HORIZON.at, 1, 60), method="classic")
    found = audited(folders).inference["ramp_limits"]
    assert (found.recovered, found.not_recovered) == (approx([12.822]), approx([22.314]))

    units = unit(11.0, max_mw=95.0), unit(27.31, 2)
    folders = parties(tmp_path / "store", seller(*units, storage=(Storage(2, 7.193, 50.0, 0.8),)))
    solved(folders, horizon=Horizon(HORIZON.at, 2, 60), method="classic")
    assert audited(folders).inference["storage_power"].recovered == (7.193,)


def test_each_run_is_scored_against_its_own_data_also_after_a_tie_changes(tmp_path):
    folders = parties(tmp_path, seller(unit(27.31)))
    home = folders.areas["seller"]
    solved(folders, "old")
    (home / GRID_FILE).write_bytes(to_json(seller(unit(31.73))))
    for area, folder in folders.areas.items():
        (folder / AREA_FILE).write_bytes(border_file(area, ties(1, 2)))
    solved(folders, "new", public=ties(1, 2))
    for run_id, offers in (("old", (27.31,)), ("new", (31.73,)), (None, (27.31, 31.73))):
        found = audited(folders, run_id).inference["offer_prices"]
        assert (found.recovered, found.total) == (offers, len(offers))

    # A run of the first release has a fingerprint, and no copy of its data.
    shutil.rmtree(home / VERSIONS_FOLDER)
    assert audited(folders, "new").inference["offer_prices"].recovered == (31.73,)
    with pytest.raises(InputError, match=r"changed since run old.*--run"):
        audited(folders)


@pytest.mark.parametrize("noise", [{}, {"seller": 1.0}])
def test_a_settlement_and_its_audit_are_the_same_after_new_data(tmp_path, noise):
    grid = seller(unit(27.31))
    folders = parties(tmp_path, grid, ties(1, 2), offer_noise=noise)
    bids = tuple(
        Bid(f"b{at}", BusRef("seller", at), BusRef("buyer", 1), 0.5, 20.0) for at in (1, 2)
    )
    spec = {"mechanism": "gcts", "settles": solved(folders, mechanism="gcts", bids=bids)}
    before = solved(folders, "before", **spec)
    (folders.areas["seller"] / GRID_FILE).write_bytes(to_json(seller(unit(55.0), reactance=0.4)))
    after = solved(folders, "after", **spec)
    assert (after.bids, after.areas) == (before.bids, before.areas)
    assert audited(folders, "after").inference == audited(folders, "before").inference

    shutil.rmtree(folders.areas["seller"] / VERSIONS_FOLDER)
    assert "changed since" in run_served(folders, "no-copy", **spec).reason


def test_with_noise_the_declared_offer_shows_and_each_change_is_added_up(tmp_path):
    folders = parties(tmp_path, seller(unit(27.31)), offer_noise={"seller": 2.0})
    home, costs = folders.areas["seller"], []
    for run_id, price in enumerate((27.31, 27.31, 28.0, 27.31)):
        (home / GRID_FILE).write_bytes(to_json(seller(unit(price))))
        costs.append(solved(folders, str(run_id)).cost)
    assert costs[0] == costs[1] == costs[3] != costs[2]
    own = audited(folders, "0")
    (declared,) = own.inference["declared_offers"].recovered
    assert own.inference["offer_prices"].not_recovered == (27.31,)
    assert own.inference["offer_prices"].closeness.median_miss == approx(abs(declared - 27.31))
    assert (own.noise.offers, own.noise.draws, own.noise.offer_epsilon) == (1, 2, 1.0)

    set_setting(home / POLICY_FILE, "offer_noise", 0.0)
    solved(folders, "bare")
    assert "answered 1 of these runs from its true offers" in command("audit", home).out
    printed = {
        area["area"]: area for area in json.loads(command("audit", tmp_path, "--json").out)["areas"]
    }
    assert printed["seller"]["noise"]["most_draws"] == 2 and printed["buyer"]["noise"] is None


def test_spending_adds_up_changes_steps_scales_and_rows_numbered_anew():
    def draw(row, step, price, at, scale=1.0, bus=1):
        return Draw(Offer("unit", bus, row, 50.0, step, price), scale, price + at, at)

    first = [draw(1, 1, 10, 1), draw(1, 2, 20, 1), draw(2, 1, 10, 1), draw(3, 1, 10, 1, bus=2)]
    once = spending(first, [1.0])
    assert (once.offers, once.offer_epsilon, once.unit_epsilon, once.most_equal) == (4, 1, 2, 3)
    later = spending([*first, draw(1, 2, 21, 2), draw(1, 2, 21, 3, 4.0), draw(9, 2, 21, 4)], [1.0])
    assert (later.offers, later.draws, later.most_draws) == (4, 7, 4)
    assert (later.offer_epsilon, later.unit_epsilon, later.least_miss) == (3.25, 4.25, 1)


def test_closeness_credits_near_guesses_and_not_a_carpet_of_them():
    offers = [12.34, 27.31, 48.6]
    near = closeness(np.array(offers) + 0.05, offers)
    assert [each.offers for each in near.within] == [0, 3, 3]
    assert (
        near.within[1].control < 0.1 and near.median_miss == approx(0.05) and near.control_miss > 4
    )
    carpet = closeness(np.arange(0, 100, 0.15), offers)
    assert (carpet.within[1].offers, carpet.within[1].control) == (3, 3)
