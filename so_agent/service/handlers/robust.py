"""The requests of robust.proto."""

from shared.messages.area import FinishRequest, Objective, Outcome, RunKind
from shared.messages.common import AreaFault, Fault
from shared.messages.robust import WorstCaseReply, WorstCaseRequest
from so_agent.dispatch.tables import write_rounded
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


def keep_worst_case(run: Run, request: FinishRequest) -> None:
    """Write the worst scenario at home. An infeasible run's violations are then those in it."""
    if run.folder is None:
        return
    objective = Objective.COST if request.outcome is Outcome.SCHEDULED else Objective.SHORTFALL
    worst = run.state_of(ScenarioSet).worst_held(objective, request.state, request.penalty)
    run.solver(objective).set_scenario(worst)
    winds, loads = run.area.first.winds, run.area.first.loads
    values = [("wind", wind.bus, wind.available_mw) for wind in winds]
    values += [("demand", load.bus, load.mw) for load in loads]
    values += [("min demand", load.bus, load.min_mw) for load in loads]
    amounts = [*worst.wind_mw, *worst.demand_mw, *worst.min_demand_mw]
    rows = (
        (kind, bus, *map(float, (limits.low, limits.high, mw)))
        for (kind, bus, limits), mw in zip(values, amounts, strict=True)
        if limits.width
    )
    write_rounded(run.folder / "worst_case.csv", ("kind", "bus", "low_mw", "high_mw", "mw"), rows)


HANDLERS = {WorstCaseRequest: worst_case}
