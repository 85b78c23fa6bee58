"""What a user should know about `explore` on a given grid. It loads no solver, so it is quick."""

from shared.tolerances import EXACT_GAP

# The time of `explore` grows about as intervals × (buses × boundary buses + FIXED_WORK).
# At SLOW_WORK that is several seconds, and `interior` takes a fraction of it.
FIXED_WORK = 8_000
SLOW_WORK = 150_000


def faster_method_notice(buses: int, boundary_buses: int, intervals: int = 1) -> str | None:
    """Buses are counted over all areas. For a simulation, `intervals` is those of all steps."""
    if intervals * (buses * boundary_buses + FIXED_WORK) < SLOW_WORK:
        return None
    return (
        "A study of this size is solved several times faster by --method interior. That method"
        " has each area disclose the curvature of its cost at its boundary as well."
    )


def flow_tolerance_notice(gap: float, *, quadratic: bool) -> str | None:
    """`gap` is the one that was proven, and `quadratic` whether any cost is, or may be."""
    if not quadratic or gap <= EXACT_GAP:
        return None
    return (
        "The gap bounds the cost, not the flows. With quadratic costs the cost is flat near its"
        " optimum, so at the default gap a tie flow can be a few MW from the exact one. A gap 100"
        " times smaller gains one digit; --method interior gives the flows as printed."
    )
