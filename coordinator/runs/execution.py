"""One run from start to end: open it, compare notes, run its algorithm, and finish it."""

import contextlib
import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from coordinator.links.rounds import Areas, Stopped
from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import OnProgress, Schedule
from coordinator.runs.context import Ending, RunContext
from coordinator.runs.deterministic import schedule
from coordinator.runs.robust import schedule_robustly
from coordinator.spec import RunSpec
from shared.errors import TielineError
from shared.messages.area import FinishRequest, OpenReply, OpenRequest, Outcome, RunKind
from shared.messages.common import PROTOCOL_VERSION, Area
from shared.messages.protocol import describe_tie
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
) -> Schedule:
    """A fault of an area or of the wire gives a result with the status "failed", and its reason."""
    asked = Areas(run_id, areas, deadline_s=spec.deadline_s, cancelled=cancelled, parallel=parallel)
    context = RunContext(public, spec, asked, on_progress, earlier_runs)
    with contextlib.closing(asked):
        try:
            _open(context)
            ending = _run_algorithm(context)
        except Stopped as stop:
            ending = Ending(Schedule("failed", reason=f"{stop}; the run has no schedule"))
        except TielineError as error:
            ending = Ending(Schedule("failed", reason=str(error)))
        result = _finish(context, ending)
    if spec.settles:
        result = Settlement.of(result, clearing_run_id=spec.settles.run_id)
    elif spec.mechanism:
        result = Clearing.of(result, mechanism=spec.mechanism)
    return replace(
        result,
        run_id=run_id,
        method=spec.method,
        rounds=asked.rounds,
        messages=asked.traffic.messages,
        bytes=asked.traffic.bytes,
        seconds=asked.seconds,
        history=tuple(context.history),
    )


def _run_algorithm(context: RunContext) -> Ending:
    if context.spec.mechanism:
        from coordinator.runs.market.clearing import clear
        from coordinator.runs.market.settlement import settle

        return settle(context) if context.spec.settles else clear(context)
    if context.spec.is_baseline:
        from coordinator.methods.baselines.convergence import run_baseline

        return run_baseline(context)
    if context.spec.robust:
        return schedule_robustly(context)
    return schedule(context)


def _open(context: RunContext) -> None:
    spec, public = context.spec, context.public
    kind = RunKind[spec.kind.upper()]
    requests = {
        area: OpenRequest(
            kind, PROTOCOL_VERSION, area, tuple(map(describe_tie, public.ties_of(area)))
        )
        for area in public.areas
    }
    replies = context.areas.ask(requests)
    for area, reply in replies.items():
        _compare(requests[area], reply)
    context.withholding_regions = tuple(
        area for area, reply in replies.items() if not reply.serves_regions
    )


def _compare(ours: OpenRequest, theirs: OpenReply) -> None:
    area = ours.area
    if theirs.protocol_version != ours.protocol_version:
        raise TielineError(
            f"area {area} speaks protocol version {theirs.protocol_version},"
            f" and the coordinator version {ours.protocol_version}"
        )
    if theirs.area != area:
        raise TielineError(f"the agent given for area {area} serves area {theirs.area}")
    known_here, known_there = Counter(ours.ties), Counter(theirs.ties)
    differences = [f"only the coordinator has {tie}" for tie in known_here - known_there]
    differences += [f"only the area has {tie}" for tie in known_there - known_here]
    if differences:
        listed = "; ".join(differences)
        raise TielineError(f"area {area} and the coordinator have different ties: {listed}")


def _finish(context: RunContext, ending: Ending) -> Schedule:
    """A schedule that an area did not receive is not one that it will keep, so the run fails.

    A run that was stopped early keeps its schedule, since a silent area is the usual cause. So
    does one whose deadline passes in this last round.
    """
    abandon = FinishRequest(Outcome.ABANDONED)
    requests = {area: ending.finish.get(area, abandon) for area in context.public.areas}
    try:
        context.areas.ask(requests, closing=True)
    except TielineError as error:
        if ending.finish:
            reason = f"the run's outcome did not reach every area: {error}"
            if ending.result.status == "feasible":
                return replace(ending.result, reason=f"{ending.result.reason}; {reason}")
            if ending.result.status == "optimal" and context.areas.seconds_left <= 0:
                reason = f"the deadline was reached, and {reason}"
                return replace(ending.result, status="feasible", reason=reason)
            return replace(ending.result, status="failed", reason=reason)
    return ending.result
