"""The noise that an operator keeps: every draw that it has made, and those that each run used.

Fresh noise on an unchanged offer could be averaged away, so a draw is on the disk before any
answer depends on it, and is never removed.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path

from shared.errors import InputError
from shared.files.documents import FORMAT_VERSION, check_version, read_document, to_json
from shared.files.folders import RUNS_FOLDER
from shared.transport.upkeep.durable import make_folder, replace_file
from so_agent.grid import Grid
from so_agent.privacy.draws import Draw, assign_draws
from so_agent.privacy.offers import Offer, offers_of, with_prices

NOISE_FILE = "offer-noise.sqlite"
# In the folder of each run that has noise.
DECLARED_FILE = "declared-offers.json"

_COLUMNS = (
    "kind TEXT, bus INTEGER, row INTEGER, max_mw REAL, step INTEGER, price REAL,"
    " scale REAL, declared REAL, drawn_at REAL"
)


@dataclass(frozen=True)
class Declaration:
    """The draws of one run, in the order of its grid's offers."""

    scale: float
    draws: tuple[Draw, ...]

    def fits(self, grid: Grid) -> bool:
        prices = [(offer.kind, offer.bus, offer.price) for offer in offers_of(grid)]
        return prices == [(d.offer.kind, d.offer.bus, d.offer.price) for d in self.draws]

    def grid(self, true: Grid) -> Grid:
        return with_prices(true, [d.declared for d in self.draws], [d.offer for d in self.draws])


def declare(grid: Grid, scale: float, home: Path) -> Declaration:
    """The draws for this grid. New ones are kept in the operator's folder `home`."""
    offers = offers_of(grid)
    with _store(home / NOISE_FILE) as store, store:
        store.execute("BEGIN IMMEDIATE")
        if not store.execute("PRAGMA user_version").fetchone()[0]:
            store.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            store.execute(f"CREATE TABLE draws ({_COLUMNS})")
            store.execute("CREATE INDEX by_offer ON draws (bus, price)")
            # If the file was lost, the runs that are still here restore most of it.
            _insert(store, _draws_of_runs(home))
        query = "SELECT * FROM draws WHERE bus = ? AND price = ? ORDER BY rowid"
        keys = {(offer.bus, offer.price) for offer in offers}
        earlier = [_draw(row) for key in keys for row in store.execute(query, key)]
        draws, kept = assign_draws(offers, scale, earlier), set(earlier)
        _insert(store, (draw for draw in draws if draw not in kept))
    return Declaration(scale, tuple(draws))


def all_draws(home: Path) -> list[Draw]:
    """Every draw that the operator has made, whether or not its run is still kept."""
    if (home / NOISE_FILE).is_file():
        with _store(home / NOISE_FILE) as store:
            if store.execute("PRAGMA user_version").fetchone()[0]:
                return list(map(_draw, store.execute("SELECT * FROM draws ORDER BY rowid")))
    return _draws_of_runs(home)


def read_declaration(run_folder: Path) -> Declaration | None:
    path = run_folder / DECLARED_FILE
    return read_document(path, Declaration) if path.exists() else None


def keep_declaration(run_folder: Path, declaration: Declaration) -> None:
    make_folder(run_folder)
    replace_file(run_folder / DECLARED_FILE, to_json(declaration))


@contextmanager
def _store(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        if not path.exists():
            make_folder(path.parent)
            path.touch(0o600)
        with closing(sqlite3.connect(path, isolation_level=None)) as store:
            check_version(store.execute("PRAGMA user_version").fetchone()[0] or 1, path)
            yield store
    except sqlite3.Error as error:
        name = error.sqlite_errorname
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise OSError(f"{path}: cannot be used: {error}") from None
        raise InputError(
            f"{path}: cannot be used: {error}. Restore it from a backup. If you remove it, the"
            " noise of the runs still in this folder is restored, and any other is drawn anew"
        ) from None


def _draws_of_runs(home: Path) -> list[Draw]:
    paths = sorted((home / RUNS_FOLDER).glob(f"*/{DECLARED_FILE}"))
    return list(dict.fromkeys(d for path in paths for d in read_document(path, Declaration).draws))


def _insert(store: sqlite3.Connection, draws: Iterable[Draw]) -> None:
    rows = ((*offer, *rest) for offer, *rest in map(astuple, draws))
    store.executemany("INSERT INTO draws VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def _draw(row: Sequence) -> Draw:
    return Draw(Offer(*row[:-3]), *row[-3:])
