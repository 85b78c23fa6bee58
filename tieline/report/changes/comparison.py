"""Two runs side by side. Field names are the JSON keys of `tieline compare runs`."""

from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass
from types import SimpleNamespace
from typing import Any

from coordinator.results.schedule import is_refuted
from tieline.report.changes.figures import SECTIONS, RunFigures
from tieline.report.wording import amount, counted


@dataclass(frozen=True)
class Change:
    """A figure in each run, and `b` less `a`. It is None where a run does not have it."""

    a: float | None
    b: float | None
    change: float | None

    @classmethod
    def of(cls, a: float | None, b: float | None) -> "Change":
        return cls(a, b, None if a is None or b is None else b - a)


@dataclass(frozen=True)
class ComparedRun:
    """`at` and `minutes` are None for a run without times."""

    folder: str
    study: str
    kind: str
    status: str
    at: str | None
    intervals: int
    minutes: int | None

    @property
    def times(self) -> str:
        if self.at is None:
            return "no time"
        return f"{counted(self.intervals, 'interval')} of {self.minutes} minutes from {self.at}"


@dataclass(frozen=True)
class RunComparison:
    """Each item of a list has the keys of `SECTIONS`, and a `Change` for each figure there."""

    a: ComparedRun
    b: ComparedRun
    notices: tuple[str, ...]
    cost: Change
    total_cost: Change
    true_cost: Change
    areas: tuple[SimpleNamespace, ...]
    payments: tuple[SimpleNamespace, ...]
    ties: tuple[SimpleNamespace, ...]
    corridors: tuple[SimpleNamespace, ...]
    flowgates: tuple[SimpleNamespace, ...]
    lines: tuple[SimpleNamespace, ...]
    units: tuple[SimpleNamespace, ...]
    prices: tuple[SimpleNamespace, ...]

    @property
    def headline(self) -> str:
        cost = self.cost
        if cost.change is None:
            return "The costs cannot be compared, since a run has none."
        if not round(cost.change, 2):
            return f"Both runs cost {amount(cost.b)} $/h."
        share = f", or {abs(cost.change / cost.a):.2%}" if cost.a else ""
        way = "more" if cost.change > 0 else "less"
        return f"Run B costs {amount(abs(cost.change))} $/h {way} than run A{share}."

    def to_dict(self) -> dict[str, Any]:
        return _plain(self)

    def __repr__(self) -> str:
        return f"<RunComparison: {self.headline}>"


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    if is_dataclass(value) or isinstance(value, SimpleNamespace):
        return {key: _plain(each) for key, each in vars(value).items()}
    return value


def compared(a: RunFigures, b: RunFigures, folders: tuple[str, str]) -> RunComparison:
    first, second = map(_described, (a, b), folders)
    parts: dict[str, Any] = {
        name: Change.of(getattr(a.result, name), getattr(b.result, name))
        for name in ("cost", "total_cost")
    }
    has_noise = any(each.result.true_cost is not None for each in (a, b))
    parts["true_cost"] = Change.of(*(_true_cost(each) if has_noise else None for each in (a, b)))
    for section, (keys, names) in SECTIONS.items():
        before, after = a.sections[section], b.sections[section]
        parts[section] = tuple(
            SimpleNamespace(
                **dict(zip(keys, item, strict=True)),
                **{
                    x: Change.of(*(run.get(item, {}).get(x) for run in (before, after)))
                    for x in names
                },
            )
            for item in before | after
        )
    return RunComparison(first, second, tuple(_notices(a, b, first, second)), **parts)


def _true_cost(run: RunFigures) -> float | None:
    return run.result.cost if run.result.true_cost is None else run.result.true_cost


def _described(figures: RunFigures, folder: str) -> ComparedRun:
    run, result = figures.run, figures.result
    at, count = result.intervals[0].time if result.intervals else None, len(result.intervals) or 1
    return ComparedRun(folder, run.study, run.kind, result.status, at, count, result.minutes)


def _notices(
    a: RunFigures, b: RunFigures, first: ComparedRun, second: ComparedRun
) -> Iterator[str]:
    for name, run, other in (("A", a, b), ("B", b, a)):
        if run.result.status not in ("optimal", "complete"):
            yield f"Run {name} ended as {run.result.status}: {run.result.reason}."
        if is_refuted(run.result):
            yield f"The central model does not agree with run {name}, so do not rely on it."
        if run.lacks:
            yield f"Run {name} has {run.lacks}."
        if run.result.outer_iterations is not None:
            yield f"Run {name}'s cost is that of the worst case, and its dispatch is at mid-range."
        yield from (f"Run {name}: {x}" for x in run.result.notices if x not in other.result.notices)
    if first.times != second.times:
        yield f"Run A has {first.times}, and run B has {second.times}. Each has its own means."
    areas = [run.sections["areas"].keys() for run in (a, b)]
    if all(areas) and areas[0] != areas[1]:
        yield "The runs have different areas. Only what has the same area's name is compared."
    if a.result.cost is not None and b.result.cost is not None:
        doubt = max(_unproven(a), _unproven(b))
        if 0.005 <= abs(b.result.cost - a.result.cost) <= doubt:
            yield (
                f"The change in cost is within the {amount(doubt)} $/h by which a run may lie above"
                " its optimum. A smaller --gap would tell them apart."
            )


def _unproven(run: RunFigures) -> float:
    cost, bound = run.result.cost, run.result.lower_bound
    return 0.0 if cost is None or bound is None else cost - bound
