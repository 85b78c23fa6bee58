"""Small cases to vary, and PYPOWER's dictionaries written in each format."""

import random
from itertools import pairwise

import numpy as np
import pytest

from shared.errors import InputError
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study

SIX_BUSES_COST = 5511.130144
RAW_SECTIONS = (
    *("bus", "load", "shunt", "generator", "branch", "switching", "transformer", "area", "dc"),
    *("vsc", "correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts"),
    *("switched_shunt", "gne", "induction", "substation"),
)
RAW_SINCE_34 = ("switching", "substation")

CLEAN_CASE = """\
function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 90 30 2 0 1 1 0 230 1 1.1 0.9;
3 2 0 0 0 0 2 1 0 230 1 1.1 0.9;
4 1 60 20 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 99 -99 1 100 1 200 0;
3 0 0 99 -99 1 100 1 120 10;
];
mpc.branch = [
1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;
2 3 0.01 0.2 0 40 0 0 0 0 1 -360 360;
3 4 0.01 0.15 0 80 0 0 1.05 0 1 -360 360;
4 1 0.01 0.25 0 30 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 3 0.02 20 100;
1 0 0 3 0 0 50 1500 120 4300;
];
"""


def changed(text, *replacements):
    """The text with each old string, which must occur, replaced by the new one that follows it."""
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def vary(*replacements):
    return changed(CLEAN_CASE, *replacements)


