"""What an operator's noise has given away so far, and the most that any coordinator could learn."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median

from shared.numerics.power_flow import Groups
from so_agent.privacy.draws import Draw


@dataclass(frozen=True)
class Spending:
    """Over every draw that the operator has made. `scales` are those of the audited runs.

    An epsilon is for 1 $/MWh, and grows in proportion to the distance: `offer_epsilon` for the
    offer that has spent the most, and `unit_epsilon` for all steps of one unit's curve together.
    `most_equal` offers share one true price, which someone who knows that can average over.
    `least_miss` is the median error of a coordinator that knew every declared price and its unit,
    and averaged each offer's draws. No number of runs tells it more than those prices.
    All this is void if some of the audited runs were answered without noise.
    """

    scales: tuple[float, ...]
    offers: int
    draws: int
    most_draws: int
    offer_epsilon: float
    unit_epsilon: float
    most_equal: int
    least_miss: float
    runs_without_noise: int


def spending(
    draws: Sequence[Draw], scales: Iterable[float], runs_without_noise: int = 0
) -> Spending:
    offers = _by_offer(draws)
    # One version of the data draws at most once for an offer, however its units were confused.
    occasions = [{(draw.drawn_at, draw.scale) for draw in own} for own in offers]
    epsilons = [sum(1 / scale for _, scale in each) for each in occasions]
    by_unit: dict[Hashable, float] = defaultdict(float)
    for own, epsilon in zip(offers, epsilons, strict=True):
        for unit in {(draw.offer.kind, draw.offer.bus, draw.offer.row) for draw in own}:
            by_unit[unit] += epsilon
    errors = [abs(fmean(draw.declared - draw.offer.price for draw in own)) for own in offers]
    equal = Counter(own[-1].offer.price for own in offers)
    return Spending(
        tuple(sorted(set(scales))),
        len(offers),
        len(draws),
        max(map(len, occasions), default=0),
        max(epsilons, default=0.0),
        max(by_unit.values(), default=0.0),
        max((count for price, count in equal.items() if price), default=0),
        median(errors or [0.0]),
        runs_without_noise,
    )


def _by_offer(draws: Sequence[Draw]) -> list[list[Draw]]:
    """The draws of each step of each unit, in order.

    A price that turns up under a new row at the same bus may be an earlier offer that was numbered
    anew. It is counted with that one, so that the sum errs on the safe side.
    """
    groups = Groups(range(len(draws)))
    by_step: dict[Hashable, int] = {}
    by_price: dict[Hashable, int] = {}
    for place, draw in enumerate(draws):
        offer = draw.offer
        step = by_step.setdefault((offer.kind, offer.bus, offer.row, offer.step), place)
        price = by_price.setdefault((offer.kind, offer.bus, offer.price), place)
        earlier = price if step == place else step
        if draws[earlier].drawn_at != draw.drawn_at:
            groups.join(place, earlier)
    found: dict[Hashable, list[Draw]] = defaultdict(list)
    for place, draw in enumerate(draws):
        found[groups.leader(place)].append(draw)
    return list(found.values())
