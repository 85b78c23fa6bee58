import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace

import pytest

from coordinator.results.schedule import Schedule, TieFlow
from coordinator.service import payloads
from coordinator.service.client import Client
from coordinator.service.store import STORE_FILE, Store
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.messages.coordinator import ListReply
from shared.model.bids import Bid
from shared.model.ties import BusRef
from shared.transport.addresses import Address

FLOW = TieFlow("1", 5, "2", 15, 36.85, None, False)


@dataclass(frozen=True)
class Extended(Schedule):
    spare_ties: tuple[TieFlow, ...] = ()


def execute_sql(path, statement):
    with closing(sqlite3.connect(path)) as database:
        database.execute(statement)


def test_one_coordinator_at_a_time_holds_a_folder(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(InputError, match="another coordinator"):
        Store(tmp_path)
    Store(tmp_path).close()


def test_runs_are_listed_in_pages(tmp_path):
    with closing(Store(tmp_path)) as store:
        for run_id in "cab":
            store.add(run_id, "robust", "{}")
        assert [run.run_id for run in store.newest(2)] == ["b", "a"]
        assert [run.run_id for run in store.newest(2, "a")] == ["c"]


def test_a_list_is_whole_though_retention_removes_the_end_of_a_page(tmp_path, monkeypatch):
    def two_at_a_time(request):
        page = store.newest(2, request.before_run_id)
        store.remove("c")
        return ListReply(page)

    with closing(Store(tmp_path)) as store, Client(Address("127.0.0.1", 0), None) as client:
        for run_id in "abcd":
            store.add(run_id, "robust", "{}")
        monkeypatch.setattr(client, "_call", two_at_a_time)
        assert [run.run_id for run in client.runs(9)] == ["d", "b", "a"]


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda path: execute_sql(path, "PRAGMA user_version = 2"), "version 2 is newer"),
        (lambda path: execute_sql(path, "PRAGMA application_id = 0"), "not a store of runs"),
        (lambda path: path.write_bytes(b"some notes" * 99), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "malformed|damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_as_it_is(tmp_path, spoil, complaint):
    Store(tmp_path).close()
    spoil(tmp_path / STORE_FILE)
    before = (tmp_path / STORE_FILE).read_bytes()
    with pytest.raises(InputError, match=complaint):
        Store(tmp_path)
    assert (tmp_path / STORE_FILE).read_bytes() == before


def test_a_spec_comes_back_and_its_defaults_are_not_sent():
    bid = Bid("b", BusRef("1", 5), BusRef("2", 15), 0.1, 30.0)
    spec = RunSpec(mechanism="gcts", bids=(bid,), deadline_s=0.1 + 0.2)
    assert payloads.spec_from_json(payloads.spec_to_json(spec)) == spec
    assert json.loads(payloads.spec_to_json(RunSpec())) == {"format_version": 1}


def test_a_result_comes_back_as_its_own_kind_or_else_as_a_schedule():
    result = Extended("optimal", 2.0, 1.0, (FLOW,), spare_ties=(FLOW,))
    reply = payloads.result_to_reply(result)
    assert payloads.result_from_reply(reply) == result
    text = reply.result_json.replace('"congested"', '"new": 1, "congested"')
    newer = replace(reply, result_type="Newer", result_json=text)
    assert payloads.result_from_reply(newer) == Schedule("optimal", 2.0, 1.0, (FLOW,))
