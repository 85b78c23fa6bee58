"""A net's units, loads and HVDC links, with the limits, signs and costs of `rundcopp`."""

import math
from collections import defaultdict
from typing import Any

from shared.errors import InputError
from shared.model.branches import Cost
from tieline.inputs.cases.case import Matrix, Remarks
from tieline.inputs.cases.formats.pandapower.elements import elements
from tieline.inputs.cases.matpower.columns import COST_MODELS, new_row

# Units are numbered through these tables in turn. A load or a store is one only if controllable.
UNIT_TABLES = ("ext_grid", "gen", "sgen", "load", "storage")
_CONSUMERS = ("load", "storage")
_FREE = [COST_MODELS["POLYNOMIAL"], 0.0, 0.0, 1.0, 0.0]
_AS_WRITTEN = (
    "rundcopp negates the slopes of a consumer's piecewise cost but not its MW, which would make"
    " these concave; they are taken as written"
)
_AS_FED_IN = (
    "these piecewise costs are not convex in the power drawn, so as in rundcopp their MW count as"
    " power fed in, and their slopes are negated"
)


class NetUnits:
    """`without_price` holds the rows that are not dispatched, and `buses` those with a unit."""

    def __init__(self, source: str, net: Any) -> None:
        self.matrices: dict[str, Matrix] = {}
        self.demand_mw: dict[int, float] = defaultdict(float)
        self.without_price: dict[int, Cost] = {}
        self.buses: set[int] = set()
        self.stores_mwh: dict[int, tuple[float, float]] = {}
        self.remarks = Remarks()
        self._base_mva = net.sn_mva
        self._source, self._costs = source, _costs(source, net)
        for name in UNIT_TABLES:
            for index, element in elements(net, name):
                self._add_unit(name, f"{name} {index}", element)
        for index, element in elements(net, "dcline"):
            self._add_link(f"dcline {index}", element)
        self.matrices.setdefault("gen", Matrix(source, "gen"))
        if not self._costs:
            self.matrices.pop("gencost", None)

    def _add_unit(self, table: str, name: str, element: dict[str, Any]) -> None:
        bus, is_on = element["bus"], bool(element["in_service"])
        low, high = element.get("min_p_mw", -math.inf), element.get("max_p_mw", math.inf)
        mw, scaling = element.get("p_mw", math.nan), element.get("scaling", 1.0)
        is_dispatched = table == "ext_grid" or element.get("controllable", table == "gen")
        if table in _CONSUMERS and not is_dispatched:
            self.demand_mw[bus] += mw * scaling if is_on else 0.0
            if is_on and mw and table == "storage":
                self.remarks.add(
                    name,
                    "these stores are not controllable, so they count as a demand of p_mw,"
                    " whatever their energy",
                )
            return
        cost = self._cost(name, -1 if table in _CONSUMERS else 1)
        if table in _CONSUMERS:
            low, high = -high, -low
        elif table == "sgen" and not is_dispatched:
            low = high = min(max(mw, low), high) * scaling
            cost = _FREE
        elif not is_dispatched:
            low = high = mw
            if is_on and scaling != 1:
                self.remarks.add(
                    name, "as in rundcopp, a fixed gen runs at p_mw, without its scaling"
                )
        if is_on and is_dispatched and self._costs and name not in self._costs:
            self.remarks.add(name, "these units have no cost, so as in pandapower they are free")
        self._append(
            "gen", name, new_row("gen", GEN_BUS=bus, GEN_STATUS=is_on, PMIN=low, PMAX=high)
        )
        self._append("gencost", name, cost)
        if not is_dispatched and not self._costs:
            self.without_price[len(self.matrices["gen"].rows)] = Cost()
        if is_on:
            self.buses.add(bus)
        if table == "storage" and element.get("max_e_mwh", math.inf) < math.inf:
            self.stores_mwh[len(self.matrices["gen"].rows)] = _usable_mwh(element)
        elif table == "storage" and is_on:
            self.remarks.add(name, "these stores have no max_e_mwh, so their energy is unlimited")

    def _add_link(self, name: str, link: dict[str, Any]) -> None:
        """It runs only the way that p_mw points, and its loss is a share of what arrives."""
        most, loss = link.get("max_p_mw", math.inf), link["loss_mw"]
        sent_per_mw = 1 + link["loss_percent"] / 100
        forward = link["p_mw"] > 0
        if loss and link["in_service"] and self._base_mva != 1:
            self.remarks.add(
                name,
                "loss_mw of these links is taken in MW, where rundcopp multiplies it by the net's"
                " sn_mva, so its cost differs",
            )
        row = new_row(
            "dcline",
            F_BUS=link["from_bus"],
            T_BUS=link["to_bus"],
            BR_STATUS=link["in_service"],
            PMIN=loss if forward else max(-most, (-most - loss) / sent_per_mw),
            PMAX=most if forward else 0,
            LOSS0=loss / sent_per_mw,
            LOSS1=1 - 1 / sent_per_mw,
        )
        self._append("dcline", name, row)
        self._append("dclinecost", name, _mirrored(self._cost(name, -1)))

    def _cost(self, name: str, sign: int) -> list[float]:
        """A row of costs for the power fed in. `sign` is -1 where the net counts power drawn."""
        entry = self._costs.get(name)
        if entry is None:
            return _FREE
        if "points" in entry:
            slopes = [slope for _, _, slope in entry["points"]]
            if sign < 0 and len(set(slopes)) > 1:
                is_convex = slopes == sorted(slopes)
                self.remarks.add(name, _AS_WRITTEN if is_convex else _AS_FED_IN)
                if is_convex:
                    return _mirrored(self._piecewise(name, entry["points"], 1))
            return self._piecewise(name, entry["points"], sign)
        terms = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
        square, linear, constant = (sign * float(entry.get(term, 0)) for term in terms)
        if sign < 0 and square < 0:
            square = -square
            self.remarks.add(
                name,
                "rundcopp negates a consumer's quadratic cost, which would make these concave;"
                " they are taken as written",
            )
        return [COST_MODELS["POLYNOMIAL"], 0.0, 0.0, 3.0, square, linear, constant]

    def _piecewise(self, name: str, segments: Any, sign: int) -> list[float]:
        start, _, slope = segments[0]
        points = [start, sign * slope * start]
        for low, high, slope in segments:
            if low != points[-2]:
                raise InputError(
                    f"{self._source}: {name}: a segment of its cost starts at {low:g} MW, and the"
                    f" one before ends at {points[-2]:g} MW"
                )
            points += [high, points[-1] + sign * slope * (high - low)]
        return [COST_MODELS["PW_LINEAR"], 0.0, 0.0, len(points) / 2, *map(float, points)]

    def _append(self, matrix: str, name: str, row: list[float]) -> None:
        self.matrices.setdefault(matrix, Matrix(self._source, matrix)).append(row, name)


def _usable_mwh(store: dict[str, Any]) -> tuple[float, float]:
    """Its capacity and its charge, both above `min_e_mwh`. Without a `soc_percent` it is empty."""
    least, most = store.get("min_e_mwh", 0.0), store["max_e_mwh"]
    charge = store.get("soc_percent", 0.0) / 100 * most
    return most - least, max(charge - least, 0.0)


def _costs(source: str, net: Any) -> dict[str, dict[str, Any]]:
    costs = {}
    for table in ("poly_cost", "pwl_cost"):
        for index, entry in elements(net, table):
            name = f"{entry['et']} {int(entry['element'])}"
            if entry.get("power_type", "p") != "p":
                continue
            if name in costs:
                raise InputError(f"{source}: {table} {index}: {name} already has a cost")
            costs[name] = entry
    return costs


def _mirrored(cost: list[float]) -> list[float]:
    """The same cost, for the opposite direction of flow."""
    head, values = cost[:4], cost[4:]
    if head[0] == COST_MODELS["POLYNOMIAL"]:
        return head + [value * (-1) ** (len(values) - 1 - at) for at, value in enumerate(values)]
    points = reversed(list(zip(values[::2], values[1::2], strict=True)))
    return head + [value for mw, level in points for value in (-mw, level)]
