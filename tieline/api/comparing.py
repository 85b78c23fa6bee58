"""`tieline.compare`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from threadpoolctl import threadpool_limits

from coordinator.results.schedule import OnProgress
from coordinator.spec import Method
from shared.errors import InputError
from tieline.api import choices
from tieline.api.arguments import check_types, checked
from tieline.api.choices import StudySource, TableSource
from tieline.labels import LOOK_AHEAD_ROWS, printable
from tieline.results.run_folder import (
    RunRecord,
    Table,
    claim,
    kept_run,
    path_of,
    schedule_tables,
    table_of,
    write_run,
)
from tieline.study import Study, run_notices

if TYPE_CHECKING:
    from tieline.analysis.markets.comparison import MarketComparison
    from tieline.analysis.privacy.comparison import PrivacyComparison
    from tieline.analysis.sampling import RobustComparison
    from tieline.report.changes.comparison import RunComparison

PRIVACY_PLOT_FILE = "privacy.svg"


def compare(
    kind: Literal["markets", "robust", "privacy", "runs"],
    study: StudySource,
    other: str | Path | None = None,
    **options: Any,
) -> Any:
    """Set ways of scheduling side by side, as `tieline compare KIND STUDY` does.

    For "runs", `study` and `other` are the folders of runs A and B.
    The options are that command's, in the forms that `solve` takes. The result's attributes are
    its JSON keys, and `to_dict()` gives them all.
    """
    kinds: dict[str, Callable[..., Any]] = {
        "markets": markets,
        "robust": robust,
        "privacy": privacy,
        "runs": runs,
    }
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"compare takes one of {', '.join(kinds)} first, not {kind!r:.60}")
    if (other is None) == (kind == "runs"):
        takes = "two runs' folders" if kind == "runs" else "one study, and options by name"
        raise InputError(f"compare({kind!r}, ...) takes {takes}")
    return kinds[kind](study, *([] if other is None else [other]), **options)


@checked
def runs(a: str | Path, b: str | Path, *, out: str | Path | None = None) -> "RunComparison":
    from tieline.report.changes.comparison import compared
    from tieline.report.changes.figures import read_figures

    first, second = read_figures(kept_run(a)), read_figures(kept_run(b))
    result = compared(first, second, (str(a), str(b)))
    if out is not None:
        from tieline.report.changes.page import write_comparison

        write_comparison(result, first, second, path_of(out, "out"))
    return result


@checked
def markets(
    study: StudySource,
    *,
    bids: TableSource = None,
    samples: int = 100,
    seed: int = 0,
    out: str | Path | None = None,
    on_step: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> "MarketComparison":
    from tieline.analysis.markets.comparison import compare_markets

    loaded = _one_interval(study, options)
    book = None if bids is None else choices.book_of(bids, loaded.public)
    folder = claim(out)
    with threadpool_limits(1):
        result = compare_markets(loaded, book, samples=samples, seed=seed, on_step=on_step)
    if folder:
        record = RunRecord("compare-markets", loaded.name, result.to_dict())
        write_run(folder, record, _market_tables(result))
    return result


@checked
def robust(
    study: StudySource,
    *,
    samples: int = 3000,
    seed: int = 0,
    out: str | Path | None = None,
    on_progress: OnProgress | None = None,
    on_draws: Callable[[int], None] = lambda _: None,
    in_parallel: bool = False,
    **options: Any,
) -> "RobustComparison":
    """`in_parallel` starts processes that import the caller's main script again."""
    from tieline.analysis.sampling import DrawCosts, PolicySummary, check_request, compare_robust
    from tieline.results.gathering import with_public_tables

    loaded = _one_interval(study, options)
    check_request(loaded, samples, seed)
    folder = claim(out)
    result = compare_robust(
        loaded, samples, seed, on_progress=on_progress, on_draws=on_draws, in_parallel=in_parallel
    )
    if folder:
        tables = schedule_tables(result)
        tables["policies"] = table_of(PolicySummary, result.policies)
        tables["draws"] = table_of(DrawCosts, result.draws)
        write_run(folder, RunRecord("compare-robust", loaded.name, result.to_dict()), tables)
    return with_public_tables(result, "a comparison keeps no dispatch; `solve` gives one")


