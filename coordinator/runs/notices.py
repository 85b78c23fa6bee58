"""What a user must know of a run, as far as the public data tells it."""

import math
from collections.abc import Iterator, Sequence

from shared.model.ties import Interconnection
from shared.numerics.breakers import short_loops

# Below this, boundary angles cannot resolve a loop at all.
BREAKER_PU = 1e-6


def notices_of(
    public: Interconnection, mechanism: str | None, has_times: bool, noisy: Sequence[str]
) -> Iterator[str]:
    """`noisy` names the areas whose offers have noise."""
    if noisy:
        yield (
            f"The offers of area{'s' * (len(noisy) > 1)} {', '.join(noisy)} have noise added. The"
            " cost, the prices and the proof hold for the offers as declared, not the true ones."
        )
    if public.market.interface_limits and mechanism in (None, "gcts"):
        yield (
            "[[interface]] limits only the proxy-bus mechanisms cts, to and separate, so this run"
            " does not apply it. A [[corridor]] limits the summed flow in every kind of run."
        )
    ramps = (corridor.ramp_mw_per_min for corridor in public.corridors)
    if not has_times and any(map(math.isfinite, ramps)):
        yield "The corridors' ramp limits are not applied, because the run has no times. Give --at."
    if _breakers_may_close_a_loop(public):
        yield (
            f"Ties of under {BREAKER_PU:g} pu join the same areas at different buses. If breakers"
            " inside the areas close a loop with them, the split of its flow is not resolved;"
            " put the buses of such a loop in one area."
        )


def _breakers_may_close_a_loop(public: Interconnection) -> bool:
    by_bus = [(tie.from_end, tie.to_end, tie.branch) for tie in public.ties]
    by_area = [(start.area, end.area, branch) for start, end, branch in by_bus]
    return len(short_loops(by_area, BREAKER_PU)) > len(short_loops(by_bus, BREAKER_PU))
