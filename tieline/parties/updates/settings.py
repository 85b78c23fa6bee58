"""What an operator's folder remembers of how its case was read: its settings.toml.

It has the form of an operator's own file, without the case and the series.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION
from shared.files.text import read_text
from tieline.inputs import CostMode, built_in_file, built_in_studies
from tieline.inputs.cases.sources import file_path, study_path
from tieline.inputs.study_files.reading import StudyFile, read_study_file
from tieline.inputs.study_files.writing import toml_document

SETTINGS_FILE = "settings.toml"
OFFERS_FILE = "offers.csv"

# The data itself, what is public, and what the policy holds.
_NOT_KEPT = {"name", "case", "series", "hourly_series", "offers", "proxy_bus", "offer_noise"}


@dataclass(frozen=True)
class Settings:
    """`entry` holds the keys of the area's [[area]]. `costs` is None where nothing has said.

    `offers` is the file that gave the costs. It `is_shared` if it holds other areas' offers too.
    """

    name: str
    costs: CostMode | None = None
    entry: Mapping[str, Any] = field(default_factory=dict)
    offers: Path | None = None
    is_shared: bool = False

    def with_options(self, options: Mapping[str, Any]) -> "Settings":
        """With those of a command's options that a folder remembers."""
        return replace(
            self,
            costs=options.get("costs") or self.costs,
            offers=options.get("offers") or self.offers,
            entry={**self.entry, "iflims": True} if options.get("iflims") else self.entry,
        )

    def files(self) -> dict[str, bytes]:
        offers = {"offers": OFFERS_FILE} if self.offers else {}
        lines = [
            "# How `tieline update` reads a new case for this folder. The agent does not read it.",
            self.as_toml({"costs": self.costs or "as-given"}, {**self.entry, **offers}),
        ]
        files = {SETTINGS_FILE: "\n".join(lines).encode()}
        if self.offers and not self.is_shared:
            files[OFFERS_FILE] = read_text(self.offers).encode()
        return files

    def as_toml(self, top: Mapping[str, Any], entry: Mapping[str, Any]) -> str:
        area = {"name": self.name, **entry}
        return toml_document({"format_version": FORMAT_VERSION, **top, "area": [area]})


def settings_of(source: str, name: str) -> Settings:
    """Those of one area in a case, an operator's file or a study."""
    path = study_path(source)
    return _in_file(read_study_file(path), name) if path else Settings(name)


def read_settings(folder: Path, name: str) -> Settings | None:
    """None for a folder of the first release, or one that a local run made."""
    path = folder / SETTINGS_FILE
    if not path.exists():
        return None
    file = read_study_file(path)
    if [entry.name for entry in file.entries.area] != [name]:
        raise InputError(f"{path}: it must have one [[area]], with the name {name!r}")
    return _in_file(file, name)


def _in_file(file: StudyFile, name: str) -> Settings:
    """A study may add its settings to those of a built-in one."""
    entries, folder, found = file.entries, file.path.parent, Settings(name)
    if entries.case in built_in_studies():
        found = _in_file(read_study_file(built_in_file(f"{entries.case}.toml")), name)
    if "costs" in entries.model_fields_set:
        found = replace(found, costs=entries.costs)
    if entries.offers:
        found = replace(found, offers=file_path(entries.offers, folder), is_shared=True)
    kept = dict(found.entry) | ({} if entries.iflims is None else {"iflims": entries.iflims})
    for entry in (entry for entry in entries.area if entry.name == name):
        for key, value in entry.model_dump(exclude_unset=True, exclude=_NOT_KEPT).items():
            kept[key] = _added(key, kept[key], value) if key in kept else value
        if entry.offers:
            found = replace(found, offers=file_path(entry.offers, folder), is_shared=False)
    return replace(found, entry=kept)


def _added(key: str, inner: Any, outer: Any) -> Any:
    if key.endswith("_scale"):
        return inner * outer
    if key in ("demand", "wind", "storage", "unit"):
        by = "row" if key == "unit" else "bus"
        replaced = {each[by] for each in outer}
        return [each for each in inner if each[by] not in replaced] + outer
    return outer