@checked
def privacy(
    study: StudySource,
    *,
    scales: Sequence[float] | None = None,
    offer_noise: float | None = None,
    samples: int = 20,
    seed: int = 0,
    method: Method = "explore",
    plot: str | Path | None = None,
    out: str | Path | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> "PrivacyComparison":
    """`offer_noise` is one more scale, or by itself the only one."""
    from tieline.analysis.privacy import comparison

    if isinstance(scales, str | bytes) or not isinstance(scales, Iterable | None):
        raise InputError(f"scales takes a list of numbers, such as [0.5, 1, 2], not {scales!r:.60}")
    chosen = [*(() if scales is None else scales), *([] if offer_noise is None else [offer_noise])]
    for scale in chosen:
        check_types(scale=scale)
    chosen = chosen or list(comparison.DEFAULT_SCALES)
    comparison.check_request(chosen, samples, seed)
    plots = _plot_files(plot, out)
    loaded, folder = _one_interval(study, options), claim(out)
    result = comparison.compare_privacy(loaded, chosen, samples, seed, method, on_progress)
    if folder:
        tables = {
            "scales": table_of(comparison.ScaleSummary, result.scales),
            "samples": table_of(comparison.NoiseSample, result.samples),
        }
        write_run(folder, RunRecord("compare-privacy", loaded.name, result.to_dict()), tables)
    for path in plots if result.scales else ():
        from tieline.analysis.privacy.plot import privacy_figure
        from tieline.game.plots import save_figure

        save_figure(privacy_figure(result, printable(loaded.name)), path)
    return result


def _plot_files(plot: str | Path | None, out: str | Path | None) -> list[Path]:
    """Checked before the runs, which take a while."""
    kept = [] if out is None else [path_of(out, "out") / PRIVACY_PLOT_FILE]
    if plot is None:
        return kept
    path = path_of(plot, "plot")
    if path.suffix.lower() not in (".svg", ".png"):
        raise InputError(f"--plot: {path} must end in .svg or .png")
    if path.exists() or path in kept:
        raise InputError(f"--plot: {path} already exists or is written by --out; choose another")
    if not path.parent.is_dir() and path.parent not in (each.parent for each in kept):
        raise InputError(f"--plot: there is no folder {path.parent}")
    return [*kept, path]


def _one_interval(study: StudySource, options: dict[str, Any]) -> Study:
    if options.pop("intervals", None) not in (None, 1):
        raise InputError(
            "a comparison covers one interval, since ranges and bids are given for one only."
            " Leave out --intervals; --at picks the interval"
        )
    loaded = choices.loaded(study, **options)
    return loaded if options.get("at") else loaded.with_notices(*run_notices(loaded, None))


def _market_tables(result: "MarketComparison") -> dict[str, Table]:
    from tieline.analysis.markets.comparison import MarketSample, RealTimeMeans
    from tieline.analysis.markets.sweep import SweepPoint

    look_ahead = "mechanism", "status", *LOOK_AHEAD_ROWS
    real_time = [field.name for field in fields(RealTimeMeans)]
    return {
        "mechanisms": (
            [*look_ahead, *(f"real_time_{key}" for key in real_time)],
            [
                [getattr(each, key) for key in look_ahead]
                + [getattr(each.real_time, key, None) for key in real_time]
                for each in result.mechanisms
            ],
        ),
        "samples": (
            ["mechanism", "sample", *(field.name for field in fields(MarketSample))],
            [
                (each.mechanism, number, *astuple(sample))
                for each in result.mechanisms
                for number, sample in enumerate(each.samples, 1)
            ],
        ),
        "sweep": table_of(SweepPoint, result.sweep),
    }
