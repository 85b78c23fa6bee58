"""Local results with their tables, from agents in this process."""

from tests.support.runs import run_in_process
from tieline.analysis.savings import with_savings
from tieline.results.gathering import with_tables


def with_local_tables(study, folder, **spec):
    homes = {area: folder / f"area-{place}" for place, area in enumerate(study.grids)}
    return with_tables(run_in_process(study, folders=homes, **spec), study.public, homes)


def with_local_savings(study, folder, **spec):
    joint = with_local_tables(study, folder / "joint", **spec)
    alone = with_local_tables(study, folder / "alone", alone=True, **spec)
    return with_savings(joint, alone, study.public)
