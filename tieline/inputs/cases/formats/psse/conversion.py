"""Transformers and two-terminal HVDC links, which powerio brings to the system's base."""

import io
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from shared.errors import InputError
from tieline.inputs.cases.formats.psse.records import RawFile, Record
from tieline.inputs.cases.formats.unread import optional_library

_SECTIONS = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA"),
    *("TWO-TERMINAL DC", "VSC DC LINE"),
)


def converted(raw: RawFile, base_mva: float, base_kv: dict[int, float]) -> Any:
    """powerio's network of the file's buses, transformers and HVDC links, in their order."""
    source = raw.header.source
    powerio = optional_library("powerio", source, "a PSS/E RAW file")
    records = {
        "BUS": [f"{bus},'',{kv!r},1" for bus, kv in base_kv.items()],
        "TRANSFORMER": [
            line
            for group in raw.sections["transformer"]
            for line in _transformer(group, base_mva, base_kv)
        ],
        "TWO-TERMINAL DC": [
            line for group in raw.sections["two-terminal dc"] for line in _link(group)
        ],
    }
    lines = [f"0,{base_mva!r},33,0,0,60", "", ""]
    for section, following in pairwise(_SECTIONS):
        lines += [*records.get(section, ()), f"0 / END OF {section} DATA, BEGIN {following} DATA"]
    try:
        network = powerio.parse(io.StringIO("\n".join([*lines, "Q\n"])), format="psse").value
    except powerio.PowerIOError as error:
        raise InputError(f"{source}: {error}") from None
    found = network.n_branches + network.n_transformers_3w, network.n_hvdc
    if found != (len(raw.sections["transformer"]), len(raw.sections["two-terminal dc"])):
        raise InputError(f"{source}: powerio did not read all of its transformers and HVDC links")
    return network


def _transformer(group: list[Record], base_mva: float, base_kv: dict[int, float]) -> list[str]:
    """What sets its reactances and ratios, with every default filled in."""
    first, impedances, *windings = group
    buses = [first.bus(0), first.bus(1), first.bus(2, 0)]
    codes = [first.number(position, 1) for position in (4, 5)]
    if not set(codes) <= {1, 2, 3}:
        raise first.error("a transformer's codes CW and CZ must be 1, 2 or 3")
    pairs = []
    for at in range(0, 9 if buses[2] else 3, 3):
        r, x, mva = (
            impedances.number(at, 0),
            impedances.number(at + 1),
            impedances.number(at + 2, base_mva),
        )
        if codes[1] != 1 and mva <= 0:
            raise impedances.error(f"the winding's base is {mva:g} MVA; it must be above 0")
        if codes[1] == 3 and abs(r) / 1e6 / mva > abs(x):
            raise impedances.error("the load loss is more than the impedance allows")
        pairs += [r, x, mva]
    lines = [f"{_joined(buses)},'1',{codes[0]:.0f},{codes[1]:.0f},1,0,0,2,'',1", _joined(pairs)]
    for bus, winding in zip(buses, windings, strict=False):
        # MATPOWER's own export writes 0 for a nominal ratio.
        ratio = winding.number(0, 0) or (base_kv[bus] if codes[0] == 2 else 1)
        rated_kv = winding.number(1, 0)
        if base_kv[bus] <= 0 and (codes[0] == 2 or (codes[0] == 3 and rated_kv)):
            raise winding.error(f"this winding is given in kV, and bus {bus} has no base voltage")
        if ratio <= 0:
            raise winding.error(f"the winding's ratio is {ratio:g}; it must be above 0")
        lines.append(_joined([ratio, rated_kv, winding.number(2, 0)]))
    return lines


def _link(group: list[Record]) -> list[str]:
    control, *converters = group
    settings = [int(control.number(1, 0)), *(control.number(at, 0) for at in (2, 3, 4))]
    return [f"'link',{_joined(settings)}", *(f"{end.bus(0)},1" for end in converters)]


def _joined(values: Iterable[float]) -> str:
    return ",".join(map(repr, values))
