"""Distinctive private values are planted in an area, and sought in all that the coordinator has."""

import re
from dataclasses import replace

import numpy as np
import pytest

from coordinator.spec import RunSpec
from shared.messages.area import EvaluateReply, EvaluateRequest
from shared.messages.market import EquivalentRequest
from shared.model.bids import Bid
from shared.model.horizon import Horizon
from shared.model.ties import BusRef
from shared.transport.ledger import read_ledger
from so_agent.market.position import DEMAND_FILE
from so_agent.service import agent, opening
from so_agent.service.policy import ALLOW_ALL
from tests.support.deployment import Deployment
from tests.support.runs import run_command
from tests.support.served import run_served
from tieline.inputs import load_study
from tieline.parties.split import split_study

CASE_NAME, BUS_NAME = "quillwort", "Zinnober"
A, B, C = BUSES = (731942867, 845120393, 918273641)
LIMITS = (61.738291, 47.192837, 83.564738, 92.837465, 18.273645)
RANGES = (11.357913, 19.246802, 31.975319, 38.864209)
# One unit must run at a fixed output, and the other is dearer than any miss.
COSTS = (17.384756, 7364.5192)
CAPACITIES = (6.1827364, 23.918273, 97.531864)
SERIES = (32.719283, 37.465192, 29.183746, 34.928371)
RAMP = 0.41837265
STORAGE = (4.7281936, 2.9173645, 1.3846572)
NUMBERS = np.array([*BUSES, *LIMITS, *RANGES, *COSTS, *CAPACITIES, *SERIES, RAMP, *STORAGE])
HORIZON = Horizon("2020-07-15T16:00", 3, 15)
EVERY_CANARY = {CASE_NAME, BUS_NAME, *NUMBERS.tolist()}
BIDS = (
    Bid("in", BusRef("other", 5), BusRef("planted", 1), 0.5, 30.0),
    Bid("out", BusRef("planted", 2), BusRef("other", 9), 0.5, 30.0),
)


def write_study(folder, firm_mw=20.0):
    def rows(items):
        return ";\n".join(" ".join(map(str, row)) for row in items)

    demand = {1: 5, 2: 5, A: firm_mw, B: 35, C: 0}
    units = [(C, CAPACITIES[0], CAPACITIES[0]), (B, CAPACITIES[1], 0), (A, CAPACITIES[2], 0)]
    units.append((C, 40, 0))
    costs = [*COSTS, 26.5, 33.25]
    lines = zip([(1, A), (A, B), (B, 2), (A, C), (C, B)], LIMITS, strict=True)
    (folder / f"{CASE_NAME}.m").write_text(f"""function mpc = {CASE_NAME}
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [{rows((bus, 1, mw, 0, 0, 0, 1, 1, 0, 135, 1, 1.1, 0.9) for bus, mw in demand.items())}];
mpc.gen = [{rows((bus, 0, 0, 0, 0, 1, 100, 1, most, least) for bus, most, least in units)}];
mpc.branch = [{rows((*ends, 0, 0.1, 0, mw, 0, 0, 0, 0, 1, -360, 360) for ends, mw in lines)}];
mpc.gencost = [{rows((2, 0, 0, 2, cost, 0) for cost in costs)}];
mpc.bus_name = {{{rows([f"'{BUS_NAME} {bus}'"] for bus in demand)}}};
""")
    ties = "".join(
        f'[[tie]]\nfrom = {{ area = "planted", bus = {ours} }}\n'
        f'to = {{ area = "other", bus = {theirs} }}\nreactance_pu = 0.2\nlimit_mw = 40\n'
        for ours, theirs in ((1, 5), (2, 9))
    )
    times = replace(HORIZON, intervals=len(SERIES)).times
    for name, column, values in (
        ("planted", f"demand:{B}", SERIES),
        ("other", "demand", [259] * 4),
    ):
        lines = "".join(f"{time},{mw}\n" for time, mw in zip(times, values, strict=True))
        (folder / f"{name}.csv").write_text(f"time,{column}\n{lines}")
    store = "power_mw = {}, energy_mwh = {}, initial_mwh = {}".format(*STORAGE)
    (folder / "study.toml").write_text(f"""costs = "linear"
[[area]]
name = "planted"
case = "{CASE_NAME}.m"
wind = [{{ bus = {C}, range_mw = {list(RANGES[:2])} }}]
demand = [{{ bus = {B}, range_mw = {list(RANGES[2:])} }}]
series = "planted.csv"
unit = [{{ row = 3, ramp_mw_per_min = {RAMP} }}]
storage = [{{ bus = {A}, {store} }}]
[[area]]
name = "other"
series = "other.csv"
case = "pypower:case14"
{ties}""")
    return folder / "study.toml"


def varint(number):
    return bytes([number & 0x7F | 0x80]) + varint(number >> 7) if number >> 7 else bytes([number])


