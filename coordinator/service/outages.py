"""outages.toml in the coordinator's folder: the ties that the clock's runs open or derate."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from coordinator.runs.changed_ties import ties_for
from coordinator.spec import RunSpec
from shared.errors import InputError
from shared.files.documents import read_document
from shared.files.text import read_text
from shared.model.ties import Interconnection

OUTAGES_FILE = "outages.toml"


@dataclass(frozen=True)
class Outages:
    """As the keys of the same names in a `RunSpec`."""

    without_ties: tuple[str, ...] = ()
    tie_limits: dict[str, float] = field(default_factory=dict)

    def applied_to(self, spec: RunSpec) -> RunSpec:
        return replace(spec, without_ties=self.without_ties, tie_limits=self.tie_limits or None)


def read_outages(folder: Path, public: Interconnection) -> Outages:
    """There are none without the file, or if it holds only comments."""
    path = folder / OUTAGES_FILE
    lines = read_text(path).splitlines() if os.path.lexists(path) else []
    if not any(line.partition("#")[0].strip() for line in lines):
        return Outages()
    outages = read_document(path, Outages)
    try:
        ties_for(public, outages.applied_to(RunSpec()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return outages
