"""The records of benchmarks.methods as Markdown tables, and as a plot of the gap by round."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.method_records import BASELINES, CENTRAL, Record
from shared.errors import InputError
from tests.support.reference_costs import BY_CASE

METHODS = (CENTRAL, "explore", "classic", *BASELINES)
HEADLINE_CASES = ("pglib:case24_ieee_rts", "pglib:case39_epri", "pglib:case73_ieee_rts")
LOWEST_PLOTTED_GAP = 1e-8

RUN_HEADER = (
    *("Case", "Method", "Status", "Error", "Proven gap"),
    *("Rounds", "Cuts", "Regions", "kB", "Peak MB", "Seconds"),
)


def run_row(record: Record) -> str:
    kilobytes = None if record.bytes is None else record.bytes / 1000
    counts = record.rounds, record.pieces, record.regions, kilobytes, record.peak_mb
    return _row(
        [
            *(record.trial.case, record.trial.method, record.status),
            *(_cell(share, ".1e") for share in (record.error, record.gap)),
            *(_cell(count, ",.0f") for count in counts),
            _cell(record.seconds, ".3f"),
        ]
    )


def table_head(header: Sequence[str], text_columns: int) -> str:
    rules = ["---" if place < text_columns else "--:" for place in range(len(header))]
    return f"{_row(header)}\n{_row(rules)}"


def markdown(records: Sequence[Record]) -> str:
    """A section for each kind of costs and round trip. The central solve has no wire."""
    ranks = {name: rank for rank, name in enumerate((*BY_CASE, *METHODS))}
    ordered = sorted(
        records, key=lambda r: (ranks.get(r.trial.case, -1), ranks.get(r.trial.method, -1))
    )
    blocks = []
    header: Sequence[str]
    for costs, trip in sorted({(r.trial.costs, r.trial.round_trip_ms) for r in records}):
        chosen = [r for r in ordered if (r.trial.costs, r.trial.round_trip_ms) == (costs, trip)]
        wire = f"{trip:g} ms round trip" if trip else "loopback"
        blocks.append(f"### Costs {costs.replace('-', ' ')}, {wire}")
        blocks.append("\n".join([table_head(RUN_HEADER, 3), *map(run_row, chosen)]))
        if rounds := list(_rounds_rows(chosen)):
            header = ("Rounds", "explore", *BASELINES)
            blocks.append("\n".join([table_head(header, 1), *rounds]))
        if ratios := [row for method in BASELINES for row in _ratio_rows(chosen, method)]:
            header = ("Method ÷ explore", "Cases", "Rounds", "Seconds", "Bytes", "Cuts")
            blocks.append("\n".join([table_head(header, 2), *ratios]))
    return "\n\n".join(blocks)


def _rounds_rows(records: Sequence[Record]) -> Iterator[str]:
    """A run that hit its cap counts only if that was no shorter than the cap of explore."""
    runs = {(r.trial.case, r.trial.method): r for r in records}
    for case, ours in _converged(records, "explore").items():
        cells = []
        for theirs in (runs.get((case, method)) for method in BASELINES):
            if theirs and theirs.converged:
                cells.append(f"{theirs.rounds:,}")
            elif theirs and theirs.rounds and theirs.trial.cap_s >= ours.trial.cap_s:
                cells.append(f"> {theirs.rounds:,} in {theirs.seconds:.0f} s")
            else:
                cells.append("-")
        if set(cells) != {"-"}:
            yield _row([case, str(ours.rounds), *cells])


def _ratio_rows(records: Sequence[Record], method: str) -> Iterator[str]:
    """Only runs that converged are compared, and the rows say which those are."""
    ours, theirs = _converged(records, "explore"), _converged(records, method)
    ratios = {
        case: [
            getattr(theirs[case], name) / getattr(ours[case], name)
            for name in ("rounds", "seconds", "bytes", "pieces")
        ]
        for case in ours
        if case in theirs
    }
    headline = [case for case in HEADLINE_CASES if case in ratios]
    names = ", ".join(case.partition(":")[2] for case in headline)
    for label, cases, combine in (
        (f"geometric mean of {names}", headline, geometric_mean),
        (f"geometric mean of all {len(ratios)} where both converged", ratios, geometric_mean),
        ("least of those", ratios, min),
    ):
        if cases:
            columns = zip(*(ratios[case] for case in cases), strict=True)
            yield _row([method, label, *(f"{combine(column):.2f}" for column in columns)])


def _converged(records: Iterable[Record], method: str) -> dict[str, Record]:
    return {r.trial.case: r for r in records if r.trial.method == method and r.converged}


def plot(records: Sequence[Record], cases: Sequence[str], costs: str, path: Path) -> None:
    """A panel for each case. Rounds do not depend on the wire, so the longest trace is drawn."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    traced = sorted((r for r in records if r.trace and r.trial.costs == costs), key=_last_round)
    traces = {(r.trial.case, r.trial.method): r.trace for r in traced}
    cases = [case for case in cases if any((case, method) in traces for method in METHODS)]
    if not cases:
        raise InputError(f"there are no runs of the chosen cases with {costs} costs to plot")
    columns = min(len(cases), 3)
    rows = -(-len(cases) // columns)
    figure = Figure(figsize=(max(3.2 * columns, 6), 2.6 * rows + 0.5), layout="constrained")
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    lines = {}
    for axes, case in zip(panels, cases, strict=False):
        for colour, method in enumerate(METHODS[1:]):
            if trace := traces.get((case, method)):
                rounds, gaps = zip(*trace, strict=True)
                shown = [max(gap, LOWEST_PLOTTED_GAP) for gap in gaps]
                label = f"{method}: {'error of its cost' if method in BASELINES else 'proven gap'}"
                style = {"linewidth": 1} if method in BASELINES else {"marker": "."}
                (lines[label],) = axes.loglog(rounds, shown, color=f"C{colour}", **style)
        axes.set(title=case.partition(":")[2], xlabel="Round", xlim=(1, None))
        axes.grid(alpha=0.3)
    for axes in panels[len(cases) :]:
        axes.remove()
    figure.supylabel("Share of the cost", fontsize="medium")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=2, frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tieline"}):
        figure.savefig(path, dpi=110, metadata={"Date": None} if path.suffix == ".svg" else None)


def _last_round(record: Record) -> int:
    return record.trace[-1][0]


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
