"""`tieline audit` counts what left each area, and recovers what theory says can be recovered."""

import json
import shutil

import numpy as np
import pytest

import tieline
from shared.errors import InputError
from shared.messages.area import Objective, Probe
from shared.model.branches import AcBranch, Cost
from shared.model.ties import BusRef, Interconnection, Tie
from shared.transport.ledger import ledger_path, read_ledger
from so_agent.dispatch.parametric import ParametricLp
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range, Wind
from so_agent.service.disclosure import metered_cuts
from so_agent.service.policy import ALLOW_ALL, Policy
from tests.support.commands import command
from tests.support.random_grids import random_study
from tests.support.served import run_served
from tieline.audit.auditing import audit
from tieline.audit.curious import guess
from tieline.audit.scoring import score, score_area
from tieline.audit.transcript import read_transcript
from tieline.parties.split import split_study
from tieline.study import Study


def unit(bus, max_mw, price, min_mw=0.0):
    return Generator(bus, min_mw, max_mw, Cost(((price, 0.0),)))


def seller_and_buyer(seller, *boundary_buses):
    """The buyer takes 60 MW, since its own unit is dear."""
    buyer = Grid((Bus(1),), (), (unit(1, 200, 90.0),), (Load(1, Range.exactly(60.0)),))
    ties = tuple(
        Tie(BusRef("seller", bus), BusRef("buyer", 1), AcBranch(0.1, 80.0))
        for bus in boundary_buses
    )
    return Study(
        "pair", Interconnection(("seller", "buyer"), ties), {"seller": seller, "buyer": buyer}
    )


def inference(study, folder, policy=ALLOW_ALL, **spec):
    folders = split_study(study, folder, policy=policy)
    assert run_served(folders, **spec).status in ("optimal", "feasible")
    return audit(folders.areas["seller"]).areas[0].inference


@pytest.mark.parametrize(
    ("policy", "method"),
    [(ALLOW_ALL, "explore"), (Policy(release_regions=False), "explore"), (ALLOW_ALL, "classic")],
)
def test_behind_one_free_tie_the_marginal_offer_is_the_slope(tmp_path, policy, method):
    units = unit(2, 123.4, 27.31), unit(2, 15.5, 11.17, min_mw=15.5), unit(2, 44.4, 5432.1)
    seller = Grid((Bus(1), Bus(2)), (Line(1, 2, AcBranch(0.1, 777.7)),), units)
    found = inference(seller_and_buyer(seller, 1), tmp_path, policy, method=method)
    assert found["offer_prices"].recovered == (27.31,)
    assert found["offer_prices"].not_recovered == (11.17, 5432.1)
    assert 44.4 in found["capacities"].not_recovered
    assert found["line_limits"].not_recovered == (777.7,)


def test_a_scaled_region_still_gives_away_offers_and_capacities_inside_a_mesh(tmp_path):
    lines = tuple(Line(*ends, AcBranch(0.13)) for ends in ((1, 3), (3, 4), (4, 2)))
    units = unit(3, 47.3, 21.37), unit(4, 58.9, 24.91)
    seller = Grid(tuple(map(Bus, range(1, 5))), lines, units)
    found = inference(seller_and_buyer(seller, 1, 2), tmp_path, method="classic")
    assert found["offer_prices"].recovered == (21.37, 24.91)
    assert found["capacities"].recovered == (47.3, 58.9)


@pytest.mark.parametrize(
    "spec", [{}, {"method": "admm"}, {"method": "interior"}, {"mechanism": "to"}]
)
def test_pieces_give_away_the_equivalent_whether_or_not_it_is_released(tmp_path, spec):
    """A star of 0.1, 0.2 and 0.4 p.u. looks like a triangle of 0.35, 0.7 and 1.4 p.u."""
    lines = tuple(Line(bus, 4, AcBranch(x)) for bus, x in ((1, 0.1), (2, 0.2), (3, 0.4)))
    seller = Grid(tuple(map(Bus, range(1, 5))), lines, (unit(4, 147.3, 21.37),))
    policy = Policy(
        release_regions=False,
        release_equivalent="mechanism" in spec,
        answer_baselines=True,
        release_curvature=True,
    )
    found = inference(seller_and_buyer(seller, 1, 2, 3), tmp_path, policy, **spec)
    assert found["equivalent_susceptances"].recovered == pytest.approx([1 / 1.4, 1 / 0.7, 1 / 0.35])


