"""`explore` over several intervals, against the central model."""

from dataclasses import replace

import numpy as np
import pytest

from coordinator.methods.search.coordinates import Coordinates
from coordinator.methods.search.cuts import Cuts
from coordinator.runs.execution import execute
from coordinator.spec import RunSpec
from coordinator.tie_model import TieModel
from shared.files.folders import COORDINATOR_FOLDER
from shared.messages.area import EvaluateRequest, Objective, OpenRequest, Probe, RunKind
from shared.messages.common import PROTOCOL_VERSION, AreaFault, Fault, Header
from shared.messages.intervals import ChainsReply, ChainsRequest, Guide
from shared.model.horizon import Horizon
from shared.model.ties import BusRef
from tests.support.between import Between
from tests.support.random_days import random_day
from tests.support.runs import read_rows, run_in_process
from tieline.central.dispatch import solve_central
from tieline.inputs import load_study
from tieline.local.in_process import local_areas
from tieline.local.run import run_locally


def assert_agrees(result, central):
    assert result.status == central.status, result.reason
    if central.status == "optimal":
        margin = 1e-7 * max(abs(central.cost), 1.0)
        assert result.cost == pytest.approx(central.cost, rel=2e-6, abs=2e-6)
        assert max(each.lower_bound for each in result.history) <= central.cost + margin


def opened(study, horizon, name):
    area = local_areas(study)[name]
    request = OpenRequest(RunKind.DETERMINISTIC, PROTOCOL_VERSION, name, (), horizon)
    area.call(Header("run", 1), request, 1.0)
    return area


@pytest.mark.parametrize("seed", [*range(2, 6), *range(8, 14)])
def test_a_random_day_equals_the_central_optimum(seed):
    study, horizon = random_day(seed, areas=2 + seed % 2, quadratic=seed % 6 == 0)
    assert_agrees(run_in_process(study, horizon=horizon), solve_central(study, horizon))


