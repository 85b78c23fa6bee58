"""One run from start to end: open it, compare notes, run its algorithm, and finish it."""

import contextlib
import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from coordinator.catalogue import KINDS, METHODS
from coordinator.links.rounds import Areas, NotAnswered, Stopped
from coordinator.results.schedule import AreaResult, Interval, OnProgress, Schedule
from coordinator.runs.changed_ties import idle_deratings, ties_for, with_outages_marked
from coordinator.runs.context import Ending, Minimiser, RunContext
from coordinator.runs.notices import notices_of
from coordinator.spec import RunSpec
from shared.errors import TielineError
from shared.messages.area import FinishRequest, OpenReply, OpenRequest, Outcome, RunKind
from shared.messages.common import PROTOCOL_VERSION, Area, Fault
from shared.messages.protocol import describe_border
from shared.model.ties import Interconnection


def execute(
    public: Interconnection,
    spec: RunSpec,
    areas: Mapping[str, Area],
    *,
    run_id: str,
    on_progress: OnProgress | None = None,
    cancelled: threading.Event | None = None,
    parallel: bool = True,
    earlier_runs: Path | None = None,
    method: Minimiser | None = None,
) -> Schedule:
    """A fault of an area or of the wire gives a result with the status "failed", and its reason.

    Whoever holds the areas' data may bring a `method` that needs them.
    """
    if method is None:
        spec.require_private_method()
        method = METHODS[spec.method_run].load()
    asked = Areas(run_id, areas, deadline_s=spec.deadline_s, cancelled=cancelled, parallel=parallel)
    context = RunContext(public, spec, asked, method, on_progress, earlier_runs)
    if spec.method_run != spec.method:
        context.notices.append(
            f"The method {spec.method} cannot serve a market, so {spec.method_run} ran instead."
        )
    kind = KINDS[spec.kind_name]
    with contextlib.closing(asked):
        try:
            context.public = ties_for(public, spec)
            _open(context, public)
            ending = kind.load().run(context)
        except Stopped as stop:
            ending = Ending(Schedule("failed", reason=f"{stop}; the run has no schedule"))
        except TielineError as error:
            ending = Ending(Schedule("failed", reason=str(error), fault=_fault_of(error)))
        ending = replace(ending, result=_completed(context, ending.result))
        result = _finish(context, ending)
    return kind.result.of(
        with_outages_marked(result, spec),
        **spec.echoed,
        run_id=run_id,
        method=spec.method_run,
        rounds=asked.rounds,
        messages=asked.traffic.messages,
        bytes=asked.traffic.bytes,
        seconds=asked.seconds,
        history=tuple(context.history),
        notices=tuple(context.notices),
    )


def _open(context: RunContext, agreed: Interconnection) -> None:
    spec, kind = context.spec, RunKind[context.spec.kind.upper()]
    requests = {
        area: OpenRequest(
            kind,
            PROTOCOL_VERSION,
            area,
            describe_border(agreed, area),
            spec.horizon,
            spec.follows,
            spec.rolling or bool(spec.follows),
            what_if=spec.alone,
        )
        for area in agreed.areas
    }
    replies = context.areas.ask(requests)
    for area, reply in replies.items():
        _compare(requests[area], reply)
    context.withholding_regions = tuple(
        area for area, reply in replies.items() if not reply.serves_regions
    )
    noisy = [area for area, reply in replies.items() if reply.offers_have_noise]
    context.notices += notices_of(agreed, spec.mechanism, spec.horizon is not None, noisy)
    context.notices += idle_deratings(agreed, spec)


def _compare(ours: OpenRequest, theirs: OpenReply) -> None:
    area = ours.area
    if theirs.protocol_version != ours.protocol_version:
        raise TielineError(
            f"area {area} speaks protocol version {theirs.protocol_version},"
            f" and the coordinator version {ours.protocol_version}"
        )
    if theirs.area != area:
        raise TielineError(f"the agent given for area {area} serves area {theirs.area}")
    if theirs.horizon != ours.horizon:
        raise TielineError(
            f"area {area} runs an older Tieline that knows nothing of time, so it cannot take part"
            " in a run with --at. Upgrade its agent; it still serves runs without times"
        )
    known_here, known_there = Counter(ours.ties), Counter(theirs.ties)
    differences = [f"only the coordinator has {tie}" for tie in known_here - known_there]
    differences += [f"only the area has {tie}" for tie in known_there - known_here]
    if differences:
        listed = "; ".join(differences)
        raise TielineError(f"area {area} and the coordinator have different ties: {listed}")


def _completed(context: RunContext, result: Schedule) -> Schedule:
    """Add what follows from the schedule alone, whatever the kind of run."""
    spec, states = context.spec, result.boundary_states
    if not states:
        return result
    exports = {
        area: context.public.boundary_of(area, spec.intervals).net_exports(np.array(state))
        for area, state in states.items()
    }
    areas = tuple(AreaResult(area, float(mw.mean()) + 0.0) for area, mw in exports.items())
    result = replace(result, areas=areas)
    if spec.horizon is None or result.cost is None:
        return result
    return replace(
        result,
        intervals=result.intervals or (Interval(spec.horizon.at, result.ties, result.corridors),),
        minutes=spec.horizon.minutes,
        total_cost=result.cost * spec.intervals * spec.horizon.hours,
    )


def _finish(context: RunContext, ending: Ending) -> Schedule:
    """A schedule that an area did not receive is not one that it will keep, so the run fails.

    A run that was stopped early keeps its schedule, since a silent area is the usual cause. So
    does one whose deadline passes in this last round. A step of a rolling schedule does not, since
    the next step must start from what every area has.
    """
    abandon, result = FinishRequest(Outcome.ABANDONED), ending.result
    if context.spec.has_fallback and result.status == "feasible":
        ending = Ending(result)
    flows = np.array([[tie.flow_mw for tie in each.ties] for each in result.intervals or (result,)])
    requests = dict.fromkeys(context.public.areas, abandon)
    for area, request in ending.finish.items():
        own = context.public.tie_places_of(area) if request.outcome is Outcome.SCHEDULED else []
        requests[area] = replace(request, tie_flows=flows[:, own].ravel())
    try:
        context.areas.ask(requests, closing=True)
    except TielineError as error:
        if not ending.finish:
            return result
        reason = f"the run's outcome did not reach every area: {error}"
        stands = not (context.spec.rolling or context.spec.has_fallback)
        if stands and result.status == "feasible":
            return replace(result, reason=f"{result.reason}; {reason}")
        if stands and result.status == "optimal" and context.areas.seconds_left <= 0:
            return replace(
                result, status="feasible", reason=f"the deadline was reached, and {reason}"
            )
        # The areas that did receive it must not go on believing in it.
        with contextlib.suppress(TielineError):
            context.areas.ask(dict.fromkeys(requests, abandon), closing=True)
        if (fault := _fault_of(error)) == Fault.UNBOUNDED.name:
            # The cost and its bound came from the limit that stands in for infinity.
            return Schedule("failed", reason=str(error), fault=fault)
        return replace(result, status="failed", reason=reason, fault=fault)
    return result


def _fault_of(error: TielineError) -> str:
    return error.fault.name if isinstance(error, NotAnswered) else ""
