"""The requests of robust.proto."""

from shared.area import AreaFault, Fault
from shared.messages.area import RunKind
from shared.messages.robust import WorstCaseReply, WorstCaseRequest
from so_agent.robust.scenarios import ScenarioSet
from so_agent.run import Run


def prepare(run: Run) -> None:
    """Set up a robust run that has just been opened."""
    run.state_of(ScenarioSet)


def worst_case(run: Run, request: WorstCaseRequest) -> WorstCaseReply:
    run.check_states(request.state, request.penalty)
    is_sound = request.accuracy > 0 and request.seconds >= 0 and (request.penalty > 0).all()
    if run.kind is not RunKind.ROBUST or not is_sound:
        raise AreaFault(Fault.BAD_REQUEST)
    return run.state_of(ScenarioSet).worst_case(request)


HANDLERS = {WorstCaseRequest: worst_case}
