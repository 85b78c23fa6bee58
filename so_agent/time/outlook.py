"""An area over a run's intervals, as one grid that holds a copy of the network for each.

Only ramps and storage join the copies, so whatever solves one interval also solves many.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from shared.model.branches import Cost
from shared.model.horizon import Horizon
from so_agent.grid import Coupling, Generator, Grid

CHARGING, DISCHARGING = "charging", "discharging"


@dataclass(frozen=True)
class Outlook:
    """`grids` has one grid for each interval. They differ only in demands and in units' limits.

    `stored_mwh` is each store's energy at the start, where that is not its `initial_mwh`.
    """

    grids: tuple[Grid, ...]
    horizon: Horizon | None = None
    stored_mwh: tuple[float, ...] | None = None

    @cached_property
    def intervals(self) -> tuple[Grid, ...]:
        """Each interval's grid, with two more units after its own for each store."""
        if self.horizon is None:
            return self.grids
        stores = tuple(
            Generator(store.bus, *limits, Cost(), number, kind=kind)
            for number, store in enumerate(self.grids[0].storage, start=1)
            for kind, limits in (
                (CHARGING, (-store.power_mw, 0.0)),
                (DISCHARGING, (0.0, store.power_mw)),
            )
        )
        return tuple(replace(grid, generators=grid.generators + stores) for grid in self.grids)

    @cached_property
    def grid(self) -> Grid:
        """All intervals in turn. Buses of the first keep their numbers."""
        if self.horizon is None:
            return self.grids[0]
        return replace(
            self.grids[0],
            buses=self._copies("buses", "number"),
            lines=self._copies("lines", "from_bus", "to_bus"),
            generators=self._copies("generators", "bus"),
            loads=self._copies("loads", "bus"),
            winds=self._copies("winds", "bus"),
            storage=(),
            flowgates=tuple(
                replace(gate, lines=tuple((bus + step, *rest) for bus, *rest in gate.lines))  # type: ignore[misc]
                for step in self._steps
                for gate in self.grids[0].flowgates
            ),
            couplings=(*self._energies(self.horizon), *self._ramps(self.horizon)),
        )

    @property
    def starting_mwh(self) -> tuple[float, ...]:
        return self.stored_mwh or tuple(store.initial_mwh for store in self.grids[0].storage)

    def in_every_interval(self, buses: Sequence[int]) -> tuple[int, ...]:
        """The numbers that these buses have in `grid`, for each interval in turn."""
        return tuple(bus + step for step in self._steps for bus in buses)

    @cached_property
    def _steps(self) -> range:
        """What each interval adds to a bus's number."""
        numbers = [bus.number for bus in self.grids[0].buses]
        stride = 1 + max(numbers, default=0) - min(numbers, default=0)
        return range(0, stride * len(self.grids), stride)

    def _copies(self, kind: str, *keys: str) -> tuple[Any, ...]:
        return tuple(
            type(item)(**vars(item) | {key: getattr(item, key) + step for key in keys})
            for step, grid in zip(self._steps, self.intervals, strict=True)
            for item in getattr(grid, kind)
        )

    def _energies(self, horizon: Horizon) -> Iterator[Coupling]:
        """These come first among the couplings: each store's intervals in turn."""
        first, count = self.grids[0], len(self.grids)
        width = len(self.intervals[0].generators)
        for index, (store, start) in enumerate(zip(first.storage, self.starting_mwh, strict=True)):
            for interval in range(count):
                charging = interval * width + len(first.generators) + 2 * index
                yield Coupling(
                    ((charging, -store.efficiency * horizon.hours), (charging + 1, -horizon.hours)),
                    store.initial_mwh if interval == count - 1 else 0.0,
                    store.energy_mwh,
                    0.0 if interval else start,
                    index * count + interval - 1 if interval else None,
                )

    def _ramps(self, horizon: Horizon) -> Iterator[Coupling]:
        """A ramp that the unit's own limits keep from binding is left out."""
        width = len(self.intervals[0].generators)
        for index, units in enumerate(zip(*(grid.generators for grid in self.grids), strict=True)):
            most, initial = units[0].ramp_mw_per_min * horizon.minutes, units[0].initial_mw
            if initial is not None and most < max(
                units[0].max_mw - initial, initial - units[0].min_mw
            ):
                yield Coupling(((index, 1.0),), -most, most, -initial)
            for interval in range(1, len(units)):
                before, now, at = units[interval - 1], units[interval], interval * width + index
                if most < max(now.max_mw - before.min_mw, before.max_mw - now.min_mw):
                    yield Coupling(((at, 1.0), (at - width, -1.0)), -most, most)
