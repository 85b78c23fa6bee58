"""Seeded studies in which some branches are breakers, from 1e-12 pu up."""

import random
from dataclasses import replace

from shared.model.branches import AcBranch
from tests.support.exact_dispatch import exact_dispatch
from tests.support.random_grids import random_study


def study_with_breakers(seed, share):
    """About `share` of the branches become one breaker or several in parallel. Always feasible."""
    rng, study = random.Random(seed), random_study(seed, plain=True, buses=(2, 4))
    while True:
        size = 10 ** rng.uniform(-12, -6)

        def changed(item, size=size):
            if rng.random() > share:
                return [item]
            count, own = (
                rng.randint(1, 3),
                size if rng.random() < 0.7 else 10 ** rng.uniform(-12, -5),
            )
            limit = item.branch.limit_mw * rng.uniform(1, 1.6) / count
            return [
                replace(item, branch=AcBranch(own * rng.uniform(1, 3), limit)) for _ in range(count)
            ]

        def all_changed(items):
            return tuple(new for item in items for new in changed(item))

        grids = {
            name: replace(grid, lines=all_changed(grid.lines)) for name, grid in study.grids.items()
        }
        drawn = replace(
            study, public=replace(study.public, ties=all_changed(study.public.ties)), grids=grids
        )
        if exact_dispatch(drawn):
            return drawn
