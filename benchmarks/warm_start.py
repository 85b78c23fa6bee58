"""Rounds and cuts after a change of demand, cold and warm: `python -m benchmarks.warm_start`."""

import random
import tempfile
from pathlib import Path

from coordinator.spec import RunSpec
from shared.files.folders import COORDINATOR_FOLDER
from tests.support.demand import with_demand_scaled
from tieline.audit.auditing import audit
from tieline.inputs import load_study
from tieline.local.run import run_locally

CASE = "pglib:case588_sdet"
CHANGES = {
    "all up 2%": (1.02,),
    "all down 2%": (0.98,),
    "each up or down 2%": (1.02, random.Random(0)),
}


def compare(scratch: Path) -> bool:
    study = load_study(CASE, costs="linear")
    first = run_locally(study, RunSpec(), scratch / "first", None)
    specs = RunSpec(), RunSpec(start=first.boundary_states, start_run=first.run_id)
    print("| Demand | Cold rounds | Cold cuts | Warm rounds | Warm cuts |")
    print("|---|--:|--:|--:|--:|")
    met = True
    for name, change in CHANGES.items():
        later, cells, results = with_demand_scaled(study, *change), [], []
        for number, spec in enumerate(specs):
            folder = scratch / f"{name} {number}"
            results.append(
                run_locally(later, spec, folder, None, scratch / "first" / COORDINATOR_FOLDER)
            )
            areas = audit(folder / COORDINATOR_FOLDER).areas
            cells += [results[-1].rounds, sum(area.disclosed.pieces for area in areas)]
        cold, warm = results
        met &= cold.status == warm.status == "optimal" and warm.rounds <= cold.rounds / 2
        print(f"| {name} | {' | '.join(f'{cell:,}' for cell in cells)} |", flush=True)
    return met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        raise SystemExit(not compare(Path(temporary)))
