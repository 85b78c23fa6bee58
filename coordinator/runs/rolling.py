"""The rolling schedule: plan several intervals ahead, commit the first, and plan again.

A step is an ordinary run that follows the plan in force. Each agent takes its units' outputs and
its stored energy from its own copy of that plan, and the coordinator takes the corridors' flows.
`tieline simulate` and the coordinator's clock differ only in how they carry a run out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from coordinator.results.schedule import Interval, Schedule
from coordinator.results.simulation import Step, StepStatus
from coordinator.spec import RunSpec
from shared.messages.common import Fault
from shared.model.horizon import Horizon
from shared.model.ties import Interconnection
from shared.tolerances import TIE_OVERLOAD_MW

DEFAULT_LOOK_AHEAD = 10

# Carries out one of a step's runs, which are numbered from 1.
CarryOut = Callable[[int, RunSpec], Schedule]


@dataclass(frozen=True)
class PlanInForce:
    """Where a rolling schedule stands: its latest step, and the latest plan that took effect."""

    step: Step | None = None
    plan: Schedule | None = None

    def intervals_passed(self, horizon: Horizon) -> int | None:
        """How many of the plan's intervals lie before `horizon`; None if it is out of step."""
        planned = self.plan and self.plan.horizon
        return planned.intervals_before(horizon) if planned else None

    def planned_for(self, horizon: Horizon) -> Interval | None:
        """What the plan has for the first interval of `horizon`, if it reaches that far."""
        passed = self.intervals_passed(horizon)
        if self.plan and passed is not None and passed < len(self.plan.intervals):
            return self.plan.intervals[passed]
        return None


def take_step(
    public: Interconnection, asked: RunSpec, before: PlanInForce, carry_out: CarryOut
) -> PlanInForce:
    """`asked` has the step's horizon, method, deadline and outages, and nothing of earlier runs."""
    assert asked.horizon
    runs: list[Schedule] = []
    for spec, notices in _tries(public, asked, before):
        runs.append(result := carry_out(len(runs) + 1, spec))
        if _takes_effect(spec, result):
            status: StepStatus = "optimal" if result.status == "optimal" else "feasible"
            first = result.intervals[0]
            step = Step(first.time, status, False, first.ties, first.corridors, result.reason)
            step = replace(
                step, plan_run_id=result.run_id, gap=result.gap, notices=(*notices, *result.notices)
            )
            return PlanInForce(_with_effort(step, spec, runs), result)
        if not _may_be_helped_by_asking_less(result):
            break
    fallen = _fallback(asked, before, runs[0].reason)
    return PlanInForce(_with_effort(fallen, spec, runs), before.plan)


def _fallback(asked: RunSpec, before: PlanInForce, reason: str) -> Step:
    assert asked.horizon
    time = asked.horizon.times[0]
    source = before.planned_for(asked.horizon)
    if source and before.plan:
        step = Step(time, "fallback", True, source.ties, source.corridors, reason)
    elif before.step and before.plan:
        # The shadow prices were those of another interval.
        ties = tuple(replace(tie, congestion_price=None) for tie in before.step.ties)
        corridors = tuple(
            replace(each, congestion_price=None, ramp_price=None) for each in before.step.corridors
        )
        step = Step(time, "held", True, ties, corridors, reason)
    else:
        return Step(time, "unscheduled", True, reason=reason)
    notices = tuple(
        f"The fallback has more flow on the tie {name} than its outage or derating allows."
        for name in _overloaded_ties(step, asked)
    )
    return replace(step, plan_run_id=before.plan.run_id, notices=notices)


def _tries(
    public: Interconnection, asked: RunSpec, before: PlanInForce
) -> Iterator[tuple[RunSpec, tuple[str, ...]]]:
    """The step's run. Where no plan can stand in for it, also runs that ask for less.

    Otherwise trouble in a later interval would leave this one without a schedule as well.
    """
    spec, notices = _following(public, replace(asked, rolling=True), before)
    yield spec, notices
    if spec.has_fallback:
        return
    assert spec.horizon
    if spec.intervals > 1:
        spec = replace(spec, horizon=replace(spec.horizon, intervals=1))
        notices += ("The whole look-ahead had no schedule, so this interval was planned alone.",)
        yield spec, notices
    # Held flows may be ones that the areas can never return from within a ramp limit.
    if spec.corridor_flows and not spec.follows:
        notice = "The corridors leave their held flows faster than their ramp limits allow."
        yield replace(spec, corridor_flows=None), (*notices, notice)


def _following(
    public: Interconnection, asked: RunSpec, before: PlanInForce
) -> tuple[RunSpec, tuple[str, ...]]:
    plan, last = before.plan, before.step
    if plan is None or last is None:
        return asked, ()
    assert asked.horizon
    notices = []
    leads_up = 1 <= (before.intervals_passed(asked.horizon) or 0) <= len(plan.intervals)
    if not leads_up:
        notices.append(
            "No plan covers the interval before, so units and storage start afresh from their data."
        )
    flows, tripped = {}, set(_overloaded_ties(last, asked))
    ramped = {each.name: each for each in public.corridors if each.ramp_mw_per_min < float("inf")}
    for corridor in (each for each in last.corridors if each.name in ramped):
        if tripped.isdisjoint(name for name, _ in ramped[corridor.name].ties):
            flows[corridor.name] = corridor.flow_mw
        else:
            notices.append(
                f"An outage or derating takes flow off corridor {corridor.name} at once, so its"
                " ramp limit is not applied into this interval."
            )
    # An unproven schedule is better than a plan that an outage has made impossible.
    planned = before.planned_for(asked.horizon)
    spec = replace(
        asked,
        start=plan.boundary_states,
        start_horizon=plan.horizon,
        start_run=plan.run_id,
        follows=plan.run_id if leads_up else "",
        corridor_flows=flows or None,
        has_fallback=planned is not None and not _overloaded_ties(planned, asked),
    )
    return spec, tuple(notices)


def _overloaded_ties(schedule: Step | Interval, asked: RunSpec) -> list[str]:
    limits = (asked.tie_limits or {}) | dict.fromkeys(asked.without_ties, 0.0)
    limited = (tie for tie in schedule.ties if tie.name in limits)
    return [tie.name for tie in limited if abs(tie.flow_mw) > limits[tie.name] + TIE_OVERLOAD_MW]


def _takes_effect(spec: RunSpec, result: Schedule) -> bool:
    return result.status == "optimal" or (result.status == "feasible" and not spec.has_fallback)


def _may_be_helped_by_asking_less(result: Schedule) -> bool:
    return result.status == "infeasible" or result.fault == Fault.NO_DATA_FOR_TIMES.name


def _with_effort(step: Step, last: RunSpec, runs: Sequence[Schedule]) -> Step:
    return replace(
        step,
        run_id=next((run.run_id for run in reversed(runs) if run.run_id), ""),
        look_ahead=last.intervals,
        rounds=sum(run.rounds for run in runs),
        messages=sum(run.messages for run in runs),
        bytes=sum(run.bytes for run in runs),
        seconds=sum(run.seconds for run in runs),
    )
