"""The requests of interior.proto."""

from typing import TYPE_CHECKING

from shared.messages.area import Objective, RunKind
from shared.messages.common import AreaFault, Fault
from shared.messages.interior import (
    MOST_DIRECTIONS,
    MOST_MIXES,
    AssessReply,
    AssessRequest,
    FactoriseReply,
    FactoriseRequest,
    Move,
    SearchReply,
    SearchRequest,
)
from so_agent.run import Run

if TYPE_CHECKING:
    from so_agent.interior.path import AreaPath


def factorise(run: Run, request: FactoriseRequest) -> FactoriseReply:
    return _path_after(run, request.move).describe()


def search(run: Run, request: SearchRequest) -> SearchReply:
    mixes, directions = request.mixes.shape
    if not (0 < mixes <= MOST_MIXES and directions <= MOST_DIRECTIONS):
        raise AreaFault(Fault.BAD_REQUEST)
    run.check_states(*request.changes[:MOST_DIRECTIONS])
    return _path_after(run, request.move).search(request)


def assess(run: Run, request: AssessRequest) -> AssessReply:
    run.check_states(request.shift)
    return AssessReply(_path_after(run, request.move).assess(request.shift))


def _path_after(run: Run, move: Move) -> "AreaPath":
    # Most agents never serve this method, and need not load its solvers.
    from so_agent.interior.path import Paths

    run.check_states(move.state, *(() if move.changes is None else move.changes[:MOST_DIRECTIONS]))
    if move.objective is Objective.SHORTFALL:
        run.check_states(move.penalty)
    steps_fit = 0 <= move.primal_step <= 1 and 0 <= move.dual_step <= 1
    if run.kind is not RunKind.DETERMINISTIC or not steps_fit or (move.penalty <= 0).any():
        raise AreaFault(Fault.BAD_REQUEST)
    return run.state_of(Paths).after(move)


HANDLERS = {FactoriseRequest: factorise, SearchRequest: search, AssessRequest: assess}
