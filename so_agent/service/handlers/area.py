"""The requests of area.proto that an open run answers."""

from shared.messages.area import (
    MOST_PROBES,
    EvaluateReply,
    EvaluateRequest,
    FinishReply,
    FinishRequest,
    Outcome,
    RunKind,
)
from shared.messages.common import AreaFault, Fault
from so_agent.dispatch.parametric import ParametricLp
from so_agent.market.position import keep_position
from so_agent.regions.export_limits import within_reach
from so_agent.run import Run
from so_agent.service.handlers.robust import keep_worst_case
from so_agent.service.results import write_dispatch, write_violations


def evaluate(run: Run, request: EvaluateRequest) -> EvaluateReply:
    slopes = () if request.slopes is None else tuple(request.slopes)
    if max(len(request.probes), len(slopes)) > MOST_PROBES:
        raise AreaFault(Fault.BAD_REQUEST)
    run.check_states(request.penalty, *slopes, *(trial.state for trial in request.probes))
    if request.accuracy < 0 or (request.penalty <= 0).any():
        raise AreaFault(Fault.BAD_REQUEST)
    surface = run.surface(request.objective)
    answers = []
    for trial in request.probes:
        answer = surface.answer(trial, request.penalty, request.accuracy)
        if answer is None:
            return EvaluateReply(())
        answers.append(within_reach(answer, trial.state, run.program.boundary, run.export_reach))
    if not isinstance(surface, ParametricLp):
        return EvaluateReply(tuple(answers))
    cuts = (surface.highest_cut(slope, request.penalty, request.accuracy) for slope in slopes)
    return EvaluateReply(tuple(answers), tuple(filter(None, cuts)))


def finish(run: Run, request: FinishRequest) -> FinishReply:
    if run.kind is RunKind.ROBUST and request.outcome is not Outcome.ABANDONED:
        run.check_states(request.state, request.penalty)
        keep_worst_case(run, request)
    if request.outcome is Outcome.SCHEDULED:
        run.check_states(request.state, request.penalty)
        if len(request.multipliers):
            run.check_states(request.multipliers)
        if len(request.tie_flows) not in (0, len(run.ties) * run.program.intervals):
            raise AreaFault(Fault.BAD_REQUEST)
        write_dispatch(run, request)
        if run.kind is RunKind.MARKET and run.folder:
            keep_position(run.folder, request, run.area)
    elif request.outcome is Outcome.INFEASIBLE:
        run.check_states(request.state, request.penalty)
        write_violations(run, request.state, request.penalty)
    return FinishReply()


HANDLERS = {EvaluateRequest: evaluate, FinishRequest: finish}
