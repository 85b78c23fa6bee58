"""A net's lines, transformers, switches and shunts. pandapower itself turns them into per unit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline.inputs.cases.case import Matrix
from tieline.inputs.cases.formats.pandapower.elements import bus_columns, elements, in_service
from tieline.inputs.cases.matpower.columns import COLUMNS, new_row

# In the order of pandapower's branch matrix, each with the kind of switch that may open it.
_BRANCH_TABLES = {"line": "l", "trafo": "t", "trafo3w": "t3", "impedance": None}
PASSIVE_TABLES = ("bus", *_BRANCH_TABLES, "shunt", "ward", "xward", "motor")
# The share of a switch's impedance that `rundcopp` takes for reactance.
_SWITCH_REACTANCE_SHARE = 1 / math.hypot(1, 0.5)


@dataclass(frozen=True)
class PassiveNetwork:
    """Demand and shunts are by bus. Each star bus comes with its transformer's high-voltage bus."""

    branch: Matrix
    demand_mw: dict[int, float]
    shunt_mw: dict[int, float]
    star_buses: dict[int, int]


def passive_network(source: str, net: Any) -> PassiveNetwork:
    ppc = _per_unit(net)
    first_star = max(net.bus.index.tolist()) + 1
    stars = {first_star + at: int(bus) for at, bus in enumerate(net.trafo3w.hv_bus)}
    numbers = [*net.bus.index.tolist(), *stars]
    opened = {
        (each["et"], each["element"], each["bus"] if each["et"] == "t3" else None)
        for _, each in elements(net, "switch")
        if not each["closed"]
    }
    members = [
        (name, index, is_on)
        for name in _BRANCH_TABLES
        for index, is_on in list(in_service(net, name).items()) * (3 if name == "trafo3w" else 1)
    ]
    rows, labels = [], []
    for (name, index, is_on), cells in zip(members, ppc["branch"].real.tolist(), strict=True):
        values = dict(zip(COLUMNS["branch"], cells, strict=False))
        start, end = numbers[int(values["F_BUS"])], numbers[int(values["T_BUS"])]
        winding = min(start, end) if name == "trafo3w" else None
        rows.append(
            new_row(
                "branch",
                F_BUS=start,
                T_BUS=end,
                **{column: values[column] for column in ("BR_X", "TAP", "SHIFT")},
                RATE_A=0 if math.isnan(values["RATE_A"]) else values["RATE_A"],
                BR_STATUS=is_on and (_BRANCH_TABLES[name], index, winding) not in opened,
            )
        )
        labels.append(f"{name} {index}")
    for index, switch in elements(net, "switch"):
        if switch["et"] == "b":
            start, end = switch["bus"], switch["element"]
            ohms = max(switch.get("z_ohm", 0), 0) * _SWITCH_REACTANCE_SHARE
            x = ohms and ohms * net.sn_mva / net.bus.vn_kv[start] ** 2
            is_on = switch["closed"] and start != end
            rows.append(new_row("branch", F_BUS=start, T_BUS=end, BR_X=x, BR_STATUS=is_on))
            labels.append(f"switch {index}")
    demand, shunts = (
        dict(zip(numbers, ppc["bus"][:, COLUMNS["bus"].index(column)].tolist(), strict=True))
        for column in ("PD", "GS")
    )
    return PassiveNetwork(Matrix(source, "branch", rows, labels=labels), demand, shunts, stars)


def _per_unit(net: Any) -> Any:
    """With everything closed and no switch, pandapower keeps each bus and branch in its place."""
    import pandapower
    import pandas as pd
    from pandapower.converter.pypower import to_ppc

    bare = pandapower.create_empty_network(f_hz=net.f_hz, sn_mva=net.sn_mva, add_stdtypes=False)
    bare.update({name: net[name] for name in net if name.endswith("_characteristic_table")})
    for name in PASSIVE_TABLES:
        table = net[name].reset_index(drop=True)
        for column in bus_columns(table):
            table[column] = net.bus.index.get_indexer(table[column])
        if name == "bus" or name in _BRANCH_TABLES:
            table["in_service"] = np.True_
        else:
            table = table[table["in_service"].astype(bool)].reset_index(drop=True)
        if len(table):
            bare[name] = table
    # What an extended ward adds to a plain one carries no active power.
    if len(bare.xward):
        bare.ward = pd.concat([bare.ward, bare.xward[bare.ward.columns]], ignore_index=True)
        bare.xward = bare.xward.iloc[:0]
    # A bus without a branch is dropped unless it is a slack.
    pandapower.create_ext_grid(bare, 0)
    bare.ext_grid = bare.ext_grid.loc[[0] * len(bare.bus)].reset_index(drop=True)
    bare.ext_grid["bus"] = bare.bus.index
    return to_ppc(bare, init="flat", mode="opf", check_connectivity=False)
