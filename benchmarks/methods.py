"""The methods side by side over gRPC, with the method central as the floor.

    python -m benchmarks.methods --cases small --round-trips 0 20
    python -m benchmarks.methods --report --plot gap.svg

admm-anderson is admm with Anderson acceleration, which only this benchmark has.
Each run is added to a JSON-lines file as it ends. In a report, the latest of its kind counts.
Every method gets the same --cap. A run that hit a shorter cap than explore had is not compared.

Seconds leave start-up out. A round trip is simulated by holding each request and reply back for
half of it; that leaves out bandwidth and TCP's slow start. Memory is the largest sampled sum of the
proportional set sizes of the coordinator and all agents.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from benchmarks import method_report
from benchmarks.method_records import CENTRAL, Record, Trial, append_record, read_records
from coordinator.spec import DEFAULT_GAP, RunSpec
from shared.errors import InputError
from shared.files.documents import parse_document, suggest, to_json
from tests.support.reference_costs import BY_CASE, SMALL_CASES
from tieline.local.agent_processes import ONE_THREAD

ROOT = Path(__file__).resolve().parent.parent
GROUPS = {
    "all": tuple(BY_CASE),
    "small": tuple(reference.case for reference in SMALL_CASES),
    "headline": method_report.HEADLINE_CASES,
}
# A run keeps its own deadline. Past this much more, for loading and closing, it is killed.
GRACE_S = 120.0


def run_trial(trial: Trial) -> Record:
    """If the trial's process is killed, its agents end with it."""
    try:
        done = subprocess.run(
            [sys.executable, "-m", "benchmarks.method_trial"],
            input=to_json(trial),
            stdout=subprocess.PIPE,
            cwd=ROOT,
            env={**os.environ, **dict.fromkeys(ONE_THREAD, "1")},
            timeout=trial.cap_s + GRACE_S,
            check=True,
        )
    except subprocess.SubprocessError as error:
        return Record(trial, "failed", str(error))
    return parse_document(done.stdout.decode(), Record, "the run's record")


def chosen_cases(words: Sequence[str]) -> list[str]:
    """A word is a group, or the end of a case's name after its colon, or all of that name."""
    known = {**GROUPS, **{name: (case,) for case in BY_CASE for name in (case, case.split(":")[1])}}
    for word in words:
        if word not in known:
            raise InputError(f"there is no reference case {word!r}; {suggest(word, list(known))}")
    return list(dict.fromkeys(case for word in words for case in known[word]))


def trials(options: argparse.Namespace) -> Iterator[Trial]:
    """The central solve has no wire, so it runs once for each case and costs."""
    cases = chosen_cases(options.cases or ["all"])
    for case, costs, method in product(cases, options.costs, options.methods):
        for trip in [0.0] if method == CENTRAL else options.round_trips:
            yield Trial(case, costs, method, trip, options.gap, options.cap)


def measure(options: argparse.Namespace) -> None:
    RunSpec(gap=options.gap, deadline_s=options.cap)
    if not all(0 <= trip < float("inf") for trip in options.round_trips):
        raise InputError("a round trip must be 0 ms or more")
    planned = list(trials(options))
    if options.results.exists():
        read_records(options.results)  # Refuses to add to a file of another kind.
    print(method_report.table_head(("Costs", "ms", *method_report.RUN_HEADER), 5), flush=True)
    for trial in planned:
        record = run_trial(trial)
        append_record(options.results, record)
        setting = f"| {trial.costs} | {trial.round_trip_ms:g}"
        print(setting, method_report.run_row(record), record.reason, flush=True)


def report(options: argparse.Namespace) -> None:
    cases = chosen_cases(options.cases or ["all"])
    records = [record for record in read_records(options.results) if record.trial.case in cases]
    if options.report:
        print(method_report.markdown(records))
    if options.plot:
        if options.plot.suffix not in (".svg", ".png"):
            raise InputError(f"{options.plot}: a plot's name must end in .svg or .png")
        plotted = chosen_cases(options.cases or ["headline"])
        method_report.plot(records, plotted, options.costs[0], options.plot)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.methods",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--cases", nargs="+", help="names, small, headline or all (default; headline for a plot)")
    usual = [method for method in method_report.METHODS if method != "classic"]
    add("--methods", nargs="+", choices=method_report.METHODS, default=usual)
    costs = ("as-given", "linear")
    add(
        "--costs",
        nargs="+",
        choices=costs,
        default=costs,
        help="default both; a plot has the first",
    )
    add("--round-trips", nargs="+", type=float, default=[0.0, 20.0], metavar="MS")
    add("--gap", type=float, default=DEFAULT_GAP, help="the relative gap that each run must prove")
    add("--cap", type=float, default=120.0, metavar="S", help="each run's deadline (default 120)")
    add("--results", type=Path, default=Path("runs/methods.jsonl"), metavar="FILE")
    add("--report", action="store_true", help="run nothing; print the results as Markdown")
    add("--plot", type=Path, metavar="FILE", help="run nothing; draw the gap against rounds")
    options = parser.parse_args(arguments)
    try:
        (report if options.report or options.plot else measure)(options)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
