"""`--verify`: the same problem as one joint operator with all the data would solve it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from coordinator.results.market import Clearing
from coordinator.results.schedule import Schedule
from coordinator.spec import RunSpec
from shared.model.branches import Cost
from shared.model.horizon import Horizon
from so_agent.grid import Generator, Storage
from tieline.analysis.privacy.true_costs import as_declared
from tieline.central.verification import verified, verified_from_below
from tieline.study import Study, frozen_at


def verified_schedule(
    result: Schedule, study: Study, spec: RunSpec, folders: Mapping[str, Path]
) -> Schedule:
    """`folders` are where the operators keep the run, and with it any offers as declared."""
    study = as_declared(study, folders) if study.offer_noise else study
    if not spec.robust:
        from tieline.central.dispatch import solve_central

        central = solve_central(study, spec.horizon)
        return verified(result, central.status, central.cost)
    from tieline.central import robust

    study = _as_run(study, spec.horizon)
    if robust.fits_one_model(study):
        central = robust.solve_over_all_vertices(study)
        return verified(result, central.status, central.cost)
    central = robust.solve_over_searched_vertices(study)
    return verified_from_below(result, central.status, central.cost)


def verified_clearing(
    result: Clearing, study: Study, spec: RunSpec, folders: Mapping[str, Path]
) -> Clearing:
    from tieline.central.market import clear_central

    assert spec.mechanism
    # An empty book is refused by rule, and a separate clearing is checked at its own quantities.
    is_separate = spec.mechanism == "separate"
    if (not spec.bids and spec.mechanism != "to") or (is_separate and not result.bids):
        return result
    study = as_declared(study, folders) if study.offer_noise else study
    study = _as_run(study, spec.horizon)
    fixed_mw = [bid.cleared_mw for bid in result.bids] if is_separate else None
    central = clear_central(study, spec.bids, spec.mechanism, fixed_mw)
    return verified(result, central.status, central.cost)


def _as_run(study: Study, horizon: Horizon | None) -> Study:
    """A run's one interval as a study without times, in which storage can take in power."""
    if horizon is None:
        return study
    frozen = frozen_at(study, horizon)
    grids = {}
    for area, grid in frozen.grids.items():
        stores = (_as_unit(store, horizon.hours) for store in study.grids[area].storage)
        grids[area] = replace(grid, generators=(*grid.generators, *stores))
    return replace(frozen, grids=grids)


def _as_unit(store: Storage, hours: float) -> Generator:
    """It must end no emptier than it began. It discharges what it has no room for."""
    room_mw = (store.energy_mwh - store.initial_mwh) / hours
    discharged_mw = max(store.efficiency * store.power_mw - room_mw, 0.0)
    return Generator(store.bus, discharged_mw - store.power_mw, 0.0, Cost())
