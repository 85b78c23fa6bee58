"""The public picture of an interconnection: its areas' names, its tie-lines, its market rules."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from shared.files.documents import added
from shared.model.boundary import Boundary
from shared.model.branches import Branch, DcLink

MAX_AREAS = 200
MAX_BOUNDARY_BUSES = 8000


@dataclass(frozen=True)
class BusRef:
    area: str
    bus: int


@dataclass(frozen=True)
class Tie:
    """A branch between two areas. Flow is measured at `from_end`, positive towards `to_end`."""

    from_end: BusRef
    to_end: BusRef
    branch: Branch
    name: str = added("")


@dataclass(frozen=True)
class Corridor:
    """Limits on the summed flow of a group of ties, each measured at its `from_end`.

    `ties` holds each tie's name, with 1 if it points the corridor's way and -1 if not.
    """

    name: str
    ties: tuple[tuple[str, int], ...]
    min_mw: float = -math.inf
    max_mw: float = math.inf
    ramp_mw_per_min: float = math.inf

    def check(self) -> None:
        if self.min_mw > self.max_mw:
            raise ValueError("min_mw is above max_mw")
        if self.ramp_mw_per_min < 0:
            raise ValueError("ramp_mw_per_min must not be negative")
        if any(abs(sign) != 1 for _, sign in self.ties):
            raise ValueError("each tie counts with 1 or -1")


@dataclass(frozen=True)
class InterfaceLimit:
    """The most net interchange that proxy-bus CTS may schedule between two areas."""

    areas: tuple[str, str]
    limit_mw: float


@dataclass(frozen=True)
class MarketRules:
    """Public settings that only market runs use."""

    proxy_buses: dict[str, int] = field(default_factory=dict)
    interface_limits: tuple[InterfaceLimit, ...] = ()
    realtime_penalty: float = 1000.0


@dataclass(frozen=True)
class Interconnection:
    """All that the coordinator knows of the grid."""

    areas: tuple[str, ...]
    ties: tuple[Tie, ...]
    market: MarketRules = field(default_factory=MarketRules)
    corridors: tuple[Corridor, ...] = added(())

    @cached_property
    def tie_names(self) -> tuple[str, ...]:
        """By default a tie is named `1:107-2:203`, and a second circuit `1:107-2:203/2`."""
        circuits: Counter[frozenset[BusRef]] = Counter()
        names = []
        for tie in self.ties:
            start, end = tie.from_end, tie.to_end
            circuits[ends := frozenset((start, end))] += 1
            circuit = f"/{circuits[ends]}" if circuits[ends] > 1 else ""
            names.append(tie.name or f"{start.area}:{start.bus}-{end.area}:{end.bus}{circuit}")
        return tuple(names)

    @cached_property
    def boundary_buses(self) -> dict[str, tuple[int, ...]]:
        """Each area's buses that end a tie, ascending: the order of its boundary state."""
        ends = {end for tie in self.ties for end in (tie.from_end, tie.to_end)}
        return {
            area: tuple(sorted(end.bus for end in ends if end.area == area)) for area in self.areas
        }

    def boundary_of(self, area: str, intervals: int = 1) -> Boundary:
        return Boundary(self.boundary_buses[area], intervals)

    def link_cost(self, flows_mw: Iterable[float]) -> float:
        """What the HVDC ties cost in $/h, from the flows of all ties."""
        flows = zip((tie.branch for tie in self.ties), flows_mw, strict=True)
        return sum(link.cost.at(mw) for link, mw in flows if isinstance(link, DcLink))

    def ties_of(self, area: str) -> tuple[Tie, ...]:
        return tuple(tie for tie in self.ties if area in (tie.from_end.area, tie.to_end.area))

    def tie_places_of(self, area: str) -> list[int]:
        """The positions of `ties_of(area)` among all ties."""
        ends = ((tie.from_end.area, tie.to_end.area) for tie in self.ties)
        return [place for place, pair in enumerate(ends) if area in pair]

    def corridors_of(self, area: str) -> tuple[Corridor, ...]:
        """The corridors that hold one of the area's ties."""
        if not self.corridors:
            return ()
        own = {self.tie_names[place] for place in self.tie_places_of(area)}
        return tuple(each for each in self.corridors if own & {name for name, _ in each.ties})