def test_curvature_is_counted_as_the_caps_count_it_and_shows_the_marginal_offer(tmp_path):
    seller = Grid((Bus(1), Bus(2)), (Line(1, 2, AcBranch(0.1)),), (unit(2, 123.4, 27.31),))
    found = inference(seller_and_buyer(seller, 1), tmp_path, method="interior", gap=1e-8)
    assert found["offer_prices"].recovered == (27.31,)
    sent = [
        each
        for each in read_ledger(ledger_path(tmp_path / "area-seller", "run"))
        if each.kind == "reply"
    ]
    own = audit(tmp_path / "area-seller").areas[0].disclosed
    assert own.curvatures == sum(each.rpc.endswith("Factorise") for each in sent) > 0
    assert own.pieces > 3 * own.curvatures
    assert "Curvature matrices" in audited(tmp_path)


def test_two_far_probes_give_away_total_demand_and_capacity():
    """The audit does not score these. The manual says that they show."""
    units, load = (unit(2, 123.4, 27.31), unit(2, 44.4, 52.1)), Load(2, Range.exactly(71.9))
    grid = Grid((Bus(1), Bus(2)), (Line(1, 2, AcBranch(0.1)),), units, (load,))
    area = ParametricLp.of(grid, (1,), Objective.SHORTFALL)
    short = [area.answer(Probe(np.array([0.0, mw])), np.ones(2), 0.0).value for mw in (-1e4, 1e4)]
    assert 1e4 - np.array(short) == pytest.approx([71.9, 123.4 + 44.4 - 71.9])


def test_a_line_that_binds_shows_its_limit(tmp_path):
    units = unit(2, 150.0, 12.0), unit(1, 150.0, 31.0)
    seller = Grid((Bus(1), Bus(2)), (Line(1, 2, AcBranch(0.1, 37.19)),), units)
    found = inference(seller_and_buyer(seller, 1), tmp_path, method="classic")
    assert found["line_limits"].recovered == (37.19,)


def test_a_robust_run_shows_the_low_end_of_a_marginal_wind_farm(tmp_path):
    seller = Grid((Bus(1),), (), (unit(1, 150.0, 31.0),), (), (Wind(1, Range(23.71, 41.39)),))
    found = inference(seller_and_buyer(seller, 1), tmp_path, robust=True, method="classic")
    assert (found["range_ends"].recovered, found["range_ends"].not_recovered) == (
        (23.71,),
        (41.39,),
    )


def test_guesses_recover_nothing_of_unrelated_areas(tmp_path):
    def plain(seed):
        return random_study(seed, areas=2, plain=True, wind=True, uncertain=3)

    folders = split_study(plain(1), tmp_path)
    run_served(folders)
    guesses = guess(read_transcript(ledger_path(folders.areas["1"], "run")))
    assert score_area(guesses, plain(1).grids["1"])["offer_prices"].recovered
    for seed in range(2, 12):
        assert not any(s.recovered for s in score_area(guesses, plain(seed).grids["1"]).values())


def test_guessing_every_round_number_recovers_nothing():
    found = score(np.arange(1.0, 1000.0), [20.0, 135.0, 27.31])
    assert (found.recovered, found.inconclusive, found.not_recovered) == ((), (20, 135), (27.31,))
    assert found.control == pytest.approx(2, abs=0.05)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    out = tmp_path_factory.mktemp("audit") / "run"
    return out, tieline.solve("two-area-44-wind", robust=True, out=out)


def audited(*arguments):
    printed = command("audit", *arguments).out
    return json.loads(printed)["areas"] if "--json" in arguments else printed


