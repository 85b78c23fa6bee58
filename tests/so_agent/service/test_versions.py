"""Versions of an operator's data, under crashes and files that others replace."""

import random
import shutil
from pathlib import Path

import pytest

from shared.errors import InputError
from shared.files.documents import to_json
from shared.messages.common import AreaFault, Fault
from so_agent.service.data import versions
from so_agent.service.data.serving import ServedData
from so_agent.service.data.versions import data_of_run, holding_data, swap_in
from so_agent.service.folder import GRID_FILE, read_area_data, read_data_files
from tieline.inputs.what_if import with_demand_scaled
from tieline.parties.split import split_study

RELEASED = Path(__file__).parents[2] / "formats" / "version-1" / "clearing" / "area-1"


@pytest.fixture
def home(study, tmp_path):
    return split_study(study, tmp_path, certificates=False).areas["1"]


def grid_of(study, number):
    return with_demand_scaled(study, "1", 1 + number / 100).grids["1"]


def files_of(home, study, number):
    series = f"time,demand\n2020-01-01T00:00,{number}\n2020-01-01T01:00,{number}\n"
    new = {GRID_FILE: to_json(grid_of(study, number)), "series.csv": series.encode()}
    return read_data_files(home) | new


def update(home, study, number):
    with holding_data(home):
        swap_in(home, files_of(home, study, number))


def number_of(data, study):
    number = int(data.series.values[:][0, 0])
    assert data.grid == grid_of(study, number), "the grid and the series are of different versions"
    return number


@pytest.mark.parametrize("writes", range(4))
def test_an_update_that_is_killed_takes_effect_whole_or_not_at_all(
    home, study, monkeypatch, writes
):
    update(home, study, 1)
    served, real, left = ServedData(home, durable=False), versions.replace_file, [writes]

    def dying(path, data):
        if not left[0]:
            raise KeyboardInterrupt
        left[0] -= 1
        real(path, data)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(versions, "replace_file", dying)
        update(home, study, 2)
    assert number_of(served.for_run("next", None), study) == (2 if writes else 1)
    assert number_of(read_area_data(home), study) == (2 if writes else 1)


@pytest.mark.parametrize("seed", range(3))
def test_every_run_gets_its_own_version_back_whatever_happens_between(home, study, seed):
    chance, expected, newest = random.Random(seed), {}, 0
    update(home, study, newest)
    served = ServedData(home, durable=False)
    for step in range(1, 30):
        match chance.choice(["update", "copy", "damage", "restart", "run", "run", "remove"]):
            case "update":
                update(home, study, newest := step)
            case "copy":
                for name, data in files_of(home, study, newest := step).items():
                    (home / name).write_bytes(data)
                served.look()
            case "damage":
                (home / GRID_FILE).write_text("{")
            case "restart":
                served = ServedData(home, durable=False)
            case "run":
                expected[f"run-{step}"] = newest
            case "remove" if expected:
                shutil.rmtree(home / "runs" / (gone := chance.choice(list(expected))))
                del expected[gone]
                served.drop_unused_copies()
        for run_id, number in expected.items():
            assert number_of(served.for_run(run_id, None), study) == number
    assert {run: number_of(data_of_run(home, run), study) for run in expected} == expected
    served.drop_unused_copies()
    assert len(list(home.glob("versions/*-grid.json.gz"))) == len({*expected.values(), newest})
    assert len(list(home.glob("versions/*-area.json.gz"))) == 1


def test_a_damaged_copy_is_never_used(home, study):
    ServedData(home).for_run("old", None)
    (copy,) = home.glob("versions/*-grid.json.gz")
    update(home, study, 1)
    shutil.copyfile(next(p for p in home.glob("versions/*-grid.json.gz") if p != copy), copy)
    with pytest.raises(InputError, match="damaged"):
        data_of_run(home, "old")


def test_a_run_of_the_first_release_is_refused_once_its_data_is_gone(tmp_path):
    home = shutil.copytree(RELEASED, tmp_path / "area")
    (run_id,) = (path.name for path in (home / "runs").iterdir())
    assert data_of_run(home, run_id).grid == read_area_data(home).grid
    with (home / GRID_FILE).open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match="keeps no copy"):
        data_of_run(home, run_id)
    with pytest.raises(AreaFault) as refused:
        ServedData(home).for_run(run_id, None)
    assert refused.value.fault is Fault.DATA_CHANGED


def test_a_first_start_on_bad_data_fails(home):
    (home / GRID_FILE).write_text("{")
    with pytest.raises(InputError, match=GRID_FILE):
        ServedData(home)
