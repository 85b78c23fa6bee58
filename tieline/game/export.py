"""Results of the game as CSV files. Every row carries the format version."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from shared.errors import InputError
from shared.files.tables import write_table
from tieline.game import FORMAT_VERSION
from tieline.game.equilibrium import Equilibrium
from tieline.game.history import SYNTHETIC, History
from tieline.game.learning import Play
from tieline.game.sweep import liquidity_ratio

Record = Mapping[str, object]


def check_new_files(*paths: Path | None) -> None:
    """Refuse, before any work, outputs that would replace a file or each other."""
    seen = set()
    for path in filter(None, paths):
        if os.path.lexists(path):
            raise InputError(f"{path} already exists, and is not overwritten; name a new file")
        if os.path.realpath(path) in seen:
            raise InputError(f"{path} is named twice; each output needs its own file")
        seen.add(os.path.realpath(path))


@contextmanager
def creating(path: Path) -> Iterator[None]:
    """Claim a new file for the block to fill, and remove it if the block fails."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        try:
            yield
        except BaseException:
            path.unlink(missing_ok=True)
            raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_records(path: Path, records: Iterable[Record]) -> None:
    remaining = iter(records)
    first = next(remaining)
    rows = ([*record.values(), FORMAT_VERSION] for record in chain([first], remaining))
    with creating(path):
        write_table(path, [*first, "format_version"], rows)


def bidder_records(result: Equilibrium) -> Iterator[Record]:
    """A row for each bidder, and again for the bounded answer if there is one."""
    columns = ("liquidity_mw", "theta", "allocation_mw", "payoff", "deviation_gain")
    for at in range(len(result.theta)):
        values = {column: getattr(result, column)[at] for column in columns}
        yield {"rule": result.rule, "bidder": at + 1, **values}
    if result.bounded:
        yield from bidder_records(result.bounded)


def round_records(plays: Sequence[Play]) -> Iterator[Record]:
    """A row for each round of each run: the series of Figures 2.3, 2.4 and 2.6."""
    for play in plays:
        series = {
            "schedule_mw": play.schedule_mw,
            "schedule_ratio": play.schedule_ratio,
            "price": play.price,
            "realised_price": play.realised_price,
            "efficiency": play.efficiency,
        }
        by_bidder = {
            "theta": play.theta,
            "reward": play.reward,
            "nash_share": play.cumulative_nash_share,
        }
        for name, matrix in by_bidder.items():
            series |= {f"{name}_{at}": column for at, column in enumerate(matrix.T, start=1)}
        for at in range(len(play.price)):
            values = {name: float(column[at]) for name, column in series.items()}
            yield {"rule": play.game.rule, "seed": play.seed, "round": at + 1, **values}


def sweep_records(points: Sequence[Equilibrium]) -> Iterator[Record]:
    columns = ("regime", "schedule_mw", "price", "efficiency", "welfare_loss", "max_deviation_gain")
    for point in points:
        yield {
            "rule": point.rule,
            "fee": point.fee,
            "liquidity_ratio": liquidity_ratio(point),
            "total_liquidity_mw": sum(point.liquidity_mw),
            **{column: getattr(point, column) for column in columns},
            "is_equilibrium": point.is_equilibrium,
            "has_negative_allocation": point.bounded is not None,
        }


def synthetic_records(history: History) -> Iterator[Record]:
    for flow_mw, a, b in zip(history.flow_mw, history.price_a, history.price_b, strict=True):
        yield {"source": SYNTHETIC, "flow_mw": flow_mw, "price_a": a, "price_b": b}
