"""Small seeded studies over several intervals, with series, ramps, storage and corridors.

Ramps and corridors are set round a schedule that is possible, so a day is feasible by construction
unless `overloaded` is on, and tight enough that they often bind.
"""

import random
from dataclasses import replace
from datetime import UTC

import numpy as np

from shared.model.horizon import Horizon
from shared.model.ties import Corridor
from so_agent.grid import Storage
from so_agent.time.series import Series
from tests.support.random_grids import random_study
from tieline.central.dispatch import solve_central

START = "2020-07-15T16:00"


def random_day(seed, *, intervals=None, ramps=True, storage=True, corridors=True, **features):
    """A study and its horizon. `features` are those of `random_study`."""
    rng = random.Random(f"day {seed}")
    horizon = Horizon(START, intervals or rng.randint(2, 5), rng.choice((15, 30, 60)))
    study = random_study(seed, **features)
    series = {area: _series(rng, grid, horizon) for area, grid in study.grids.items()}
    steady = {area: _steady(each) for area, each in series.items()}
    # Each step adds something to the day only as far as that leaves it feasible.
    day = _first_feasible(
        horizon,
        [
            replace(study, series={a: _blend(steady[a], series[a], share) for a in series})
            for share in (1, 0.4, 0.1, 0)
        ],
    )
    for wanted, add in ((storage, _stores), (ramps, _ramps), (corridors, _corridors)):
        if wanted:
            state = rng.random()
            tries = (add(random.Random(state), day, horizon, room) for room in (1, 3, 10))
            day = _first_feasible(horizon, tries, otherwise=day)
    return day, horizon


def _first_feasible(horizon, studies, otherwise=None):
    for study in studies:
        if solve_central(study, horizon).status == "optimal":
            return study
    return otherwise or study


def _series(rng, grid, horizon):
    """Its first row is the grid's own data. Rows are an interval long, or a third of that."""
    nominal = {}
    positive = [load for load in grid.loads if load.mw.middle > 0]
    if positive and rng.random() < 0.6:
        nominal["demand"] = sum(load.mw.middle for load in positive)
    else:
        for load in positive:
            at_bus = sum(each.mw.middle for each in grid.loads if each.bus == load.bus)
            nominal[f"demand:{load.bus}"] = at_bus
    nominal |= {f"wind:{farm.bus}": farm.available_mw.middle for farm in grid.winds}
    for unit in grid.generators:
        if unit.max_mw > 2 * max(unit.min_mw, 0) and rng.random() < 0.25:
            nominal[f"max:{unit.row}"] = unit.max_mw
    parts = rng.choice((1, 3))
    rows = parts * (horizon.intervals + 1)
    factors = np.array([[rng.uniform(0.6, 1.25) for _ in nominal] for _ in range(rows)])
    factors[0] = 1
    first = int(horizon.start_of(0).replace(tzinfo=UTC).timestamp())
    edges = first + 60 * horizon.minutes // parts * np.arange(rows + 1)
    return Series(edges, tuple(nominal), factors * np.array(list(nominal.values())))


def _steady(series):
    return replace(series, values=np.tile(series.values[0], (len(series.edges) - 1, 1)))


def _blend(steady, series, share):
    return replace(series, values=steady.values + share * (series.values - steady.values))


def _stores(rng, study, horizon, room):
    def stores(grid):
        energy = rng.uniform(2, 30)
        initial = rng.choice((0.0, energy / 2, energy))
        bus, efficiency = rng.choice(grid.buses).number, rng.choice((1.0, 0.9, 0.75))
        return (Storage(bus, rng.uniform(2, 15), energy, efficiency, initial),)

    grids = {
        area: replace(grid, storage=stores(grid)) if not index or rng.random() < 0.5 else grid
        for index, (area, grid) in enumerate(study.grids.items())
    }
    return replace(study, grids=grids)


def _ramps(rng, study, horizon, room):
    def limited(unit):
        if rng.random() < 0.3:
            return unit
        width = unit.max_mw - unit.min_mw
        ramp = room * rng.uniform(0.02, 0.12) * width / horizon.minutes
        initial = unit.min_mw + rng.uniform(0.2, 0.7) * width if rng.random() < 0.25 else None
        return replace(unit, ramp_mw_per_min=ramp, initial_mw=initial)

    grids = {
        area: replace(grid, generators=tuple(map(limited, grid.generators)))
        for area, grid in study.grids.items()
    }
    return replace(study, grids=grids)


def _corridors(rng, study, horizon, room):
    """One or two, each narrower than the flows of the day without them."""
    public, central = study.public, solve_central(study, horizon)
    if central.status != "optimal":
        return study
    flows = np.array([interval.tie_flows_mw for interval in central.intervals])
    corridors = []
    for area in rng.sample(public.areas, rng.randint(1, 2)):
        places = public.tie_places_of(area)
        places = rng.sample(places, rng.randint(1, len(places)))
        signs = [1 if public.ties[place].from_end.area == area else -1 for place in places]
        total = flows[:, places] @ signs
        shift = rng.uniform(-4, 4) / room**2
        step = np.abs(np.diff(total)).max(initial=0.0) * (1 - 0.6 / room) + 0.1
        corridors.append(
            Corridor(
                f"out of {area}",
                tuple(zip((public.tie_names[place] for place in places), signs, strict=True)),
                float(total.min() + shift - 0.01 * room),
                float(total.max() + shift + 0.01 * room),
                float(step) / horizon.minutes,
            )
        )
    return replace(study, public=replace(public, corridors=tuple(corridors)))