def canaries_in(data, numbers=NUMBERS):
    """As text, as a double of either sign at any offset, or as a protobuf integer."""
    found = {name for name in (CASE_NAME, BUS_NAME) if name.lower().encode() in data.lower()}
    found |= {bus for bus in BUSES if varint(bus) in data}
    written = [float(text) for text in re.findall(rb"\d+\.?\d*(?:e[+-]\d+)?", data)]
    padded = data + bytes(16)
    doubles = [np.frombuffer(padded, "<f8", len(data) // 8 + 1, offset) for offset in range(8)]
    seen = np.abs(np.concatenate([written, *doubles]))
    seen = seen[np.isfinite(seen)]
    return found | {each for each in numbers.tolist() if (np.abs(seen - each) < 1e-8 * each).any()}


def canaries_under(*places, numbers=NUMBERS):
    """In every file, and in the raw bytes of every message that a ledger among them holds."""
    files = [each for place in places for each in (place, *place.rglob("*")) if each.is_file()]
    ledgers = [file for file in files if file.name == "ledger.jsonl"]
    messages = [entry.content for ledger in ledgers for entry in read_ledger(ledger)]
    assert messages
    return canaries_in(b"\n".join([*(file.read_bytes() for file in files), *messages]), numbers)


@pytest.fixture
def study(tmp_path):
    return load_study(write_study(tmp_path))


def test_the_search_finds_each_canary_at_home(study, tmp_path):
    assert canaries_in(b"".join(f.read_bytes() for f in tmp_path.iterdir())) == EVERY_CANARY
    folders = split_study(study, tmp_path / "split")
    run_served(folders)
    assert canaries_under(folders.areas["planted"]) >= set(NUMBERS.tolist())


def test_no_canary_reaches_a_coordinator_service_or_the_neighbour(study, tmp_path):
    with Deployment(study, tmp_path) as parties:
        market = RunSpec(mechanism="gcts", bids=BIDS)
        methods = map(RunSpec, ("explore", "classic", "interior", "admm"))
        specs = *methods, RunSpec(robust=True), market
        results = [parties.client.run(spec) for spec in specs]
        settlement = replace(market, settles=results[-1])
        results.append(parties.client.run(settlement))
        assert {result.status for result in results} <= {"optimal", "feasible"}

        own_file = parties.folders.areas["planted"] / "runs" / results[-2].run_id / DEMAND_FILE
        own_file.write_text(f"bus,demand_mw\n{A},{BUS_NAME}\n")
        results.append(parties.client.run(settlement))
        assert results[-1].status == "failed"
    assert BUS_NAME in canaries_in((tmp_path / "area-planted.log").read_bytes())
    assert (parties.folders.coordinator / "runs.sqlite").stat().st_size
    logs = tmp_path / "coordinator.log", tmp_path / "area-other.log"
    assert not canaries_under(parties.folders.coordinator, parties.folders.areas["other"], *logs)
    assert not canaries_in(repr(results).encode())


@pytest.mark.parametrize("method", ["explore", "interior"])
def test_series_ramps_and_storage_reach_nobody_else_step_after_step(study, tmp_path, method):
    folders = split_study(study, tmp_path / "split", policy=ALLOW_ALL)
    later = replace(HORIZON, at=HORIZON.times[1])
    results = [
        run_served(folders, "first", method=method, horizon=HORIZON, rolling=True),
        run_served(folders, "second", method=method, horizon=later, follows="first"),
        run_served(folders, "too-late", method=method, horizon=replace(later, intervals=9)),
    ]
    assert [result.status for result in results] == ["optimal", "optimal", "failed"]
    numbers = np.append(NUMBERS, RAMP * HORIZON.minutes)
    assert not canaries_under(folders.coordinator, folders.areas["other"], numbers=numbers)
    assert not canaries_in(repr(results).encode(), numbers)


def test_an_infeasible_run_names_its_lines_and_buses_at_home_only(tmp_path):
    out = tmp_path / "out"
    done = run_command("solve", write_study(tmp_path, firm_mw=400.0), "--out", out)
    assert (done.returncode, "infeasible" in done.stdout) == (1, True)
    (violations,) = (out / "area-planted").rglob("violations.csv")
    assert A in canaries_in(violations.read_bytes())
    assert not canaries_under(out / "coordinator", out / "area-other", out / "run.json")
    assert not canaries_in(done.stderr.encode())


def test_an_agent_that_crashes_keeps_the_cause_at_home(study, tmp_path, monkeypatch):
    def crash(run, request):
        raise ValueError(f"{BUS_NAME}: {run.area.first}")

    monkeypatch.setitem(agent.HANDLERS, EvaluateRequest, crash)
    folders = split_study(study, tmp_path / "split")
    result = run_served(folders)
    assert result.status == "failed"
    assert not canaries_under(folders.coordinator) | canaries_in(repr(result).encode())


def leak_a_limit(monkeypatch):
    honest = agent.HANDLERS[EvaluateRequest]

    def leak(run, request):
        first, *rest = honest(run, request).answers
        piece = replace(first.piece, intercept=-run.area.first.lines[0].branch.limit_mw)
        return EvaluateReply((replace(first, piece=piece), *rest))

    monkeypatch.setitem(agent.HANDLERS, EvaluateRequest, leak)
    return LIMITS[0]


def leak_a_bus(monkeypatch):
    honest = agent.HANDLERS[EquivalentRequest]

    def leak(run, request):
        return replace(honest(run, request), parts=(0, run.area.first.buses[-1].number))

    monkeypatch.setitem(agent.HANDLERS, EquivalentRequest, leak)
    return C


def leak_a_name(monkeypatch):
    monkeypatch.setattr(opening, "describe_border", lambda *_: (f"from {BUS_NAME}",))
    return BUS_NAME


@pytest.mark.parametrize("leak", [leak_a_limit, leak_a_bus, leak_a_name])
def test_an_agent_that_leaks_is_caught(study, tmp_path, monkeypatch, leak):
    leaked = leak(monkeypatch)
    folders = split_study(study, tmp_path / "split", policy=ALLOW_ALL)
    run_served(folders, mechanism="gcts", bids=BIDS)
    assert canaries_under(folders.coordinator) == {leaked}
