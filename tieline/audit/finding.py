"""Finding the parties' ledgers, from whichever folder is at hand."""

from dataclasses import dataclass
from pathlib import Path

from coordinator.service.folder import PUBLIC_FILE
from shared.errors import InputError
from shared.files.folders import RUNS_FOLDER
from shared.transport.ledger import ledger_path
from so_agent.service.folder import AREA_FILE
from tieline.results.run_folder import RUN_FILE, read_run


@dataclass(frozen=True)
class Ledgers:
    """Each party's folder with its ledgers, which may be none."""

    coordinators: dict[Path, list[Path]]
    areas: dict[Path, list[Path]]

    @property
    def runs(self) -> list[str]:
        parties = (*self.coordinators.values(), *self.areas.values())
        return sorted({ledger.parent.name for ledgers in parties for ledger in ledgers})


def find_ledgers(place: Path, run_id: str | None = None) -> Ledgers:
    """`place` holds parties' folders, or is one, or is one run inside one.

    A folder from `--out` stands for its own run. Any other stands for all runs that it records.
    """
    try:
        if not place.exists():
            raise InputError(f"{place} does not exist")
        folder = place.parent if place.is_file() else place
        if _is_party(owner := folder.resolve().parent.parent) and not _is_party(folder):
            folder, run_id = owner, run_id or folder.resolve().name
        elif place.is_file() and place.name != RUN_FILE:
            raise InputError(f"{place} is a file; give the folder of a run or of a party")
        elif (folder / RUN_FILE).is_file():
            result = read_run(folder).result
            if result.get("method") == "central":
                raise InputError(
                    f"{place} has no ledger: the method central sends no messages, and keeps"
                    " nothing private. To audit the study, run it with another method"
                )
            run_id = run_id or str(result.get("run_id") or "")
        parties = [folder] if _is_party(folder) else sorted(filter(_is_party, folder.iterdir()))
        found = Ledgers(
            {each: _ledgers(each, run_id) for each in parties if (each / PUBLIC_FILE).is_file()},
            {each: _ledgers(each, run_id) for each in parties if (each / AREA_FILE).is_file()},
        )
    except OSError as error:
        raise InputError(f"{error.filename or place}: cannot be read: {error.strerror}") from None
    if not parties and run_id and (folder / RUN_FILE).is_file():
        raise InputError(
            f"{place} holds no party's folder, and so no ledger. After `--coordinator`, each party"
            f" keeps its own: run `tieline audit FOLDER --run {run_id}` on an operator's or the"
            " coordinator's folder"
        )
    if not parties:
        raise InputError(
            f"{place} holds no party's folder, and so no ledger. Give the folder that `--out`"
            " made for a local run, or an operator's or the coordinator's own folder"
        )
    if not found.runs:
        raise InputError(f"{place} has no ledger of {f'run {run_id}' if run_id else 'any run'}")
    return found


def _is_party(folder: Path) -> bool:
    return (folder / PUBLIC_FILE).is_file() or (folder / AREA_FILE).is_file()


def _ledgers(party: Path, run_id: str | None) -> list[Path]:
    runs = party / RUNS_FOLDER
    names = sorted(each.name for each in runs.iterdir()) if runs.is_dir() else []
    ledgers = (ledger_path(party, name) for name in names if not run_id or name == run_id)
    return [ledger for ledger in ledgers if ledger.is_file()]
