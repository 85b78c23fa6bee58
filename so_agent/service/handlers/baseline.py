"""The requests of baseline.proto."""

from shared.messages.area import RunKind
from shared.messages.baseline import ProposeReply, ProposeRequest
from shared.messages.common import AreaFault, Fault
from so_agent.run import Run


def propose(run: Run, request: ProposeRequest) -> ProposeReply:
    # Most agents never serve a baseline, and need not load its solvers.
    from so_agent.proposals import Proposer

    run.check_states(request.prices, request.target, request.penalty)
    if run.kind is not RunKind.DETERMINISTIC or (request.penalty <= 0).any():
        raise AreaFault(Fault.BAD_REQUEST)
    proposer = run.state_of(Proposer)
    return ProposeReply(proposer.propose(request.prices, request.target, request.penalty))


HANDLERS = {ProposeRequest: propose}
