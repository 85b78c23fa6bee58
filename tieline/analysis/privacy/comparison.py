"""For several scales of noise: the true cost given up, against what the audit still finds."""

import json
import math
import random
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from threadpoolctl import threadpool_limits

from coordinator.results.schedule import Schedule, Status
from coordinator.runs.execution import execute
from coordinator.spec import Method, RunSpec
from shared.errors import InputError
from shared.files.folders import RUNS_FOLDER, area_folder_names
from shared.messages.common import Area, Header, Reply, Request, Traffic
from so_agent.privacy.declaring import Declaration, keep_declaration
from so_agent.privacy.draws import assign_draws
from so_agent.privacy.offers import offers_of
from so_agent.service.opening import AreaData
from so_agent.service.results import SUMMARY_FILE
from tieline.analysis.privacy.true_costs import tie_cost
from tieline.audit.inference import AuditedRun, infer
from tieline.audit.scoring import Score
from tieline.audit.spending import spending
from tieline.audit.transcript import Transcript
from tieline.local.in_process import local_areas
from tieline.study import Study

DEFAULT_SCALES = (0.1, 0.3, 1.0, 3.0, 10.0)
DEFAULT_SAMPLES = 20
# In $/MWh: the audit's near miss that the comparison shows.
NEAR = 0.1
_RUN_ID = "comparison"


@dataclass(frozen=True)
class NoiseSample:
    """One run with fresh noise in every area. Counts add up the areas; misses are in $/MWh.

    `recovered` and `near` count true offers that a guess matches, or comes within `NEAR` of; each
    control is what chance would give. `least_miss` is the error left after any number of runs.
    Noise splits equal offers, so it may raise `capacities_recovered`.
    """

    scale: float
    true_cost: float
    recovered: float
    recovered_control: float
    near: float
    near_control: float
    declared_recovered: float
    capacities_recovered: float
    least_miss: float


@dataclass(frozen=True)
class ScaleSummary(NoiseSample):
    """The means of a scale's samples. `given_up` is the true cost above the optimum, in $/h.

    A share is None where the cost or the saving is not positive.
    """

    samples: int
    given_up: float
    standard_error: float | None
    most_given_up: float
    share_of_cost: float | None
    share_of_saving: float | None


@dataclass(frozen=True)
class PrivacyComparison:
    """`cost` is the optimum without noise, and `offers` counts the distinct true prices.

    `alone_cost` and `saving` are None if the areas cannot each stand alone.
    """

    status: Status
    reason: str = ""
    cost: float | None = None
    alone_cost: float | None = None
    saving: float | None = None
    offers: int = 0
    method: str = ""
    seed: int = 0
    scales: tuple[ScaleSummary, ...] = ()
    samples: tuple[NoiseSample, ...] = ()
    notices: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class _NotOptimal(Exception):
    def __init__(self, result: Schedule, scale: float) -> None:
        self.status = result.status
        self.reason = (
            f"with a noise of {scale:g} $/MWh, {result.reason}" if scale else result.reason
        )


class _Overheard:
    """An area, with all that it says written down."""

    def __init__(self, area: Area) -> None:
        self._area, self.transcript = area, Transcript()

    @property
    def traffic(self) -> Traffic:
        return self._area.traffic

    def call(self, header: Header, request: Request[Reply], timeout_s: float) -> Reply:
        reply = self._area.call(header, request, timeout_s)
        self.transcript.add(request, reply)
        return reply


def check_request(scales: Sequence[float], samples: int, seed: int) -> None:
    if not len(scales) or not all(0 < scale < math.inf for scale in scales):
        raise InputError("each scale of noise must be a number of $/MWh above 0")
    if samples < 1 or seed < 0:
        raise InputError("--samples must be at least 1, and --seed must not be negative")


