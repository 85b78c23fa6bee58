"""Every RPC that an area serves, and what two parties compare before a run."""

from dataclasses import asdict

from shared.messages import area, baseline, market, robust
from shared.model.branches import Cost
from shared.model.ties import Tie

RPCS = (*area.RPCS, *robust.RPCS, *market.RPCS, *baseline.RPCS)


def describe_tie(tie: Tie) -> str:
    """One line that differs between two ties exactly when the ties do."""
    ends = (f"area {end.area} bus {end.bus}" for end in (tie.from_end, tie.to_end))
    settings = {key: value for key, value in asdict(tie.branch).items() if key != "cost"}
    text = ", ".join(f"{key} {value + 0.0:.12g}" for key, value in settings.items())
    cost = getattr(tie.branch, "cost", Cost())
    return f"{' to '.join(ends)} ({text}{'' if cost == Cost() else f', cost {cost.lines}'})"
