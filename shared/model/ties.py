"""The public picture of an interconnection: its areas' names, its tie-lines, its market rules."""

from dataclasses import dataclass, field
from functools import cached_property

from shared.model.branches import Branch

MAX_AREAS = 200
MAX_BOUNDARY_BUSES = 4000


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

    @cached_property
    def boundary_buses(self) -> dict[str, tuple[int, ...]]:
        """Each area's buses that end a tie, ascending: the order of its boundary state."""
        ends = {end for tie in self.ties for end in (tie.from_end, tie.to_end)}
        return {
            area: tuple(sorted(end.bus for end in ends if end.area == area)) for area in self.areas
        }

    def ties_of(self, area: str) -> tuple[Tie, ...]:
        return tuple(tie for tie in self.ties if area in (tie.from_end.area, tie.to_end.area))
