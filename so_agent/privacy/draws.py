"""Giving each offer its noise: the draw that it has had before, or else a new one."""

import secrets
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from shared.files.documents import require_finite
from so_agent.privacy.laplace import discrete_laplace
from so_agent.privacy.offers import TICKS, Offer, to_ticks

SOURCE = secrets.SystemRandom()


@dataclass(frozen=True)
class Draw:
    """An offer, and the price that is declared for it. Both are private.

    All draws that were made for one version of the data share `drawn_at`, in seconds since 1970.
    """

    offer: Offer
    scale: float
    declared: float
    drawn_at: float

    def check(self) -> None:
        require_finite(self, "scale", "declared")
        if self.scale <= 0:
            raise ValueError("scale must be positive")


def assign_draws(
    offers: Sequence[Offer], scale: float, earlier: Iterable[Draw], source: Random | None = None
) -> list[Draw]:
    """One draw for each offer. No two share one, which would show that they are equal.

    An offer is unchanged if its bus and price are, and either its row or its unit's size. So a
    unit keeps its noise when it is derated, and when new data numbers the rows differently.
    A seeded `source` is for studies of the noise itself; an agent never gives one.
    """
    free: dict[tuple[str, int, float], list[Draw]] = defaultdict(list)
    for draw in earlier:
        if draw.scale == scale:
            free[draw.offer.kind, draw.offer.bus, draw.offer.price].append(draw)
    found: dict[int, Draw] = {}
    for same in ("row", "max_mw"):
        for place, offer in enumerate(offers):
            alike = free[offer.kind, offer.bus, offer.price]
            fitting = [each for each in alike if getattr(each.offer, same) == getattr(offer, same)]
            if fitting and place not in found:
                found[place] = fitting[0]
                alike.remove(fitting[0])
    now, in_ticks = time.time(), Fraction(str(scale)) * TICKS

    def fresh(offer: Offer) -> Draw:
        declared = to_ticks(offer.price) + discrete_laplace(in_ticks, source or SOURCE)
        return Draw(offer, scale, declared / TICKS, now)

    return [found.get(place) or fresh(offer) for place, offer in enumerate(offers)]
