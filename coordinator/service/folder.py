"""The coordinator's folder: the public tie-lines, and where the agents listen."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from coordinator.spec import PATIENCE_S
from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION, read_document, suggest, to_json
from shared.files.folders import require_party_file
from shared.model.ties import Interconnection
from shared.transport.addresses import Address
from shared.transport.upkeep.retention import KEEP_RUNS_DAYS, KEEP_RUNS_MB, Retention

PUBLIC_FILE = "interconnection.json"
SETTINGS_FILE = "coordinator.toml"
MAX_CONCURRENT_RUNS = 8
MAX_WAITING_RUNS = 100


@dataclass(frozen=True)
class CoordinatorSettings(Retention):
    """The keys of coordinator.toml."""

    patience_s: float = PATIENCE_S
    max_concurrent_runs: int = MAX_CONCURRENT_RUNS
    max_waiting_runs: int = MAX_WAITING_RUNS
    keep_runs_days: float | None = None
    keep_runs_mb: float | None = None
    agents: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.patience_s <= 3600:
            raise ValueError("patience_s must be above 0 and at most 3600")
        if self.max_concurrent_runs < 1:
            raise ValueError("max_concurrent_runs must be at least 1")
        if self.max_waiting_runs < 0:
            raise ValueError("max_waiting_runs must not be negative")
        super().__post_init__()


@dataclass(frozen=True)
class CoordinatorFolder:
    """`agents` may lack areas whose address is given at start-up."""

    public: Interconnection
    agents: dict[str, Address]
    settings: CoordinatorSettings


def coordinator_files(public: Interconnection, agents: Mapping[str, Address]) -> dict[str, bytes]:
    lines = [
        f"format_version = {FORMAT_VERSION}",
        "",
        "# Seconds for which a run waits for an area that cannot be reached.",
        f"patience_s = {PATIENCE_S:g}",
        "",
        "# How many runs go on at once, and how many more may wait for their turn.",
        f"max_concurrent_runs = {MAX_CONCURRENT_RUNS}",
        f"max_waiting_runs = {MAX_WAITING_RUNS}",
        "",
        "# Runs are removed, with their ledgers, once they are this old or take up this much.",
        "# Those that are still needed stay. Without these two keys, every run is kept.",
        f"keep_runs_days = {KEEP_RUNS_DAYS:g}",
        f"keep_runs_mb = {KEEP_RUNS_MB:g}",
        "",
        '# Where each area\'s agent listens: "NAME" = "HOST:PORT".',
        "[agents]",
        *(f'{_toml_text(area)} = "{address}"' for area, address in agents.items()),
    ]
    return {PUBLIC_FILE: to_json(public), SETTINGS_FILE: "\n".join([*lines, ""]).encode()}


def read_coordinator_folder(folder: Path) -> CoordinatorFolder:
    public_file = require_party_file(folder, PUBLIC_FILE, "a coordinator's")
    public = read_document(public_file, Interconnection)
    named = {end.area for tie in public.ties for end in (tie.from_end, tie.to_end)}
    if unlisted := named - set(public.areas):
        raise InputError(f"{public_file}: area {min(unlisted)!r} ends a tie but is not listed")
    settings = read_document(folder / SETTINGS_FILE, CoordinatorSettings)
    agents = _addresses(settings.agents.items(), public, folder / SETTINGS_FILE)
    return CoordinatorFolder(public, agents, settings)


def parse_agent_options(options: Iterable[str], public: Interconnection) -> dict[str, Address]:
    """The addresses in `--agent NAME=HOST:PORT` options."""
    pairs = []
    for option in options:
        area, equals, address = option.rpartition("=")
        if not equals:
            raise InputError(f"--agent: {option!r} is not NAME=HOST:PORT")
        pairs.append((area, address))
    return _addresses(pairs, public, "--agent")


def _addresses(
    pairs: Iterable[tuple[str, str]], public: Interconnection, place: object
) -> dict[str, Address]:
    addresses = {}
    for area, text in pairs:
        if area not in public.areas:
            raise InputError(f"{place}: no area {area!r}; {suggest(area, list(public.areas))}")
        if area in addresses:
            raise InputError(f"{place}: area {area!r} is given twice")
        addresses[area] = Address.parse(text, place)
    return addresses


def _toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
