"""The request of intervals.proto."""

from shared.messages.area import MOST_PROBES
from shared.messages.common import AreaFault, Fault
from shared.messages.intervals import ChainsReply, ChainsRequest
from so_agent.chains import Chains
from so_agent.run import Run


def evaluate_chains(run: Run, request: ChainsRequest) -> ChainsReply:
    objective, penalty, accuracy = request.objective, request.penalty, request.accuracy
    guides = request.guides
    solves = len(request.states) + sum(1 + len(each.samples) + len(each.slopes) for each in guides)
    # Only a deterministic run has several intervals, so no other kind's cost is asked for here.
    if solves > 2 * MOST_PROBES or run.program.intervals < 2:
        raise AreaFault(Fault.BAD_REQUEST)
    run.check_states(penalty, *request.states)
    for each in guides:
        run.check_states(each.state, each.slope, each.play, *each.samples, *each.slopes)
    if accuracy < 0 or (penalty <= 0).any():
        raise AreaFault(Fault.BAD_REQUEST)
    chains = run.state_of(Chains)
    labels = chains.labels[objective]
    labels.unused = max(labels.unused, request.first_label)
    answers = []
    for state in request.states:
        answer = chains.answer(objective, state, penalty, accuracy)
        if answer is None:
            return ChainsReply(())
        answers.append(answer)
    guided = (c for each in guides for c in chains.guided(objective, each, penalty, accuracy))
    return ChainsReply(tuple(answers), tuple(guided))


HANDLERS = {ChainsRequest: evaluate_chains}
