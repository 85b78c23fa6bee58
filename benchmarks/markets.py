"""Clearing large books over gRPC: `python -m benchmarks.markets`."""

import random
import time
from dataclasses import replace

from coordinator.spec import RunSpec
from tieline.central.market import clear_central
from tieline.inputs import load_study
from tieline.local import run_locally
from tieline.markets.bids import default_book

STUDY = "pglib:case73_ieee_rts"
BOOK_SIZES = (1_000, 10_000)
MOST_SECONDS = 5.0


def book(public, count):
    """Bids of 1 to 50 MW that ask 0 to 10 $/MWh, on random pairs of boundary buses."""
    rng = random.Random(0)
    return tuple(
        replace(bid, id=str(number), price=rng.uniform(0, 10), max_mw=rng.uniform(1, 50))
        for number, bid in enumerate(rng.choices(default_book(public), k=count))
    )


def main():
    met = True
    print("costs       bids  status   rounds  seconds  coordinator CPU, s  error against central")
    for costs in ("as-given", "linear"):
        study, results = load_study(STUDY, costs=costs), []
        for count in BOOK_SIZES:
            bids, started = book(study.public, count), time.process_time()
            result = run_locally(study, RunSpec(mechanism="gcts", bids=bids), None, None)
            cpu_s = time.process_time() - started
            error = abs(result.cost / clear_central(study, bids).cost - 1)
            print(
                f"{costs:8} {count:7,}  {result.status:8} {result.rounds:6} {result.seconds:8.2f}"
                f" {cpu_s:19.2f} {error:22.1e}"
            )
            results.append(result)
            met &= result.status == "optimal" and error <= 1e-5
        met &= results[0].seconds <= MOST_SECONDS and results[1].rounds <= 2 * results[0].rounds
    print(f"1,000 bids in {MOST_SECONDS:g} s, and 10,000 in twice the rounds: ", end="")
    print("met" if met else "NOT MET")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
