"""A PSS/E RAW file as a case without costs."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from tieline.inputs.cases.case import Case, Matrix, Remarks
from tieline.inputs.cases.formats.psse.conversion import (
    converter_limit_mw,
    pair_reactance,
    set_point_mw,
    winding_ratio,
)
from tieline.inputs.cases.formats.psse.records import RawFile, RawRecord
from tieline.inputs.cases.formats.psse.substations import BusSections
from tieline.inputs.cases.matpower.columns import BUS_TYPES, new_row

# PSS/E's default limits for a machine, which stand for none.
_UNSTATED_MW = 9999.0
_BREAKER_REACTANCE_PU = 1e-4
# The statuses of a three-winding transformer in which each winding is out of service.
_WINDING_OFF = ((0, 4), (0, 2), (0, 3))
_STAR_ROUNDING = 1e-12
_UNUSED_SECTIONS = (
    *("impedance correction", "multi-terminal dc", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "switched shunt", "gne device"),
)


def read_raw_case(path: Path) -> Case:
    return _RawTranslation(RawFile(path)).case()


class _RawTranslation:
    """Positions of fields are those of revision 33, moved where another revision differs."""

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
        self._remarks = Remarks()
        # Star buses are numbered as in MATPOWER, and the sections of split buses follow them.
        first_star = 10 ** len(str(max(self._buses, default=0))) + 1
        stars = sum(bool(first.bus(2, 0)) for first in raw.firsts("transformer"))
        self._star_numbers = count(first_star)
        self._sections = BusSections(self._buses, count(first_star + stars), self._remarks)
        for station in raw.substations:
            self._sections.add(station)
        self._added = dict(self._sections.added)
        isolated = {bus for bus, each in self._buses.items() if _is_type(each, "NONE")}
        self._dead = isolated | self._sections.dead
        self._dead |= {section for section, bus in self._added.items() if bus in isolated}

    def case(self) -> Case:
        raw = self._raw
        self._check_unmodelled()
        self._add_demand()
        unit_ids = [self._add_unit(record) for record in raw.firsts("generator")]
        for record in raw.firsts("branch"):
            self._add_line(record)
        for group in raw.sections["transformer"]:
            self._add_transformer(*group)
        self._add_breakers()
        for group in raw.sections["two-terminal dc"]:
            self._add_classic_link(*group)
        for group in raw.sections["vsc dc line"]:
            self._add_vsc_link(*group)
        self._sections.require_equipment()
        for record in raw.firsts("bus"):
            self._add_bus(record, record.bus(0), record.number(3, 1))
        for added, bus in self._added.items():
            self._add_bus(
                self._buses[bus], added, BUS_TYPES["NONE" if added in self._dead else "PQ"]
            )
        self._sections.switch_off_stranded(self._matrices)
        return Case(
            self._source,
            self._base_mva,
            self._matrices,
            unit_ids=unit_ids,
            added_buses=self._added,
            notices=(*raw.notices, *self._remarks),
        )

    def _bus(self, record: RawRecord, position: int = 0) -> RawRecord:
        bus = record.bus(position)
        if bus not in self._buses:
            raise record.error(f"unknown bus {bus}: it is not in the bus data")
        return self._buses[bus]

    def _end(self, record: RawRecord, code: str, name: str) -> int:
        """The bus, or the section of it, of a record that starts with its bus."""
        return self._sections.bus_of(code, name, self._bus(record).bus(0))

    def _ends(self, record: RawRecord, code: str) -> list[int]:
        """The same for the two or three ends of a branch."""
        buses = [self._bus(record, at).bus(0) for at in range(3 if code == "3" else 2)]
        circuit = record.text(2 if code == "B" else 3, "1")
        return [
            self._sections.bus_of(code, circuit, bus, buses[:at] + buses[at + 1 :])
            for at, bus in enumerate(buses)
        ]

    def _add(self, matrix: str, record: RawRecord, label: str, **values: float) -> None:
        self._matrices[matrix].append(new_row(matrix, **values), label, record.line)

    def _add_link(
        self, matrix: str, record: RawRecord, kind: str, ends: list[int], **values: float
    ) -> None:
        start, end = ends
        self._add(matrix, record, f"{kind} {start}-{end}", F_BUS=start, T_BUS=end, **values)

    def _add_bus(self, record: RawRecord, bus: int, kind: float) -> None:
        values = {"BUS_I": bus, "BUS_TYPE": kind, "PD": self._demand_mw[bus]}
        area = record.number(4 if self._raw.revision > 30 else 6, 1)
        self._add("bus", record, f"bus {bus}", GS=self._shunt_mw[bus], BUS_AREA=area, **values)

    def _check_unmodelled(self) -> None:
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
            self._remarks.add(
                record.text(0), "these FACTS devices carry no active power, and are left out"
            )
        for area in self._raw.firsts("area"):
            if area.number(2, 0):
                self._remarks.add(
                    area.text(0),
                    "Tieline finds the interchange itself, and does not hold these areas to their"
                    " scheduled one (PDES)",
                )
        for section in _UNUSED_SECTIONS:
            if records := self._raw.firsts(section):
                self._remarks.add(
                    f"{section.replace('gne', 'GNE')} (line {records[0].line})",
                    "these sections hold data that is not applied",
                )

    def _in_service(self, section: str, code: str) -> Iterator[tuple[int, RawRecord]]:
        for record in self._raw.firsts(section):
            bus = self._sections.bus_of(code, record.text(1, "1"), record.bus(0))
            if record.number(2, 1):
                self._bus(record)
                yield bus, record

    def _add_demand(self) -> None:
        """Voltage-dependent parts count at 1 pu, as every voltage does in the DC model."""
        for bus, load in self._in_service("load", "L"):
            mw = sum(load.number(position, 0) for position in (5, 7, 9))
            if self._raw.revision >= 34 and load.number(16, 0):
                mw -= load.number(14, 0)
            self._demand_mw[bus] += mw
        for bus, shunt in self._in_service("fixed shunt", "F"):
            self._shunt_mw[bus] += shunt.number(3, 0)
        for bus, record in self._buses.items() if self._raw.revision <= 30 else ():
            self._shunt_mw[bus] += record.number(4, 0)
        for bus, machine in self._in_service("induction machine", "I"):
            self._demand_mw[bus] += machine.number(13, 0)
            self._remarks.add(
                bus, "induction machines draw their scheduled power (PSET), without losses, at bus"
            )

    def _add_unit(self, record: RawRecord) -> str:
        name = record.text(1, "1")
        bus = self._end(record, "M", name)
        status = 15 if self._raw.revision >= 35 else 14
        is_on = record.number(status, 1)
        high, low = (
            record.number(status + 2, _UNSTATED_MW),
            record.number(status + 3, -_UNSTATED_MW),
        )
        label = f"unit {name} at bus {record.bus(0)}"
        if is_on and _is_type(self._bus(record), "PQ"):
            is_on = 0
            self._remarks.add(
                label,
                "as in PSS/E, these units are off, since each is at a load bus (type 1); to run"
                " one, make its bus type 2",
            )
        if is_on and low == -_UNSTATED_MW:
            self._remarks.add(
                label,
                "these units have PSS/E's default lower limit (PB) of -9999 MW, so they may also"
                " buy power at their price",
            )
        self._add("gen", record, label, GEN_BUS=bus, GEN_STATUS=is_on, PMAX=high, PMIN=low)
        return name

    def _add_line(self, record: RawRecord) -> None:
        rating, shunts = (7, 19) if self._has_12_ratings else (6, 9)
        ends, is_on = self._ends(record, "B"), record.number(shunts + 4, 1)
        values = {"BR_X": record.number(4), "RATE_A": record.number(rating, 0)}
        self._add_link("branch", record, "branch", ends, BR_STATUS=is_on, **values)
        drawn = [record.number(position, 0) * self._base_mva for position in (shunts, shunts + 2)]
        if is_on > 0 and any(drawn) and self._dead.isdisjoint(ends):
            for bus, mw in zip(ends, drawn, strict=True):
                self._shunt_mw[bus] += mw
            self._remarks.add(
                f"{record.bus(0)}-{record.bus(1)} ({sum(drawn):g} MW)",
                "the line shunts of these branches (GI and GJ, in per unit) count as demand",
            )

    def _add_breakers(self) -> None:
        for record in self._raw.firsts("system switching device"):
            # Reading all twelve ratings shows a record that has fewer, and its status elsewhere.
            ratings = [record.number(position, 0) for position in range(4, 16)]
            values = {"BR_X": record.number(3, _BREAKER_REACTANCE_PU), "RATE_A": ratings[0]}
            ends, is_closed = self._ends(record, "B"), record.number(16, 1) != 0
            self._add_link(
                "branch", record, "switching device", ends, BR_STATUS=is_closed, **values
            )
        for record, start, end in self._sections.couplers:
            values = {
                "BR_X": record.number(7, _BREAKER_REACTANCE_PU),
                "RATE_A": record.number(8, 0),
            }
            self._add_link("branch", record, "breaker", [start, end], BR_STATUS=1, **values)

    def _add_transformer(
        self, first: RawRecord, impedances: RawRecord, *windings: RawRecord
    ) -> None:
        ends, status = self._ends(first, str(len(windings))), first.number(11, 1)
        name = "-".join(str(first.bus(at)) for at in range(len(ends)))
        codes = ratio_code, impedance_code = first.number(4, 1), first.number(5, 1)
        if not set(codes) <= {0, 1, 2, 3}:
            raise first.error("a transformer's codes CW and CZ must be 1, 2 or 3")
        pairs = range(3 if len(ends) == 3 else 1)
        bases = [impedances.number(3 * at + 2, 1) for at in pairs if impedance_code > 1]
        if status and 0 in (*codes, *bases):
            self._remarks.add(
                name,
                "these transformers have 0 for a code (CW, CZ) or a base (SBASE), which is read as"
                " the default: per unit on the system's bases",
            )
        if status and first.number(7, 0):
            self._remarks.add(
                name, "the magnetising losses (MAG1) of these transformers are left out"
            )
        between = [pair_reactance(impedances, at, impedance_code, self._base_mva) for at in pairs]
        ratios = [
            winding_ratio(winding, ratio_code, self._bus(first, at))
            for at, winding in enumerate(windings)
        ]
        if len(ends) == 2:
            # The impedance lies between the two ideal ratios.
            x, tap = between[0] * ratios[1] * ratios[1], ratios[0] / ratios[1]
            self._add_winding(name, windings[0], ends, BR_X=x, TAP=tap, BR_STATUS=status)
            return
        if status not in range(5):
            raise first.error(f"the transformer's status is {status:g}; it must be from 0 to 4")
        star, live = next(self._star_numbers), []
        for at, (bus, winding) in enumerate(zip(ends, windings, strict=True)):
            x = (between[at] + between[at - 1] - between[at - 2]) / 2
            x = 0.0 if abs(x) < _STAR_ROUNDING * max(map(abs, between)) else x
            is_on = status not in _WINDING_OFF[at]
            self._add_winding(name, winding, [bus, star], BR_X=x, TAP=ratios[at], BR_STATUS=is_on)
            if is_on and bus not in self._dead:
                live.append(first.bus(at))
        self._added[star] = live[0] if live else first.bus(0)
        if not live:
            self._dead.add(star)

    def _add_winding(self, name: str, record: RawRecord, ends: list[int], **values: float) -> None:
        control, table = (
            (15, 23 if self._raw.revision >= 35 else 22) if self._has_12_ratings else (6, 13)
        )
        if values["BR_STATUS"] and record.number(control, 0) in (3, 5):
            self._remarks.add(
                name, "these phase shifters keep their present angle, and do not control their flow"
            )
        if values["BR_STATUS"] and record.number(table, 0):
            self._remarks.add(
                name,
                "these transformers keep their nominal impedance, without their correction tables",
            )
        values |= {"SHIFT": record.number(2, 0), "RATE_A": record.number(3, 0)}
        self._add_link("branch", record, "transformer", ends, **values)

    def _add_classic_link(self, control: RawRecord, *converters: RawRecord) -> None:
        """RAW holds no rating for it, so it may send up to its set point."""
        name, is_on = control.text(0), bool(control.number(1, 0))
        ends = [self._end(converter, "D", name) for converter in converters]
        sent, lost = set_point_mw(control) if is_on else (0, 0)
        if is_on:
            self._remarks.add(
                f"{name} ({sent:.6g} MW)",
                "these HVDC links may carry from 0 MW to their set point, as RAW gives no rating",
            )
        values = {"PMAX": sent, "LOSS1": lost / sent if sent else 0}
        self._add_link("dcline", control, "DC line", ends, BR_STATUS=is_on, **values)

    def _add_vsc_link(self, control: RawRecord, *converters: RawRecord) -> None:
        name = control.text(0)
        ends = [self._end(converter, "V", name) for converter in converters]
        is_on = bool(control.number(1, 1)) and all(end.number(1, 1) for end in converters)
        most = min(converter_limit_mw(end, self._bus(end)) for end in converters)
        if is_on:
            self._remarks.add(
                f"{name} ({most:g} MW)",
                "these VSC links run either way within their converters' SMAX and IMAX, without"
                " losses",
            )
        self._add_link("dcline", control, "VSC line", ends, BR_STATUS=is_on, PMIN=-most, PMAX=most)


def _is_type(bus: RawRecord, kind: str) -> bool:
    return bus.number(3, 1) == BUS_TYPES[kind]