def saved(folder, content, name="small.m"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def case_text(case):
    lines = ["function mpc = written", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']};"]
    for name in ("bus", "gen", "branch", "gencost"):
        rows = (" ".join(repr(float(value)) for value in row) + ";" for row in case[name])
        lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"


def six_buses():
    """Two triangles and two ties, at 5511.130 $/h."""
    demand = (0, 60, 20, 0, 110, 40)
    branches = (
        *((1, 2, 0.08, 0), (2, 3, 0.11, 0), (1, 3, 0.13, 0), (4, 5, 0.07, 0)),
        *((5, 6, 0.12, 0), (4, 6, 0.09, 0), (2, 5, 0.2, 45), (3, 6, 0.15, 70)),
    )
    return {
        "version": "2",
        "baseMVA": 100,
        "bus": [bus_row(bus, mw, area=1 + (bus > 3)) for bus, mw in enumerate(demand, 1)],
        "gen": [unit_row(1, 260), unit_row(4, 200)],
        "branch": [branch_row(*branch) for branch in branches],
        "gencost": [[2, 0, 0, 2, 18, 0], [2, 0, 0, 2, 41, 0]],
    }


def bus_row(number, mw, area, shunt_mw=0):
    return [number, 3 if number == 1 else 1, mw, 0, shunt_mw, 0, area, 1, 0, 230, 1, 1.1, 0.9]


def unit_row(bus, max_mw, min_mw=0, status=1):
    return [bus, 0, 0, 50, -50, 1, 100, status, max_mw, min_mw]


def branch_row(start, end, x, limit_mw, tap=0, shift=0, status=1):
    return [start, end, 0, x, 0, limit_mw, 0, 0, tap, shift, status, -360, 360]


def random_case(seed):
    """A feasible ring with chords in two areas, with what every format can state."""
    rng = random.Random(seed)
    numbers = [1, *sorted(rng.sample(range(2, 900), rng.randint(4, 8)))]
    buses = [
        bus_row(bus, rng.randint(5, 60), 1 + (2 * at >= len(numbers)), rng.choice((0, 0, 2)))
        for at, bus in enumerate(numbers)
    ]
    pairs = [*pairwise([*numbers, 1]), *(rng.sample(numbers, 2) for _ in range(3))]
    branches = [branch_row(*pair, rng.uniform(0.05, 0.3), rng.randint(25, 60)) for pair in pairs]
    branches[-3][10] = 0
    branches[-2][8] = rng.uniform(0.9, 1.1)
    branches[-1][8:10] = 1, rng.uniform(-1, 1)
    units = [unit_row(bus, rng.randint(70, 300), rng.randint(0, 4)) for bus in numbers]
    units += [unit_row(numbers[1], 40), unit_row(numbers[2], 500, status=0)]
    costs = [[2, 0, 0, 2, rng.uniform(10, 60), 0] for _ in units]
    fields = {"bus": buses, "gen": units, "branch": branches, "gencost": costs}
    return {"version": "2", "baseMVA": rng.choice((50.0, 100.0, 250.0)), **fields}


def as_arrays(case):
    return {
        name: np.array(value, dtype=float) if isinstance(value, list) else value
        for name, value in case.items()
    }


def python_text(case):
    lines = ["from numpy import array", "def written():", "    ppc = {'version': '2'}"]
    lines.append(f"    ppc['baseMVA'] = {case['baseMVA']}")
    for name in ("bus", "gen", "branch", "gencost"):
        rows = (f"        {[float(value) for value in row]}," for row in case[name])
        lines += [f"    ppc['{name}'] = array([", *rows, "    ])"]
    return "\n".join([*lines, "    return ppc\n"])


def raw_text(case, revision=33, **more):
    """A PSS/E file without its optional comments. `more` adds lines to sections, by name."""
    ratings = ",0" * (11 if revision >= 34 else 2)
    order = [name for name in RAW_SECTIONS if revision >= 34 or name not in RAW_SINCE_34]
    if revision <= 30:
        order = [name for name in order if name not in ("shunt", "switched_shunt")][:-2]
        order.insert(order.index("correction"), "switched_shunt")
    sections = {name: [] for name in RAW_SECTIONS}
    for bus, kind, mw, _, shunt_mw, _, area, *_ in case["bus"]:
        kind = 2 if kind == 1 and bus in [unit[0] for unit in case["gen"]] else kind
        place = area if revision > 30 else f"{shunt_mw},9,{area},1"
        sections["bus"].append(f"{bus},'BUS, 1/2',230,{kind},{place}")
        sections["load"].append(f"{bus},'1',1,1,1,{mw}")
        sections["shunt"].append(f"{bus},'1',1,{shunt_mw},9")
    for (bus, *_, status, high, low), name in zip(case["gen"], unit_ids(case), strict=True):
        node = ",0" * (revision >= 35)
        sections["generator"].append(
            f"{bus},'{name} ',0,0,9,-9,1,0{node},100,0,1,0,0,1,{status},100,{high},{low}"
        )
    for start, end, _, x, _, limit, _, _, tap, shift, status, *_ in case["branch"]:
        name = "'a line'," * (revision >= 34)
        if not tap:
            line = f"{start},{-end},'1',0,{x},0,{name}{limit}{ratings},0,0,0,0,{status}"
            sections["branch"].append(line)
            continue
        # In kV, and on its own base.
        sections["transformer"] += [
            f"{start},{end},0,'1',2,2,1,0,0,2,'',{status}",
            f"0,{x * 400 / case['baseMVA']},400",
            f"{230 * tap},0,{shift},{limit}{ratings}",
            "230,0",
        ]
    lines = [f"0,{case['baseMVA']},{revision},0,0,60 / made up", "it's a title", ""]
    lines += ["GENERAL, THRSHZ=0.0001", "0", "@! I,'NAME'"] if revision >= 34 else []
    for name in order:
        lines += [*sections[name], *more.get(name, ()), "0"]
    return "\n".join([*lines, "Q\n"])


def unit_ids(case):
    buses = [row[0] for row in case["gen"]]
    return [buses[: at + 1].count(bus) for at, bus in enumerate(buses)]


def offers_text(case):
    rows = zip(case["gen"], unit_ids(case), case["gencost"], strict=True)
    return "bus,id,price\n" + "".join(f"{unit[0]},{name},{cost[4]}\n" for unit, name, cost in rows)


def cost_of(source, **options):
    return solve_central(load_study(source, **options)).cost


def refusal(source, **options):
    with pytest.raises(InputError) as error:
        load_study(source, **options)
    return str(error.value)
