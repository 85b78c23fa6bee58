"""Every RPC that an area serves, and what two parties compare before a run."""

from dataclasses import asdict

from shared.messages import area, baseline, interior, intervals, market, robust
from shared.model.branches import Cost
from shared.model.ties import Corridor, Interconnection, Tie

RPCS = (*area.RPCS, *robust.RPCS, *market.RPCS, *baseline.RPCS, *intervals.RPCS, *interior.RPCS)


def describe_tie(tie: Tie) -> str:
    """One line that differs between two ties exactly when the ties do."""
    ends = (f"area {end.area} bus {end.bus}" for end in (tie.from_end, tie.to_end))
    settings = {key: value for key, value in asdict(tie.branch).items() if key != "cost"}
    text = ", ".join(f"{key} {value + 0.0:.12g}" for key, value in settings.items())
    cost = getattr(tie.branch, "cost", Cost())
    return f"{' to '.join(ends)} ({text}{'' if cost == Cost() else f', cost {cost.lines}'})"


def describe_corridor(corridor: Corridor) -> str:
    ties = " ".join(f"{'+' if sign > 0 else '-'} {name}" for name, sign in sorted(corridor.ties))
    limits = f"{corridor.min_mw + 0.0:.12g} to {corridor.max_mw + 0.0:.12g} MW"
    return f"corridor {ties} ({limits}, ramp_mw_per_min {corridor.ramp_mw_per_min:.12g})"


def describe_border(public: Interconnection, area: str) -> tuple[str, ...]:
    """Corridors go with the ties, so that a party which knows nothing of them sees a difference."""
    ties, corridors = public.ties_of(area), public.corridors_of(area)
    return (*map(describe_tie, ties), *map(describe_corridor, corridors))
