"""Runs that cannot be reported get a clear error, and nothing is lost."""

import copy
import json
import random
import shutil
import sqlite3
from contextlib import closing, suppress

import pytest

from coordinator.service.store import STORE_FILE, Store
from shared.errors import InputError
from shared.messages.coordinator import ResultReply
from tests.support.commands import command
from tests.support.reports import result_in
from tieline.report.page import render_page
from tieline.report.reading import read_reported_run


@pytest.fixture
def run(run_of, tmp_path):
    return shutil.copytree(run_of("deterministic"), tmp_path / "run")


def refusal(folder):
    page = folder.parent / "page.html"
    message = command("report", folder, "--out", page, status=2).err
    assert not page.exists()
    return message


def swap(old, new):
    return lambda text: text.replace(old, new, 1)


def without_last_lines(text):
    return "".join(text.splitlines(keepends=True)[:-3])


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("run.json", lambda text: text[:300], "the file is damaged"),
        ("run.json", lambda _: "", "the file is damaged"),
        ("run.json", lambda _: "[]", "format_version is missing"),
        ("run.json", swap('"format_version": 1', '"format_version": 2'), "2 is newer"),
        ("run.json", swap('"deterministic"', '"stochastic"'), "'stochastic'; upgrade"),
        ("run.json", swap('"deterministic"', '"compare-privacy"'), "see privacy.svg"),
        ("run.json", swap('"ties"', '"tise"'), "ties is missing"),
        ("run.json", swap('"flow_mw": ', '"flow_mw": "a", "b": '), "ties[1].flow_mw: must be"),
        ("run.json", swap('"cost": ', '"cost": NaN, "b": '), "cost: must be a number"),
        ("run.json", swap('"cost": ', '"cost": 1e999, "b": '), "cost holds a number that is"),
        ("run.json", swap('"cost": ', '"cost": null, "b": '), "the status is optimal, but"),
        ("run.json", swap('"run_id": "', '"run_id": "../'), "run_id is not a run's id"),
        ("interconnection.json", lambda text: text[:50], "the file is damaged"),
        ("interconnection.json", swap('"format_version": 1', '"format_version": 2'), "newer"),
        ("ledger.jsonl", swap('"content": "', '"content": "?'), "line 1: the ledger is damaged"),
        ("ledger.jsonl", swap('"format_version": 1', '"format_version": 2'), "newer"),
        ("ledger.jsonl", without_last_lines, "the ledger is damaged: it holds"),
    ],
)
def test_a_damaged_or_newer_file_is_named(run, file, change, cause):
    joint = run / "coordinator" / "runs" / result_in(run)["run_id"]
    path = next(at / file for at in (run, run / "coordinator", joint) if (at / file).exists())
    path.write_text(change(path.read_text()))
    message = refusal(run)
    assert str(path) in message and cause in message


def test_a_folder_without_a_run_is_named(run):
    assert "does not exist" in refusal(run.with_name("none"))
    assert "does not hold run 7" in command("report", run, "--run", 7, "--out", "x", status=2).err
    (run / "run.json").unlink()
    assert "it has no run.json" in refusal(run)
    assert "holds no result" in refusal(run / "coordinator")


def test_a_run_that_ended_before_it_opened_still_has_a_public_page(tmp_path):
    command("solve", "two-area-44", "--deadline", 1e-9, "--out", tmp_path / "run", status=1)
    assert "deadline" in render_page(read_reported_run(tmp_path / "run" / "coordinator", None))


def test_a_damaged_or_newer_store_is_named(run):
    folder = run / "coordinator"
    with closing(Store(folder)) as store:
        store.add("first", "deterministic", "{}")
        store.mark_ended("first", "optimal", 1.0, ResultReply("{", "Schedule"))
    files = set(folder.iterdir())
    assert "runs.sqlite, run first: the result is damaged" in refusal(folder)
    assert set(folder.iterdir()) == files
    with closing(sqlite3.connect(folder / STORE_FILE)) as database:
        database.execute("PRAGMA user_version = 2")
    assert "runs.sqlite: format version 2 is newer" in refusal(folder)
    (folder / STORE_FILE).write_text("not a database" * 100)
    assert "runs.sqlite: cannot be read" in refusal(folder)


def test_only_an_earlier_report_is_replaced(run, tmp_path):
    page = tmp_path / "new" / "page.html"
    command("report", run, "--out", page)
    (run / "run.json").write_text((run / "run.json").read_text().replace("two-area-44", "other"))
    command("report", run, "--out", page)
    assert "<h1>other</h1>" in page.read_text()
    assert list(page.parent.iterdir()) == [page]
    record = (run / "run.json").read_bytes()
    assert "not overwritten" in command("report", run, "--out", run / "run.json", status=2).err
    assert (run / "run.json").read_bytes() == record
    assert "is a folder" in command("report", run, "--out", run, status=2).err
    assert "cannot be" in command("report", run, "--out", page / "page.html", status=2).err


def places_in(value):
    """Each (container, key) inside a JSON value, with only the first entry of a list."""
    keys = value if isinstance(value, dict) else range(len(value))[:1]
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places_in(value[key])


@pytest.mark.parametrize("kind", ["market", "compare-robust", "compare-markets"])
def test_any_changed_value_gives_a_page_or_an_input_error(run_of, tmp_path, kind):
    folder, choose = shutil.copytree(run_of(kind), tmp_path / "run"), random.Random(0).choice
    record = json.loads((folder / "run.json").read_text())
    for _ in range(8):
        changed = copy.deepcopy(record)
        container, key = choose(list(places_in(changed["result"])))
        container[key] = choose([None, 0, -1, 1e60, "", "\ud800", [], {}])
        (folder / "run.json").write_text(json.dumps(changed))
        with suppress(InputError):
            assert render_page(read_reported_run(folder)).encode().endswith(b"</html>")
