"""The ties as one run has them: some out of service or derated, or with every area alone.

An open tie stays in its place as a link that can carry nothing. So boundary states keep their
shape, and the agents need no new data.
"""

from collections.abc import Iterator
from dataclasses import replace

from coordinator.results.schedule import Schedule, TieFlow
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.files.documents import suggest
from shared.model.branches import AcBranch, Branch, DcLink
from shared.model.ties import Corridor, Interconnection
from shared.numerics.power_flow import Groups

OPEN = DcLink(0.0, 0.0)


def ties_for(public: Interconnection, spec: RunSpec) -> Interconnection:
    limits = spec.tie_limits or {}
    for name in (*spec.without_ties, *limits):
        if name not in public.tie_names:
            raise InputError(f"there is no tie {name!r}; {suggest(name, list(public.tie_names))}")
    corridors = [corridor.name for corridor in public.corridors]
    for name in (spec.corridor_flows or {}).keys() - set(corridors):
        raise InputError(f"there is no corridor {name!r}")

    def changed(name: str, branch: Branch) -> Branch:
        if name in spec.without_ties or (spec.alone and isinstance(branch, DcLink)):
            return OPEN
        return _derated(name, branch, limits[name]) if name in limits else branch

    named = zip(public.tie_names, public.ties, strict=True)
    public = replace(public, ties=tuple(replace(t, branch=changed(n, t.branch)) for n, t in named))
    return replace(public, corridors=public.corridors + _no_trade(public)) if spec.alone else public


def idle_deratings(public: Interconnection, spec: RunSpec) -> Iterator[str]:
    for name, tie in zip(public.tie_names, public.ties, strict=True):
        branch, mw = tie.branch, (spec.tie_limits or {}).get(name, 0.0)
        limit = (
            branch.limit_mw if isinstance(branch, AcBranch) else max(-branch.min_mw, branch.max_mw)
        )
        if limit < mw and name not in spec.without_ties:
            yield (
                f"The derating of the tie {name} to {mw:g} MW has no effect, since its limit of"
                f" {limit:g} MW is already lower. To raise a limit, set the tie's limit_mw or"
                " range_mw."
            )


def with_outages_marked(result: Schedule, spec: RunSpec) -> Schedule:
    """An open tie is at its limit of zero, but nobody would call it congested."""

    def marked(ties: tuple[TieFlow, ...]) -> tuple[TieFlow, ...]:
        return tuple(
            replace(tie, congested=False, limited_by="outage")
            if tie.name in spec.without_ties
            else tie
            for tie in ties
        )

    intervals = tuple(replace(each, ties=marked(each.ties)) for each in result.intervals)
    return result.of(result, ties=marked(result.ties), intervals=intervals)


def _derated(name: str, branch: Branch, mw: float) -> Branch:
    if isinstance(branch, AcBranch):
        return replace(branch, limit_mw=min(branch.limit_mw, mw))
    if branch.min_mw > mw or branch.max_mw < -mw:
        raise InputError(f"the tie {name} must carry more than {mw:g} MW; take it out of service")
    return replace(branch, min_mw=max(branch.min_mw, -mw), max_mw=min(branch.max_mw, mw))


def _no_trade(public: Interconnection) -> tuple[Corridor, ...]:
    """In each group of areas that AC ties join, one area's zero follows from the others'."""
    groups = Groups(public.areas)
    exports: dict[str, list[tuple[str, int]]] = {area: [] for area in public.areas}
    for name, tie in zip(public.tie_names, public.ties, strict=True):
        if isinstance(tie.branch, AcBranch):
            groups.join(tie.from_end.area, tie.to_end.area)
            exports[tie.from_end.area].append((name, 1))
            exports[tie.to_end.area].append((name, -1))
    return tuple(
        Corridor(f"net export of area {area}", tuple(ties), 0.0, 0.0)
        for area, ties in exports.items()
        if groups.leader(area) != area
    )
