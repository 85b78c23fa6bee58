"""The same study at another time of day."""

from dataclasses import replace

from so_agent.grid import Range


def with_demand_scaled(study, factor, random=None):
    """With `random`, each demand moves by `factor` or as far the other way."""

    def scaled(load):
        by = 1 + (factor - 1) * (random.choice([-1, 1]) if random else 1)
        return replace(load, mw=Range(by * load.mw.low, by * load.mw.high))

    grids = {
        name: replace(grid, loads=tuple(map(scaled, grid.loads)))
        for name, grid in study.grids.items()
    }
    return replace(study, grids=grids)
