"""Clearing large books over gRPC: `python -m benchmarks.markets`."""

import math
import random
import time
from dataclasses import replace

from coordinator.spec import RunSpec
from tieline.central.market import clear_central
from tieline.inputs import load_study
from tieline.inputs.bids import default_book
from tieline.local.run import run_locally

STUDY = "pglib:case73_ieee_rts"
BOOK_SIZES = (1_000, 10_000)
MOST_SECONDS = 5.0
# It has 108 boundary buses, and needs large bids to be feasible.
WIDE_STUDY = "pglib:case240_pserc"


def book(public, count, max_mw=(1, 50)):
    """Bids that ask 0 to 10 $/MWh, on random pairs of boundary buses."""
    rng = random.Random(0)
    return tuple(
        replace(bid, id=str(number), price=rng.uniform(0, 10), max_mw=rng.uniform(*max_mw))
        for number, bid in enumerate(rng.choices(default_book(public), k=count))
    )


def measure(study, costs, bids):
    """Print one row. Returns the result, and whether it is the central model's optimum."""
    started = time.process_time()
    result = run_locally(study, RunSpec(mechanism="gcts", bids=bids), None, None)
    cpu_s = time.process_time() - started
    error = abs((result.cost or math.nan) / clear_central(study, bids).cost - 1)
    print(
        f"{study.name:22} {costs:8} {len(bids):7,}  {result.status:8} {result.rounds:6}"
        f" {result.seconds:8.2f} {cpu_s:19.2f} {error:22.1e}"
    )
    return result, result.status == "optimal" and error <= 1e-5


def main():
    print(f"{'study':22} costs       bids  status   rounds  seconds", end="")
    print("  coordinator CPU, s  error against central")
    wide = load_study(WIDE_STUDY)
    _, met = measure(wide, "as-given", book(wide.public, 1_500, (500, 3000)))
    for costs in ("as-given", "linear"):
        study = load_study(STUDY, costs=costs)
        (small, large), exact = zip(
            *(measure(study, costs, book(study.public, count)) for count in BOOK_SIZES), strict=True
        )
        met &= all(exact) and small.seconds <= MOST_SECONDS and large.rounds <= 2 * small.rounds
    print(f"1,000 bids in {MOST_SECONDS:g} s, and 10,000 in twice the rounds: ", end="")
    print("met" if met else "NOT MET")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
