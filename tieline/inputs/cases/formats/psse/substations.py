"""Node-breaker data as buses: nodes that closed breakers join are one section of their bus."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from tieline.inputs.cases.case import Matrix, Remarks
from tieline.inputs.cases.formats.psse.records import RawRecord, Substation
from tieline.inputs.cases.islands import islands
from tieline.inputs.cases.matpower.columns import BUS_TYPES, COLUMNS, read_columns

# By PSS/E's code, the equipment that carries active power, and how many other buses name it.
_EQUIPMENT = {
    "L": ("load", 0),
    "F": ("fixed shunt", 0),
    "M": ("unit", 0),
    "I": ("induction machine", 0),
    "D": ("DC line", 0),
    "V": ("VSC line", 0),
    "B": ("branch", 1),
    "2": ("transformer", 1),
    "3": ("transformer", 2),
}
# Switched shunts, multi-terminal DC lines and FACTS devices.
_LEFT_OUT = ("S", "N", "A")
_TYPE, _DEMAND, _SHUNT = map(COLUMNS["bus"].index, ("BUS_TYPE", "PD", "GS"))
_STATUS, _LEAST = map(COLUMNS["gen"].index, ("GEN_STATUS", "PMIN"))


class BusSections:
    """The largest section of a bus keeps its number, and any equipment that has no terminal.

    `added` has the other sections' numbers, each with its bus. Those in `dead` are out of service,
    or hold one terminal alone. `couplers` are closed breakers between two buses, with their ends.
    """

    def __init__(self, buses: Container[int], numbers: Iterator[int], remarks: Remarks) -> None:
        self.added: dict[int, int] = {}
        self.dead: set[int] = set()
        self.couplers: list[tuple[RawRecord, int, int]] = []
        self._buses, self._numbers, self._remarks = buses, numbers, remarks
        self._moved: dict[str, int] = {}
        self._unclaimed: dict[str, RawRecord] = {}

    def bus_of(self, code: str, name: str, bus: int, others: Sequence[int] = ()) -> int:
        """Where this end of a piece of equipment is connected."""
        if not self._moved:
            return bus
        label = _label(code, name, bus, others)
        self._unclaimed.pop(label, None)
        return self._moved.get(label, bus)

    def require_equipment(self) -> None:
        """A terminal that fits no equipment would leave its open breaker without effect."""
        for label, terminal in self._unclaimed.items():
            raise terminal.error(f"this terminal is for {label}, which is not in the file")

    def add(self, station: Substation) -> None:
        nodes: dict[int, RawRecord] = {}
        for node in station.nodes:
            if nodes.setdefault(node.bus(0), node) is not node:
                raise node.error(f"node {node.bus(0)} appears twice in this substation")
            if node.bus(2) not in self._buses:
                raise node.error(f"unknown bus {node.bus(2)}: it is not in the bus data")
        live = {number for number, node in nodes.items() if node.number(3, 1)}
        inside, between = [], []
        for breaker in station.breakers:
            start, end = _node(breaker, 0, nodes), _node(breaker, 1, nodes)
            # With a field too few or too many, another one would pass for the status.
            if not {breaker.number(5, 1), breaker.number(6, 1)} <= {0, 1, 2}:
                raise breaker.error(
                    "a switching device has NI, NJ, CKT, NAME, TYPE, STATUS and NSTAT, and the"
                    " last two must be 0, 1 or 2"
                )
            if not (breaker.number(5, 1) and start in live and end in live):
                continue
            if nodes[start].bus(2) != nodes[end].bus(2):
                between.append((breaker, start, end))
                continue
            inside.append((start, end))
            if breaker.number(8, 0):
                self._remarks.add(
                    nodes[start].bus(2),
                    "the ratings of closed breakers inside these buses are not applied",
                )
        terminals = defaultdict(list)
        for terminal in station.terminals:
            node_number = _node(terminal, 1, nodes)
            if terminal.text(2).upper() not in _LEFT_OUT:
                terminals[node_number].append(terminal)

        coupled = {node for _, *ends in between for node in ends}
        section_of, kept = {}, set()
        for part in sorted(islands(sorted(nodes), inside), key=len, reverse=True):
            bus = section = nodes[part[0]].bus(2)
            held = [terminal for node in part for terminal in terminals[node]]
            is_coupled = not coupled.isdisjoint(part)
            if bus not in kept and part[0] in live:
                kept.add(bus)
            elif held or is_coupled:
                is_live = part[0] in live and (len(held) > 1 or is_coupled)
                section = self._split_off(bus, held, is_live=is_live)
            section_of.update(dict.fromkeys(part, section))
        self.couplers += [
            (each, section_of[start], section_of[end]) for each, start, end in between
        ]

    def switch_off_stranded(self, matrices: dict[str, Matrix]) -> None:
        """Open breakers may cut off demand with no unit, or units with too little demand."""
        live = {row[0]: row for row in matrices["bus"].rows if row[_TYPE] != BUS_TYPES["NONE"]}
        links = [
            (start, end)
            for name in ("branch", "dcline")
            for _, (start, end, is_on) in read_columns(matrices[name], "F_BUS T_BUS BR_STATUS")
            if is_on > 0
        ]
        units = defaultdict(list)
        for row in matrices["gen"].rows:
            if row[_STATUS] > 0:
                units[row[0]].append(row)
        for whole in islands(self.added, [*links, *self.added.items()]):
            energised = (link for link in links if link[0] in live and link[1] in live)
            parts = islands(sorted(bus for bus in whole if bus in live), energised)
            largest = max(map(len, parts), default=0)
            for part in parts:
                running = [row for bus in part for row in units[bus]]
                mw = sum(live[bus][_DEMAND] + live[bus][_SHUNT] for bus in part)
                is_stranded = sum(row[_LEAST] for row in running) > mw if running else mw != 0
                if is_stranded and len(part) < largest:
                    for bus in part:
                        live[bus][_DEMAND] = live[bus][_SHUNT] = 0.0
                    for row in running:
                        row[_STATUS] = 0.0
                    self._remarks.add(
                        f"at bus {part[0]:.0f} ({mw:g} MW of demand)",
                        "open breakers leave islands that cannot balance, whose demand and units"
                        " are left out",
                    )

    def _split_off(self, bus: int, terminals: list[RawRecord], *, is_live: bool) -> int:
        section = next(self._numbers)
        self.added[section] = bus
        if is_live:
            self._remarks.add(
                f"bus {section} from bus {bus}", "open breakers split off these sections of buses"
            )
        else:
            self.dead.add(section)
        for terminal in terminals:
            code = terminal.text(2).upper()
            if code not in _EQUIPMENT:
                raise terminal.error(f"{code[:30]!r} is not the code of a kind of equipment")
            others = [terminal.bus(3 + at) for at in range(_EQUIPMENT[code][1])]
            name = terminal.fields[-1] if len(terminal.fields) > 3 + len(others) else "1"
            label = _label(code, name, terminal.bus(0), others)
            self._moved[label], self._unclaimed[label] = section, terminal
            if not is_live:
                self._remarks.add(label, "open breakers or nodes out of service disconnect these")
        return section


def _node(record: RawRecord, position: int, nodes: Container[int]) -> int:
    if (number := record.bus(position)) not in nodes:
        raise record.error(f"unknown node {number}: it is not among this substation's nodes")
    return number


def _label(code: str, name: str, bus: int, others: Sequence[int]) -> str:
    ends = " and ".join(map(str, sorted(others)))
    return f"{_EQUIPMENT[code][0]} {name.upper()} at bus {bus}{ends and f' to {ends}'}"