def compare_privacy(
    study: Study,
    scales: Sequence[float] = DEFAULT_SCALES,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    method: Method = "explore",
    on_progress: Callable[[int, int], None] | None = None,
) -> PrivacyComparison:
    """Each sample is a whole run, with the agents in this process. The first is without noise.

    `on_progress` is told how many runs are done, and how many there are.
    """
    check_request(scales, samples, seed)
    scales, spec = sorted(set(map(float, scales))), RunSpec(method)
    found = PrivacyComparison("optimal", method=method, seed=seed, notices=_notices(study))
    study, drawn = replace(study, offer_noise={}), []
    with threadpool_limits(1):
        try:
            exact, offers = _sample(study, spec, 0.0, random.Random())
            for scale in scales:
                # The same seed for a scale gives the same samples, whatever other scales there are.
                source = random.Random(f"{seed} {scale}")
                for _ in range(samples):
                    drawn.append(_sample(study, spec, scale, source)[0])
                    if on_progress:
                        on_progress(len(drawn), samples * len(scales))
        except _NotOptimal as error:
            return replace(found, status=error.status, reason=error.reason)
        apart = replace(spec, alone=True)
        alone = execute(study.public, apart, local_areas(study), run_id="alone", parallel=False)
    cost, saving = exact.true_cost, None
    if alone.status == "optimal" and alone.cost is not None:
        is_none = alone.cost - cost <= 2 * spec.gap * max(abs(cost), 1.0)
        found = replace(
            found, alone_cost=alone.cost, saving=(saving := 0.0 if is_none else alone.cost - cost)
        )
    else:
        notice = (
            f"With every area alone the run is {alone.status}, so there is no saving to compare."
        )
        found = replace(found, notices=(*found.notices, notice))
    by_scale = [[exact], *([each for each in drawn if each.scale == scale] for scale in scales)]
    summaries = tuple(_summary(own, cost, saving) for own in by_scale)
    return replace(found, cost=cost, offers=offers, scales=summaries, samples=tuple(drawn))


def _notices(study: Study) -> tuple[str, ...]:
    notices = list(study.notices)
    if any(study.offer_noise.values()):
        notices.append("The study's own offer_noise is set aside: each scale applies to all areas.")
    if any(unit.cost.quadratic for grid in study.grids.values() for unit in grid.generators):
        notices.append(
            "Quadratic coefficients get no noise, and the audit fits no quadratic curves, so its"
            " scores understate what such units show. --costs linear compares like with like."
        )
    return tuple(notices)


def _sample(
    study: Study, spec: RunSpec, scale: float, source: random.Random
) -> tuple[NoiseSample, int]:
    """The sample, and how many offers were scored."""
    declarations = {
        area: Declaration(scale, tuple(assign_draws(offers_of(grid), scale, (), source)))
        for area, grid in study.grids.items()
        if scale
    }
    with tempfile.TemporaryDirectory(prefix="tieline-") as scratch:
        homes = {area: Path(scratch, name) for area, name in area_folder_names(study.grids).items()}
        kept = {area: home / RUNS_FOLDER / _RUN_ID for area, home in homes.items()}
        for area, declaration in declarations.items():
            keep_declaration(kept[area], declaration)
        noisy = replace(study, offer_noise=dict.fromkeys(declarations, scale))
        areas = {name: _Overheard(area) for name, area in local_areas(noisy, homes).items()}
        result = execute(study.public, spec, areas, run_id=_RUN_ID, parallel=False)
        if result.status != "optimal":
            raise _NotOptimal(result, scale)
        cost = sum(json.loads((at / SUMMARY_FILE).read_bytes())["cost"] for at in kept.values())

    def scored(area: str) -> dict[str, Score]:
        data = AreaData(area, study.public, study.grids[area])
        return infer([AuditedRun(areas[area].transcript, data, declarations.get(area))])

    scores = [scored(area) for area in areas]
    true = [each["offer_prices"] for each in scores]
    near = [w for s in true if s.closeness for w in s.closeness.within if w.distance == NEAR]
    misses = [spending(each.draws, ()).least_miss for each in declarations.values() if each.draws]
    sample = NoiseSample(
        scale,
        cost + tie_cost(study, result),
        sum(len(each.recovered) for each in true),
        sum(each.control for each in true),
        sum(each.offers for each in near),
        sum(each.control for each in near),
        sum(len(each.get("declared_offers", each["offer_prices"]).recovered) for each in scores),
        sum(len(each["capacities"].recovered) for each in scores),
        fmean(misses or [0.0]),
    )
    return sample, sum(each.total for each in true)


def _summary(samples: list[NoiseSample], cost: float, saving: float | None) -> ScaleSummary:
    means = {key: fmean(vars(each)[key] for each in samples) for key in vars(samples[0])}
    excess = [each.true_cost - cost for each in samples]
    given_up = fmean(excess)
    return ScaleSummary(
        **means | {"scale": samples[0].scale},
        samples=len(samples),
        given_up=given_up,
        standard_error=stdev(excess) / math.sqrt(len(excess)) if len(excess) > 1 else None,
        most_given_up=max(excess),
        share_of_cost=given_up / cost if cost > 0 else None,
        share_of_saving=given_up / saving if saving else None,
    )
