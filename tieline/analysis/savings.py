"""What coordination saves, and each area's part of it."""

from collections import defaultdict
from dataclasses import replace
from typing import TypeVar

from coordinator.results.schedule import AreaSaving, Savings, Schedule
from shared.model.ties import Interconnection
from tieline.analysis.payments import area_payments
from tieline.results.tables import Tables, tables_of

Result = TypeVar("Result", bound=Schedule)


def with_savings(joint: Result, alone: Schedule, public: Interconnection) -> Result:
    """`alone` is the same run with `RunSpec.alone`. `public` has the ties as `joint` had them."""
    savings, notices = _savings(joint, alone, public), []
    if savings.reason:
        notices.append(f"{savings.reason[0].upper()}{savings.reason[1:]}.")
    if savings.saving is not None and joint.true_cost is not None:
        notices.append(
            "The saving is that at the true offers, between the two runs' true costs. The run"
            " alone has the same noise, which may raise its cost too."
        )
    return replace(joint, savings=savings, notices=(*joint.notices, *notices))


def _savings(joint: Schedule, alone: Schedule, public: Interconnection) -> Savings:
    alone_cost, joint_cost = alone.cost, joint.cost
    if joint.true_cost is not None:
        alone_cost, joint_cost = alone.true_cost, joint.true_cost
    found = Savings(alone_cost, status=alone.status, shortfalls=alone.shortfalls)
    if alone_cost is None or joint_cost is None:
        return replace(
            found, reason=f"there is no saving to show, because {_why_none(joint, alone)}"
        )
    found = replace(found, saving=alone_cost - joint_cost)
    if alone.status != "optimal":
        reason = (
            f"the saving may be overstated, because the run alone stopped short: {alone.reason}"
        )
        return replace(found, reason=reason)
    costs, alone_costs = (_mean_costs(tables_of(each)) for each in (joint, alone))
    payments = area_payments(tables_of(joint), public, {}) if costs and alone_costs else None
    if payments is None:
        lacking = "LMPs" if costs else "the areas' own costs, which only a local run has"
        return replace(found, reason=f"the saving is not split by area, for lack of {lacking}")
    incomes = {area: each.trade_income for area, each in payments.items()}
    parts = {area: alone_costs[area] - costs[area] + incomes[area] for area in public.areas}
    # The areas' final dispatches may cost a little less than the search knew, within its gap.
    rounding = (alone_cost - joint_cost - sum(parts.values())) / len(parts)
    areas = tuple(
        AreaSaving(area, part + rounding, alone_costs[area], costs[area], incomes[area])
        for area, part in parts.items()
    )
    return replace(found, areas=areas)


def _why_none(joint: Schedule, alone: Schedule) -> str:
    if short := [each for each in alone.shortfalls if each.shortfall_mw > 0]:
        summed = ", summed over the intervals" if "time" in _violation_columns(alone) else ""
        amounts = (f"area {each.area} by {each.shortfall_mw:,.3f} MW" for each in short)
        return f"these areas cannot stand alone: {', '.join(amounts)}{summed}"
    if alone.cost is None:
        return f"the run with every area alone ended as {alone.status}: {alone.reason}"
    if joint.cost is not None:
        return "the cost alone could not be found at the true offers"
    return "the joint run has no schedule"


def _violation_columns(result: Schedule) -> tuple[str, ...]:
    return tables_of(result).content.get("violations", ((), []))[0]


def _mean_costs(tables: Tables) -> dict[str, float]:
    costs = defaultdict(list)
    for row in tables.rows("areas"):
        if row.get("cost") is not None:
            costs[row["area"]].append(row["cost"])
    return {area: sum(each) / len(each) for area, each in costs.items()}
