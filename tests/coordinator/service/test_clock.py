"""A coordinator's clock, with real agents. The tests share it, and move its time by hand."""

import json
import shutil
import socket
import time
import urllib.request
from contextlib import closing

import pytest

from coordinator.results.simulation import Step
from coordinator.service.client import Client
from coordinator.service.clock import Clock
from coordinator.service.folder import SETTINGS_FILE
from coordinator.service.outages import OUTAGES_FILE, read_outages
from coordinator.service.server import CoordinatorServer
from coordinator.service.store import Store
from coordinator.service.timetable import ClockSettings, Timetable, seconds_of
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.transport import tls
from shared.transport.addresses import Address
from shared.transport.upkeep.durable import replace_file
from so_agent.time.series_folder import SERIES_FILE
from tests.support.commands import command
from tests.support.deployment import Gate, wait_until
from tests.support.relay import ANY_PORT
from tests.support.small_day import START, time_of, write_day
from tests.support.ticking import Ticking
from tieline.inputs import load_study
from tieline.parties.split import split_study

TIE = "1:1-2:4"
IN_UTC = f"{START}+00:00"


@pytest.fixture(scope="module")
def ticking(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clock")
    day = write_day(folder, (90, 100, 110, 100) * 10, IN_UTC)
    day.write_text(day.read_text().replace("1.3", "99"))
    options = "--intervals", 3, "--metrics", "127.0.0.1:0"
    with Ticking(load_study(day), folder, IN_UTC, options, relayed=["2"]) as deployment:
        yield deployment


def flow_of(step):
    assert step.status == "optimal", step.reason
    return next(tie.flow_mw for tie in step.ties if tie.name == TIE)


def test_an_outage_needs_no_restart_and_a_bad_file_changes_nothing(ticking):
    path = ticking.folders.coordinator / OUTAGES_FILE
    assert flow_of(ticking.steps()[-1]) > 30
    path.write_text(f'[tie_limits]\n"{TIE}" = 30\n')
    assert flow_of(ticking.tick()) == pytest.approx(30)
    path.write_text(f'without_ties = ["{TIE}"]\n')
    assert flow_of(ticking.tick()) == 0
    path.write_text('without_ties = ["1:1-2:5"]\n')
    step, status = ticking.tick(), ticking.client.status()
    assert (flow_of(step), status.healthy) == (0, False)
    assert f"did you mean '{TIE}'" in status.clock.problem in step.notices
    path.write_text("# none\n")
    assert flow_of(ticking.tick()) > 10
    assert ticking.client.status().healthy


def test_a_step_falls_back_where_an_operator_can_see_it(ticking):
    plan = ticking.client.result(ticking.tick().run_id)
    with Gate(ticking.relays["2"], lambda call: call.header.round == 2) as gate:
        ticking.move_on()
        gate.wait()
        ticking.client.cancel(gate.held[0].header.run_id)
        step = ticking.steps()[-1]
    assert (step.status, step.fallback, step.ties) == ("fallback", True, plan.intervals[1].ties)
    for folder in ticking.folders.areas.values():
        summary = json.loads((folder / "runs" / step.run_id / "summary.json").read_text())
        assert summary["falls_back_on"] == plan.run_id
    assert ticking.coordinator.events("interval scheduled")[-1]["level"] == "warning"


def test_no_interval_is_run_twice_or_left_out_across_restarts(ticking):
    ticking.steps()
    with Gate(ticking.relays["2"], lambda call: call.header.round == 2) as gate:
        ticking.move_on()
        gate.wait()
        ticking.coordinator.kill()
    ticking.coordinator.start().ready()
    before = ticking.steps()
    assert (before[-1].status, before[-1].run_id) == ("optimal", gate.held[0].header.run_id)

    ticking.coordinator.kill()
    ticking.move_on(4)
    ticking.coordinator.start().ready()
    steps = ticking.steps()
    assert steps[:-4] == before
    assert [step.status for step in steps[-4:]] == ["fallback", "fallback", "held", "optimal"]
    assert "the coordinator was down" in steps[-2].reason
    assert [step.time for step in steps] == [time_of(n, IN_UTC) for n in range(len(steps))]
    submitted = [run.run_id for run in reversed(ticking.client.runs(1000))]
    assert submitted == [step.run_id for step in steps if step.run_id]


def test_a_client_cannot_take_an_id_of_the_clock(ticking):
    with pytest.raises(InputError, match="kept for the coordinator's clock"):
        ticking.client.submit(RunSpec(), "clock-20300101T0000")


def test_the_metrics_and_the_status_follow_the_clock(ticking):
    def metrics():
        address = ticking.coordinator.events("listening")[0]["metrics"]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{address}/metrics") as reply:
            lines = [x for x in reply.read().decode().splitlines() if x.startswith("tieline")]
        return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}

    ticking.steps()
    before, step, after = metrics(), ticking.tick(), metrics()
    counter = 'tieline_clock_steps_total{status="optimal"}'
    assert after[counter] == before[counter] + 1
    assert after['tieline_area_up{area="1"}'] == after["tieline_healthy"] == 1
    assert not {ticking.client.result(step.run_id).cost, flow_of(step)} & set(after.values())

    at = "--coordinator", ticking.coordinator.address, "--credentials", ticking.folder / "client"
    clock = json.loads(command("status", *at, "--steps", 1, "--json").out)["clock"]
    assert [each["time"] for each in clock["steps"]] == [step.time]
    assert clock["next_time"] == time_of(ticking.interval + 1, IN_UTC)
    assert f"{step.time} optimal" in command("status", *at).out


