"""Values that another program, or a hand, put into a party's files."""

import json
import math
import re
from functools import reduce
from operator import getitem

import pytest

from coordinator.service.folder import read_coordinator_folder
from shared.errors import InputError
from so_agent.service.folder import read_area_data
from tieline.parties.split import split_study


def overwrite(path, place, value):
    content = json.loads(path.read_text())
    *outer, last = (int(key) if key.isdigit() else key for key in place.split("."))
    reduce(getitem, outer, content)[last] = value
    path.write_text(json.dumps(content))


@pytest.mark.parametrize(
    ("place", "value", "complaint"),
    [
        ("lines.0.branch.limit_mw", "n/a", "lines[1].branch.limit_mw: must be a number"),
        ("lines.0.branch.limit", 5, "unknown key 'limit'; did you mean 'limit_mw'?"),
        ("lines.0.branch", {"min_mw": 0}, "lines[1].branch: max_mw is missing"),
        ("lines.0.branch.limit_mw", -5, "limit_mw must not be negative"),
        ("lines.0.branch.reactance_pu", "inf", "reactance_pu is infinite"),
        ("buses.0.shunt_mw", math.inf, "buses[1]: shunt_mw is infinite"),
        ("buses.1.number", 1, "bus 1 is listed twice"),
        ("generators.0.cost.quadratic", -0.1, "generators[1].cost: quadratic must be"),
        ("generators.0.cost.lines", [], "at least one slope"),
        ("generators.0.min_mw", 1e4, "min_mw is above max_mw"),
        ("loads.0.mw.low", 1e4, "loads[1].mw: low is above high"),
        ("loads.0.shed_cost", "inf", "shed_cost is infinite"),
        ("budget", -1, "budget must not be negative"),
    ],
)
def test_a_fault_in_a_grid_is_named_by_its_place(study, tmp_path, place, value, complaint):
    folder = split_study(study, tmp_path / "split").areas["1"]
    overwrite(folder / "grid.json", place, value)
    with pytest.raises(InputError, match=re.escape(complaint)):
        read_area_data(folder)


def test_the_ties_are_checked_alike(study, tmp_path):
    folder = split_study(study, tmp_path / "split").coordinator
    overwrite(folder / "interconnection.json", "ties.1.branch.shift_deg", "inf")
    with pytest.raises(InputError, match=re.escape("ties[2].branch: shift_deg is infinite")):
        read_coordinator_folder(folder)
