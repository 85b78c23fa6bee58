"""Setting a run's result beside the central model's."""

from dataclasses import replace
from typing import TypeVar

from coordinator.results.schedule import Schedule, Verification
from shared.tolerances import VERIFIED_WITHIN

Result = TypeVar("Result", bound=Schedule)


def verified(result: Result, central_status: str, central_cost: float) -> Result:
    """They agree if both are infeasible, or if the central cost lies between the run's bounds."""
    if central_status != "optimal":
        agrees = central_status == result.status == "infeasible"
        return replace(result, verification=Verification(central_status, agrees=agrees))
    if result.cost is None:
        return replace(result, verification=Verification(central_status, central_cost))
    slack = VERIFIED_WITHIN * max(abs(central_cost), 1.0)
    least = result.cost if result.lower_bound is None else result.lower_bound
    agrees = least - slack <= central_cost <= result.cost + slack
    found = Verification(central_status, central_cost, result.cost - central_cost, agrees)
    return replace(result, verification=found)


def verified_from_below(result: Result, central_status: str, central_cost: float) -> Result:
    """The central model held only some vertices. If it falls short, it has checked nothing."""
    checked = verified(result, central_status, central_cost)
    found = checked.verification
    if not found or central_status != "optimal":
        return checked
    if not found.agrees and (result.cost is None or central_cost < result.cost):
        return replace(result, verification=Verification("failed"))
    return replace(result, verification=replace(found, status="lower_bound"))