def test_a_day_that_only_its_ramps_make_infeasible_is_proven_so():
    study, horizon = random_day(2, intervals=3, areas=2, plain=True, storage=False)
    assert solve_central(study, horizon).status == "optimal"
    frozen = {
        area: replace(g, generators=tuple(replace(u, ramp_mw_per_min=0.0) for u in g.generators))
        for area, g in study.grids.items()
    }
    study = replace(study, grids=frozen)
    result = run_in_process(study, horizon=horizon)
    assert result.status == solve_central(study, horizon).status == "infeasible"
    assert sum(each.shortfall_mw for each in result.shortfalls) > 1


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("seed", range(3))
def test_every_spliced_path_is_a_cut_and_each_chain_touches_the_cost(seed, objective):
    study, horizon = random_day(seed, intervals=4, quadratic=seed == 1)
    random = np.random.default_rng(seed)
    for name, view in TieModel(study.public, horizon).problem().views.items():
        area, penalty = opened(study, horizon, name), 100 * view.weights
        states = random.standard_normal((24, len(penalty))) / view.weights * 15
        guide = Guide(states[0], 0 * penalty, penalty / 5, states[8:16], states[:0])
        request = ChainsRequest(objective, states[:8], penalty, 1e-6, 1, (guide,))
        reply = area.call(Header("run", 2), request, 1.0)
        whole = EvaluateRequest(objective, tuple(map(Probe, states)), penalty, 1e-6)
        values = np.array([each.value for each in area.call(Header("run", 3), whole, 1.0).answers])
        chains = [*(answer.chain for answer in reply.answers), *reply.chains]
        highest = Cuts.of(chains, view.boundary.entries_by_interval).highest(states)
        assert len(chains) == 17
        assert (highest <= values + 1e-8 * abs(values) + 1e-5).all()
        assert highest[:8] == pytest.approx(values[:8], rel=1e-8, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_coordinates_span_what_the_ties_and_corridors_allow(seed):
    study, horizon = random_day(seed, ramps=False, storage=False, hvdc=True)
    problem = TieModel(study.public, horizon).problem()
    public, basis = problem.public, Coordinates(problem).basis.toarray()
    movable = public.lower < public.upper
    rank = np.linalg.matrix_rank(public.matrix.toarray()[:, movable])
    assert np.abs(public.matrix @ basis).max() < 1e-9
    assert not basis[~movable].any()
    assert basis.shape[1] == np.linalg.matrix_rank(basis) == movable.sum() - rank


def test_nodal_prices_include_ramps_and_storage(tmp_path):
    study, horizon = random_day(1, intervals=3, areas=2, plain=True, quadratic=True)
    central = solve_central(study, horizon)
    folders = {area: tmp_path / area for area in study.grids}
    assert_agrees(run_in_process(study, folders=folders, horizon=horizon, gap=1e-8), central)
    for area, folder in folders.items():
        for row in read_rows(folder / "runs" / "run" / "prices.csv"):
            prices = central.intervals[horizon.times.index(row["time"])].prices
            assert float(row["price"]) == pytest.approx(
                prices[BusRef(area, int(row["bus"]))], abs=0.05
            )


def test_agents_that_lose_their_labels_in_every_round_still_reach_the_optimum():
    study, horizon = random_day(3, intervals=3, areas=2)

    def restarted(name):
        def change(call, header, request):
            if not isinstance(request, ChainsRequest):
                return call()
            return opened(study, horizon, name).call(header, request, 1.0)

        return change

    result = run_in_process(study, horizon=horizon, wrap=lambda n, a: Between(a, restarted(n)))
    assert_agrees(result, solve_central(study, horizon))


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda a: replace(a, value=a.value - 1e4), "contradict"),
        (lambda a: replace(a, chain=replace(a.chain, labels=())), "one piece for each interval"),
    ],
)
def test_an_inconsistent_chain_fails_the_run(spoil, fault):
    def change(call, header, request):
        reply = call()
        if isinstance(reply, ChainsReply):
            return replace(reply, answers=tuple(map(spoil, reply.answers)))
        return reply

    study, horizon = random_day(0, ramps=False, corridors=False)
    result = run_in_process(study, horizon=horizon, wrap=lambda _, area: Between(area, change))
    assert result.status == "failed"
    assert fault in result.reason


@pytest.mark.parametrize(("intervals", "rows", "extra"), [(1, 1, 0), (2, 1, 1), (2, 600, 0)])
def test_a_malformed_request_is_refused(intervals, rows, extra):
    study, horizon = random_day(0, intervals=intervals, ramps=False, corridors=False)
    name, view = next(iter(TieModel(study.public, horizon).problem().views.items()))
    states = np.zeros((rows, len(view.weights) + extra))
    request = ChainsRequest(Objective.COST, states, view.weights, 0.0, 1)
    with pytest.raises(AreaFault, match=Fault.BAD_REQUEST.value):
        opened(study, horizon, name).call(Header("run", 2), request, 1.0)


def test_ten_intervals_of_rts_gmlc_and_a_warm_step_after_them(tmp_path):
    study, first = load_study("rts-gmlc"), Horizon("2020-07-15T16:00", 10)
    cold = run_locally(study, RunSpec(horizon=first), tmp_path, None)
    assert cold.status == "optimal", cold.reason
    assert cold.total_cost == pytest.approx(197930.50, rel=2e-6)
    assert cold.rounds <= 45
    later = replace(first, at=first.times[1])
    spec = RunSpec(
        horizon=later, start=cold.boundary_states, start_horizon=first, start_run=cold.run_id
    )
    earlier = tmp_path / COORDINATOR_FOLDER
    warm = execute(study.public, spec, local_areas(study), run_id="next", earlier_runs=earlier)
    assert_agrees(warm, solve_central(study, later))
    assert warm.rounds <= 20
