"""`tieline.export`."""

import logging
from pathlib import Path
from typing import Any

from coordinator.spec import horizon_of
from shared.errors import InputError
from tieline.api.arguments import check_types, checked
from tieline.api.choices import StudySource, loaded
from tieline.results.run_folder import path_of
from tieline.study import Study, cut_to


@checked
def export(
    study: StudySource, out: str | Path, *, intervals: int | None = None, **study_options: Any
) -> Path:
    """Write a study as MATPOWER cases, series and a study file. Returns the study file's path.

    The arguments are those of `tieline export`. Its notices are logged as warnings.
    """
    from tieline.inputs.export.folder import STUDY_FILE, write_export

    folder = path_of(out, "out")
    for notice in write_export(part_to_write(study, intervals, **study_options), folder)[1]:
        logging.getLogger("tieline").warning("Notice: %s", notice)
    return folder / STUDY_FILE


def part_to_write(study: StudySource, intervals: int | None, **options: Any) -> Study:
    """The whole study, or so many `intervals` of its series from `at`, or that one interval."""
    check_types(minutes=options.get("minutes"))
    start = horizon_of(options.get("at"), None, options.get("minutes"))
    if intervals is None:
        notice = (
            f"The files hold the data of {options.get('at')} alone, for runs without --at."
            " Add --intervals N to keep the series from that time on."
        )
        return loaded(study, **options).with_notices(*[notice] * bool(start))
    if start is None:
        raise InputError("--intervals counts from a time; give that with --at")
    if not (intervals >= 1 and intervals % 1 == 0):
        raise InputError(f"--intervals takes a whole number from 1 up, not {intervals!r}")
    whole = loaded(study, **options | {"at": None, "minutes": None})
    notice = (
        "The study has one series for intervals of an hour or longer, and one for shorter ones."
        f" Only that for --minutes {start.minutes} is kept."
    )
    has_two = any(series.hourly for series in whole.series.values())
    return cut_to(whole, start, int(intervals)).with_notices(*[notice] * has_two)
