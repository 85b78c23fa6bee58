"""Bid books: from a file as a spreadsheet saves it, or the default one."""

import math
from itertools import permutations
from pathlib import Path

from shared.files.tables import Row, read_table
from shared.model.bids import Bid, fault_of
from shared.model.ties import BusRef, Interconnection
from tieline.inputs import built_in_file

COLUMNS = ("id", "buy_area", "buy_bus", "sell_area", "sell_bus", "price", "max_mw")
SPLIT_COLUMNS = ("buy_price", "sell_price")
# The book of the report's Table 4.3.
DEFAULT_PRICE = 0.1
DEFAULT_MW = 100.0


def read_bids(source: str | Path, public: Interconnection) -> tuple[Bid, ...]:
    """`source` is a file, or else the name of a built-in book such as `two-area-44-bids`."""
    bids, lines = [], dict[str, int]()
    for row in read_table(_path_of(source), COLUMNS, SPLIT_COLUMNS):
        price = row.number("price")
        bid = Bid(
            row.text("id"),
            BusRef(_area(row, "buy_area", public), row.integer("buy_bus")),
            BusRef(_area(row, "sell_area", public), row.integer("sell_bus")),
            price,
            row.number("max_mw"),
            _buy_price(row, price),
        )
        if fault := fault_of(bid, public):
            raise row.error(fault)
        if lines.setdefault(bid.id, row.line) != row.line:
            raise row.error(f"the id {bid.id!r} is repeated: row {lines[bid.id]} has it too")
        bids.append(bid)
    return tuple(bids)


def default_book(
    public: Interconnection, price: float = DEFAULT_PRICE, max_mw: float = DEFAULT_MW
) -> tuple[Bid, ...]:
    """One bid each way between every two boundary buses of different areas."""
    ends = [BusRef(area, bus) for area, buses in public.boundary_buses.items() for bus in buses]
    pairs = [(buy, sell) for buy, sell in permutations(ends, 2) if buy.area != sell.area]
    return tuple(Bid(str(number), *pair, price, max_mw) for number, pair in enumerate(pairs, 1))


def _path_of(source: str | Path) -> str | Path:
    built_in = {path.stem: path for path in built_in_file("").glob("*-bids.csv")}
    return (
        built_in[str(source)] if str(source) in built_in and not Path(source).exists() else source
    )


def _area(row: Row, column: str, public: Interconnection) -> str:
    """A spreadsheet may change a name's case, or turn area 1 into 1.0."""
    text = row.text(column)
    if text in public.areas:
        return text
    alike = [area for area in public.areas if _plain(area) == _plain(text)]
    return alike[0] if len(alike) == 1 else text


def _plain(name: str) -> str | float:
    try:
        return float(name.replace(",", "."))
    except ValueError:
        return name.casefold()


def _buy_price(row: Row, price: float) -> float | None:
    buy, sell = (row.number(column) if row.has(column) else None for column in SPLIT_COLUMNS)
    if sell is None:
        return buy
    if buy is not None and not math.isclose(sell - buy, price, abs_tol=1e-6):
        raise row.error(f"sell_price less buy_price is {sell - buy:g}, but price is {price:g}")
    return sell - price if buy is None else buy
