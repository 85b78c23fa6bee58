"""A PSS/E RAW file as a case without costs."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from tieline.inputs.cases.case import Case, Matrix, listing
from tieline.inputs.cases.formats.psse.conversion import converted
from tieline.inputs.cases.formats.psse.records import RawFile, Record, read_raw
from tieline.inputs.cases.matpower.columns import BUS_TYPES, new_row

# PSS/E's default limits for a machine, which stand for none.
_UNSTATED_MW = 9999.0
# The statuses of a three-winding transformer in which each winding is out of service.
_WINDING_OFF = ((0, 4), (0, 2), (0, 3))
_ROUNDING = 1e-12


def read_raw_case(path: Path) -> Case:
    return _Translation(read_raw(path)).case()


class _Translation:
    """Positions of fields are those of revision 33, moved where later ones added some."""

    def __init__(self, raw: RawFile) -> None:
        self._raw, self._source = raw, raw.header.source
        self._base_mva = raw.header.number(1, 100)
        if self._base_mva <= 0:
            raise raw.header.error(f"the base is {self._base_mva:g} MVA; it must be above 0")
        self._has_12_ratings = raw.revision >= 34
        self._buses = {record.bus(0): record for record in raw.firsts("bus")}
        self._matrices = {
            name: Matrix(self._source, name) for name in ("bus", "gen", "branch", "dcline")
        }
        self._demand_mw: dict[int, float] = defaultdict(float)
        self._shunt_mw: dict[int, float] = defaultdict(float)
        self._stars: dict[int, int] = {}
        self._dead_stars: set[int] = set()
        self._first_star = 10 ** len(str(max(self._buses, default=0))) + 1
        self._remarks: dict[str, list[str]] = defaultdict(list)

    def case(self) -> Case:
        raw = self._raw
        self._check_unmodelled()
        for first, *rest in raw.sections["transformer"]:
            for position in range(len(rest) - 1):
                self._bus(first, position)
        for _, *converters in raw.sections["two-terminal dc"]:
            for converter in converters:
                self._bus(converter, 0)
        base_kv = {bus: record.number(2, 0) for bus, record in self._buses.items()}
        network = converted(raw, self._base_mva, base_kv)
        self._add_demand()
        unit_ids = [self._add_unit(record) for record in raw.firsts("generator")]
        for record in raw.firsts("branch"):
            self._add_line(record)
        self._add_transformers(network)
        for record in raw.firsts("system switching device"):
            # Reading all twelve ratings shows a record that has fewer, and its status elsewhere.
            ratings = [record.number(position, 0) for position in range(4, 16)]
            is_closed = record.number(16, 1) != 0
            self._add_branch(
                record,
                "switching device",
                BR_X=record.number(3, 1e-4),
                RATE_A=ratings[0],
                BR_STATUS=is_closed,
            )
        for group, link in zip(raw.sections["two-terminal dc"], network.hvdc, strict=True):
            self._add_classic_link(group[0], link)
        for group in raw.sections["vsc dc line"]:
            self._add_vsc_link(*group)
        for record in raw.firsts("bus"):
            self._add_bus(record, record.bus(0), record.number(3, 1))
        for star, beside in self._stars.items():
            kind = "NONE" if star in self._dead_stars else "PQ"
            self._add_bus(self._buses[beside], star, BUS_TYPES[kind])
        return Case(
            self._source,
            self._base_mva,
            self._matrices,
            unit_ids=unit_ids,
            star_buses=self._stars,
            notices=tuple(f"{remark}: {listing(names)}" for remark, names in self._remarks.items()),
        )

    def _bus(self, record: Record, position: int) -> int:
        bus = record.bus(position)
        if bus not in self._buses:
            raise record.error(f"unknown bus {bus}: it is not in the bus data")
        return bus

    def _add(self, matrix: str, record: Record, label: str, **values: float) -> None:
        self._matrices[matrix].append(new_row(matrix, **values), label, record.line)

    def _add_bus(self, record: Record, bus: int, kind: float) -> None:
        demand, shunt = self._demand_mw[bus], self._shunt_mw[bus]
        area = record.number(4, 1)
        self._add(
            "bus",
            record,
            f"bus {bus}",
            BUS_I=bus,
            BUS_TYPE=kind,
            PD=demand,
            GS=shunt,
            BUS_AREA=area,
        )

    def _check_unmodelled(self) -> None:
        if self._raw.ends_in:
            self._remarks[
                "the file has no closing Q. If it was cut off, equipment is missing from this"
                " section on"
            ].append(self._raw.ends_in)
        for record in self._raw.firsts("multi-terminal dc"):
            if record.number(4, 0):
                raise record.error(
                    f"Tieline does not model the multi-terminal DC line {record.text(0)!r}; block"
                    " it (MDC = 0), and put loads or two-terminal lines in its place"
                )
        for record in self._raw.firsts("facts device"):
            if record.number(3, 1) and record.bus(2, 0):
                raise record.error(
                    f"Tieline does not model the series FACTS device {record.text(0)!r}; switch it"
                    " off (MODE = 0), and put a branch in its place"
                )
            if record.number(3, 1):
                self._remarks["shunt FACTS devices carry no active power, and are left out"].append(
                    record.text(0)
                )
        if areas := [area.text(0) for area in self._raw.firsts("area") if area.number(2, 0)]:
            self._remarks[
                "Tieline finds the interchange itself, and does not hold these areas to their"
                " scheduled one (PDES)"
            ] += areas
        if devices := self._raw.firsts("gne device"):
            self._remarks["its GNE devices are left out"].append(f"line {devices[0].line} onwards")

    def _add_demand(self) -> None:
        """Voltage-dependent parts count at 1 pu, as every voltage does in the DC model."""
        for record in self._raw.firsts("load"):
            if record.number(2, 1):
                mw = sum(record.number(position, 0) for position in (5, 7, 9))
                if self._raw.revision >= 34 and record.number(16, 0):
                    mw -= record.number(14, 0)
                self._demand_mw[self._bus(record, 0)] += mw
        for record in self._raw.firsts("fixed shunt"):
            if record.number(2, 1):
                self._shunt_mw[self._bus(record, 0)] += record.number(3, 0)
        for record in self._raw.firsts("induction machine"):
            if record.number(2, 1):
                bus = self._bus(record, 0)
                self._demand_mw[bus] += record.number(13, 0)
                self._remarks[
                    "induction machines draw their scheduled power (PSET), without losses, at bus"
                ].append(str(bus))

    def _add_unit(self, record: Record) -> str:
        bus, name = self._bus(record, 0), record.text(1, "1")
        status = 15 if self._raw.revision >= 35 else 14
        is_on = record.number(status, 1)
        high, low = (
            record.number(status + 2, _UNSTATED_MW),
            record.number(status + 3, -_UNSTATED_MW),
        )
        label = f"unit {name} at bus {bus}"
        if is_on and low == -_UNSTATED_MW:
            self._remarks[
                "these units have PSS/E's default lower limit (PB) of -9999 MW, so they may also"
                " buy power at their price"
            ].append(label)
        self._add("gen", record, label, GEN_BUS=bus, GEN_STATUS=is_on, PMAX=high, PMIN=low)
        return name

    def _add_branch(self, record: Record, kind: str, **values: float) -> None:
        start, end = self._bus(record, 0), self._bus(record, 1)
        self._add("branch", record, f"{kind} {start}-{end}", F_BUS=start, T_BUS=end, **values)

    def _add_line(self, record: Record) -> None:
        rating, shunts = (7, 19) if self._has_12_ratings else (6, 9)
        is_on = record.number(shunts + 4, 1)
        self._add_branch(
            record,
            "branch",
            BR_X=record.number(4),
            RATE_A=record.number(rating, 0),
            BR_STATUS=is_on,
        )
        ends = [record.bus(0), record.bus(1)]
        if is_on and all(self._buses[bus].number(3, 1) != BUS_TYPES["NONE"] for bus in ends):
            for bus, position in zip(ends, (shunts, shunts + 2), strict=True):
                self._shunt_mw[bus] += record.number(position, 0) * self._base_mva

    def _add_transformers(self, network: Any) -> None:
        two, three = iter(network.branches), iter(network.transformers_3w)
        for first, _, *windings in self._raw.sections["transformer"]:
            status = first.number(11, 1)
            if len(windings) == 2:
                found = next(two)
                values = self._winding(first, windings[0], found["x"], found["tap"], found["shift"])
                self._add_branch(first, "transformer", BR_STATUS=status, **values)
            else:
                self._add_star(first, windings, next(three))

    def _add_star(self, first: Record, windings: list[Record], found: Any) -> None:
        """Three branches to a new bus. MATPOWER numbers such buses in the same way."""
        status = first.number(11, 1)
        if status not in range(5):
            raise first.error(f"the transformer's status is {status:g}; it must be from 0 to 4")
        buses = [first.bus(position) for position in range(3)]
        star = self._first_star + len(self._stars)
        between = [pair["x"] for pair in found["z"]]
        live = []
        for at, (bus, winding) in enumerate(zip(buses, found["windings"], strict=True)):
            x = (between[at] + between[at - 1] - between[at - 2]) / 2
            x = 0.0 if abs(x) < _ROUNDING * max(map(abs, between)) else x
            values = self._winding(first, windings[at], x, winding["tap"], winding["shift"])
            is_on = status not in _WINDING_OFF[at]
            label = f"transformer {'-'.join(map(str, buses))}"
            self._add(
                "branch", windings[at], label, F_BUS=bus, T_BUS=star, BR_STATUS=is_on, **values
            )
            if is_on and self._buses[bus].number(3, 1) != BUS_TYPES["NONE"]:
                live.append(bus)
        self._stars[star] = (live or buses)[0]
        if not live:
            self._dead_stars.add(star)

    def _winding(
        self, first: Record, record: Record, x: float, tap: float, shift: float
    ) -> dict[str, float]:
        control, table = (
            (15, 23 if self._raw.revision >= 35 else 22) if self._has_12_ratings else (6, 13)
        )
        name = f"{first.bus(0)}-{first.bus(1)}"
        mode = record.number(control, 0)
        if first.number(11, 1) and mode in (3, 5):
            self._remarks[
                "these phase shifters keep their present angle, and do not control their flow"
            ].append(name)
        if first.number(11, 1) and record.number(table, 0):
            self._remarks[
                "these transformers keep their nominal impedance, without their correction tables"
            ].append(name)
        return {"BR_X": x, "TAP": tap, "SHIFT": shift, "RATE_A": record.number(3, 0)}

    def _add_classic_link(self, control: Record, link: Any) -> None:
        """RAW holds no rating for it, so it may send up to its set point."""
        name, sent, is_on = control.text(0), link["pf"], bool(control.number(1, 0))
        if is_on:
            self._remarks[
                "these HVDC links may carry from 0 MW to their set point, since RAW gives no rating"
            ].append(f"{name} ({sent:.6g} MW)")
        loss = 1 - link["pt"] / sent if sent > 0 else 0
        ends = {"F_BUS": link["from"], "T_BUS": link["to"]}
        self._add(
            "dcline", control, f"DC line {name}", BR_STATUS=is_on, PMAX=sent, LOSS1=loss, **ends
        )

    def _add_vsc_link(self, control: Record, *converters: Record) -> None:
        name = control.text(0)
        is_on = bool(control.number(1, 1)) and all(end.number(1, 1) for end in converters)
        ratings = [mva for end in converters if (mva := end.number(8, 0)) > 0]
        most = min(ratings, default=math.inf)
        if is_on:
            self._remarks[
                "these VSC links run either way within their converters' rating, without losses"
            ].append(f"{name} ({most:g} MW)")
        start, end = (self._bus(converter, 0) for converter in converters)
        self._add(
            "dcline",
            control,
            f"VSC line {name}",
            F_BUS=start,
            T_BUS=end,
            BR_STATUS=is_on,
            PMIN=-most,
            PMAX=most,
        )