def test_a_run_is_audited_whole_or_by_either_party_alone(kept, tmp_path):
    out, result = kept
    whole = audited(out, "--json")
    assert [area["area"] for area in whole] == ["1", "2"]
    assert sum(area["messages"] for area in whole) == result.messages
    assert sum(area["bytes"] for area in whole) == result.bytes
    for area in whole:
        assert area["pieces"] > area["regions"] > 0 < area["worst_case_values"]
        assert area["ledgers_agree"] and area["inference"]["offer_prices"]["recovered"]

    own = shutil.copytree(out / "area-2", tmp_path / "alone" / "own")
    ledger = ledger_path(own, result.run_id)
    for place in (own, ledger.parent, ledger):
        assert audited(place, "--json") == [whole[1] | {"ledgers_agree": None}]
    central = shutil.copytree(out / "coordinator", tmp_path / "central")
    public = [area | {"inference": None, "ledgers_agree": None} for area in whole]
    assert audited(central, "--json") == public
    assert "offer prices" in audited(out) and "offer prices" not in audited(central)


def test_a_party_is_audited_over_all_its_runs_or_one(tmp_path):
    folders = split_study(random_study(0, areas=2, plain=True), tmp_path, policy=ALLOW_ALL)
    results = run_served(folders, "first"), run_served(folders, "second", method="admm")
    assert audit(tmp_path).runs == ("first", "second")
    assert sum(a["bytes"] for a in audited(tmp_path, "--json")) == sum(r.bytes for r in results)
    second = audited(folders.coordinator, "--run", "second", "--json")
    assert sum(area["bytes"] for area in second) == results[1].bytes
    assert all(area["pieces"] > 0 == area["regions"] for area in second)


@pytest.mark.parametrize("start", ["cold", "cold/run.json"])
def test_the_pieces_of_a_warm_start_are_counted(tmp_path, start):
    tieline.solve("two-area-44", out=tmp_path / "cold")
    result = tieline.solve("two-area-44", start=tmp_path / start, out=tmp_path / "warm")
    for area in audit(tmp_path / "warm").areas:
        entries = read_ledger(ledger_path(tmp_path / "warm" / f"area-{area.area}", result.run_id))
        replies = [entry.message() for entry in entries if entry.kind == "reply"]
        assert any(getattr(reply, "pieces", ()) for reply in replies)
        assert area.disclosed.pieces == sum(map(metered_cuts, replies))


def test_a_reply_missing_from_the_operators_ledger_is_reported(kept, tmp_path):
    copy = shutil.copytree(kept[0], tmp_path / "copy")
    ledger = ledger_path(copy / "area-1", kept[1].run_id)
    lines = ledger.read_text().splitlines(keepends=True)
    ledger.write_text("".join(lines[:3] + lines[4:]))
    assert [area.ledgers_agree for area in audit(copy).areas] == [False, True]
    assert "area 1's own ledger lacks" in audited(copy)


def test_a_central_run_is_refused_with_the_cause(tmp_path):
    tieline.solve("two-area-44", method="central", out=tmp_path)
    with pytest.raises(InputError, match="central sends no messages, and keeps nothing private"):
        audit(tmp_path)


def test_bad_input_is_explained(kept, tmp_path):
    copy = shutil.copytree(kept[0], tmp_path / "copy")
    ledger = ledger_path(copy / "area-1", kept[1].run_id)
    ledger.write_text(ledger.read_text().replace('"content": "', '"content": "////', 4))
    one_line = shutil.copytree(kept[0] / "area-2", tmp_path / "other" / "own")
    ledger = ledger_path(one_line, kept[1].run_id)
    ledger.write_bytes(ledger.read_bytes().replace(b"\n", b"\r"))
    (tmp_path / "fetched").mkdir()
    shutil.copy(copy / "run.json", tmp_path / "fetched")
    for arguments, complaint in [
        ([tmp_path / "fetched"], f"audit FOLDER --run {kept[1].run_id}"),
        ([one_line], "line 1: the ledger is damaged"),
        ([tmp_path / "nowhere"], "does not exist"),
        ([tmp_path], "holds no party's folder"),
        ([copy / "ties.csv"], "is a file"),
        ([copy, "other"], "no ledger of run other"),
        ([copy], r"ledger.jsonl: a reply of round 1 cannot be read"),
    ]:
        with pytest.raises(InputError, match=complaint):
            audit(*arguments)
