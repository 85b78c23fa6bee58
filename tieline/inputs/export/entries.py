"""What a MATPOWER case cannot hold of a study, as the entries of a study file."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from shared.model.branches import DcLink
from shared.model.ties import Corridor, Interconnection, MarketRules, Tie
from so_agent.grid import Grid, Load, Range
from tieline.study import Study

Keys = dict[str, Any]


def area_keys(study: Study, area: str) -> Keys:
    grid = study.grids[area]
    shed_costs = (load.shed_cost for load in grid.loads if load.shed_cost is not None)
    started = (unit for unit in grid.generators if unit.initial_mw is not None)
    return {
        "offer_noise": study.offer_noise.get(area),
        "proxy_bus": study.public.market.proxy_buses.get(area),
        "budget": grid.budget,
        "shed_cost": next(shed_costs, None),
        **_demand_keys(grid),
        "wind": [
            {"bus": x.bus, "range_mw": _ends(x.available_mw), "spill_cost": x.spill_cost or None}
            for x in grid.winds
        ],
        "unit": [{"row": unit.row, "initial_mw": unit.initial_mw} for unit in started],
        "storage": [asdict(store) for store in grid.storage],
    }


def _demand_keys(grid: Grid) -> Keys:
    """The commonest range is the area's, so that an edit of a demand in the case takes effect."""
    spreads = Counter(_spread(load) for load in grid.loads if load.mw.low >= 0 and load.mw.high)
    spread, count = spreads.most_common(1)[0] if spreads else (0.0, 0)
    spread = spread if count > 1 else 0.0
    own = []
    for load in grid.loads:
        has_minimum = load.shed_cost is not None and load.min_mw.high > 0
        if has_minimum or _spread(load) != (spread if load.mw.low >= 0 and load.mw.high else 0):
            least = _ends(load.min_mw) if has_minimum else None
            own.append({"bus": load.bus, "range_mw": _ends(load.mw), "min_range_mw": least})
    shares = [round(1 - spread, 14), round(1 + spread, 14)]
    return {"demand_range": shares if spread else None, "demand": own}


def _spread(load: Load) -> float:
    """How far the range reaches to either side, as a share of its middle."""
    mw = load.mw
    return round(mw.width / 2 / mw.middle, 12) if mw.middle else math.inf if mw.width else 0.0


def _ends(mw: Range) -> list[float]:
    return [mw.low, mw.high]


def whole_ties(public: Interconnection) -> list[Keys]:
    """For a study with a case for each area."""
    return [
        {"name": tie.name or None, "from": asdict(tie.from_end), "to": asdict(tie.to_end)}
        | _branch_keys(tie)
        for tie in public.ties
    ]


def _branch_keys(tie: Tie) -> Keys:
    branch = tie.branch
    if isinstance(branch, DcLink):
        link = {"loss_mw": branch.loss_mw, "loss_fraction": branch.loss_fraction}
        given = {key: x for key, x in (link | {"price": branch.cost.lines[0][0]}).items() if x}
        return {"hvdc": {"range_mw": branch.flow_bounds(), **given}}
    angles = [branch.angle_min_deg, branch.angle_max_deg]
    return {
        "reactance_pu": branch.reactance_pu,
        "limit_mw": _if_finite(branch.limit_mw),
        "shift_deg": branch.shift_deg or None,
        "angle_range_deg": angles if all(map(math.isfinite, angles)) else None,
    }


def renamed_ties(public: Interconnection) -> Iterator[Keys]:
    """For one whole case, which lists its AC ties first, and gives every tie a default name."""
    named = zip(public.tie_names, public.ties, strict=True)
    in_case = sorted(named, key=lambda each: isinstance(each[1].branch, DcLink))
    defaults = replace(public, ties=tuple(replace(tie, name="") for _, tie in in_case)).tie_names
    for (name, _), default in zip(in_case, defaults, strict=True):
        if name != default:
            yield {"name": default, "rename": name}


def public_keys(public: Interconnection) -> Keys:
    penalty = public.market.realtime_penalty
    return {
        "realtime_penalty": None if penalty == MarketRules().realtime_penalty else penalty,
        "corridor": [_corridor_keys(corridor) for corridor in public.corridors],
        "interface": [asdict(limit) for limit in public.market.interface_limits],
    }


def _corridor_keys(corridor: Corridor) -> Keys:
    return {
        "name": corridor.name,
        "ties": [name if sign > 0 else f"-{name}" for name, sign in corridor.ties],
        "range_mw": [corridor.min_mw, corridor.max_mw],
        "ramp_mw_per_min": _if_finite(corridor.ramp_mw_per_min),
    }


def _if_finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