def test_a_second_replay_of_the_same_times_uses_the_new_data(ticking, tmp_path):
    """Each has a new coordinator's folder, and both have the same agents."""
    at, home = time_of(36, IN_UTC), ticking.folders.areas["1"]
    agents = {area: agent.address for area, agent in ticking.agents.items()}
    credentials = tls.read_credentials(ticking.folders.coordinator, tls.COORDINATOR)

    def cost_of_replay(name):
        (folder := tmp_path / name).mkdir()
        for path in ticking.folders.coordinator.glob("*.json"):
            shutil.copy(path, folder)
        shutil.copy(ticking.folders.coordinator / SETTINGS_FILE, folder)
        settings = ClockSettings(15, 1, start=at)
        server = CoordinatorServer(folder, ANY_PORT, credentials, agents, settings)
        server.start()
        try:
            with Client(server.address, ticking.client.credentials) as client:
                (step,) = wait_until(lambda: client.status(1).clock.steps, pause_s=0.1)
                return client.result(step.run_id).cost
        finally:
            server.stop(0)

    before, series = cost_of_replay("first"), (home / SERIES_FILE).read_bytes()
    try:
        command("update", home, home / SERIES_FILE, "--demand-scale", 1.2)
        assert cost_of_replay("second") > before + 100
    finally:
        replace_file(home / SERIES_FILE, series)


def test_a_replay_goes_on_after_its_last_step_and_never_goes_back(tmp_path):
    public = load_study(write_day(tmp_path)).public

    def next_time(start):
        clock = Clock(tmp_path, public, ClockSettings(15, start=start), store, None)
        return clock.status(0).next_time

    with closing(Store(tmp_path)) as store:
        assert next_time(START) == START
        store.add_step(seconds_of(time_of(2)), Step(time_of(2), "unscheduled", True))
        assert next_time(START) == time_of(3)
        with pytest.raises(InputError, match="has already scheduled 2020-07-15T16:30"):
            next_time(time_of(2))
        assert next_time(time_of(5)) == time_of(5)


def test_a_fast_replay_keeps_time_though_no_area_answers(tmp_path):
    folder = split_study(load_study(write_day(tmp_path)), tmp_path / "split").coordinator
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        agents = dict.fromkeys("12", Address(*silent.getsockname()))
        settings = ClockSettings(15, start=START, speed=9000)
        began, server = time.time(), CoordinatorServer(folder, ANY_PORT, None, agents, settings)
        server.start()
        try:
            with Client(server.address, None) as client:
                wait_until(lambda: len(client.status(1000).clock.steps) >= 3, pause_s=0.1)
                steps, passed_s = client.status(1000).clock.steps, time.time() - began
        finally:
            server.stop(0)
    assert [(s.time, s.status) for s in steps[:3]] == [
        (time_of(n), "unscheduled") for n in range(3)
    ]
    assert len(steps) <= passed_s / settings.period_s + 1


def test_real_time_is_cut_at_whole_intervals_from_midnight():
    timetable = Timetable(ClockSettings(15))
    interval = timetable.first_from(seconds_of("2026-03-29T02:52:10+02:00"))
    assert timetable.horizon(interval).at == "2026-03-29T01:00+00:00"
    assert timetable.begins_at(interval) == seconds_of("2026-03-29T01:00")
    assert timetable.first_after("2026-03-29T00:55+00:00") == interval
    assert timetable.first_after("2026-03-29T01:00+00:00") == interval + 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--intervals", 4), "--intervals is a setting of the clock"),
        (("--every", 0), "an interval lasts 1 to"),
        (("--every", 7), "not a whole number of 7 minutes"),
        (("--every", 5, "--deadline", 301), "longer than an interval"),
        (("--every", 5, "--clock-speed", 2), "needs --clock-start"),
        (("--every", 5, "--clock-start", "noon"), "not a time"),
    ],
)
def test_a_bad_clock_is_refused(tmp_path, options, complaint):
    printed = command("coordinator", tmp_path, "--listen", "127.0.0.1:0", *options, status=2)
    assert complaint in printed.err


@pytest.mark.parametrize(
    "text", ['without_tie = ["x"]', 'without_ties = "x"', f'tie_limits = {{ "{TIE}" = -1 }}', "["]
)
def test_a_bad_file_of_outages_is_named(tmp_path, text):
    (tmp_path / OUTAGES_FILE).write_text(text)
    with pytest.raises(InputError, match=OUTAGES_FILE):
        read_outages(tmp_path, load_study(write_day(tmp_path)).public)
