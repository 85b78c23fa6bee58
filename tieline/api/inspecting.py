"""`tieline.write_report` and `tieline.audit_run`, which read a run that was kept in a folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from tieline.api.arguments import check_types
from tieline.results.run_folder import kept_run, path_of

if TYPE_CHECKING:
    from tieline.audit.auditing import Audit


def write_report(folder: str | Path, out: str | Path, *, run: str | None = None) -> Path:
    """Write a run as one HTML page that opens offline, as `tieline report` does. Returns its path.

    `folder` is a run's `out`, or a party's own folder, among whose runs `run` picks one by its id.
    """
    from tieline.report import page

    check_types(run_id=run)
    page.write_report(kept_run(folder), path_of(out, "out"), run)
    return Path(out)


def audit_run(folder: str | Path, *, run: str | None = None) -> "Audit":
    """What each area disclosed, and what could be recovered from it, as `tieline audit` finds.

    `folder` and `run` are as for `write_report`. The result's `to_dict()` is the command's JSON.
    """
    from tieline.audit.auditing import audit

    check_types(run_id=run)
    return audit(kept_run(folder), run)
