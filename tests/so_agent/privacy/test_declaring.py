"""Each offer gets its noise once, and keeps it."""

import random
import sqlite3
from contextlib import closing
from itertools import pairwise

import pytest

from shared.errors import InputError
from shared.model.branches import Cost, DcLink
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range, Wind
from so_agent.privacy import draws
from so_agent.privacy.declaring import NOISE_FILE, all_draws, declare, keep_declaration
from so_agent.privacy.offers import offers_of, with_prices


def curve(prices, corners=(), height=0.0):
    lines = [(prices[0], height)]
    for (before, after), mw in zip(pairwise(prices), corners, strict=True):
        lines.append((after, lines[-1][1] - (after - before) * mw))
    return Cost(tuple(lines))


def unit(row, *prices, corners=(), max_mw=100.0):
    return Generator(1, 0.0, max_mw, curve(prices, corners), row)


def area(*units):
    return Grid((Bus(1), Bus(2)), (), units)


def declared(home, *units, scale=1.0):
    return [draw.declared for draw in declare(area(*units), scale, home).draws]


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr(draws, "SOURCE", random.Random(0))


def test_every_kind_of_offer_gets_noise_and_nothing_else_changes(tmp_path):
    squared = Generator(2, 5.0, 50.0, Cost(((12.0, 400.0),), 0.03), 2)
    grid = Grid(
        (Bus(1), Bus(2)),
        (Line(1, 2, DcLink(0.0, 30.0, cost=Cost(((1.5, 9.0),)))),),
        (unit(1, 10.0, 20.0, 30.0, corners=(25.5, 60.0)), squared, unit(3, 0.0)),
        (Load(1, Range(5, 9), 500.0), Load(2, Range(3, 3))),
        (Wind(2, Range(0, 20), 15.0),),
    )
    true = [offer.price for offer in offers_of(grid)]
    assert true == [10, 20, 30, 12, 0, 1.5, 500, 15]
    noisy = declare(grid, 0.5, tmp_path).grid(grid)
    assert all(
        0 < abs(o.price - price) < 5 for o, price in zip(offers_of(noisy), true, strict=True)
    )
    assert with_prices(noisy, true) == with_prices(grid, true)
    assert noisy.generators[1].cost.quadratic == 0.03 and noisy.loads[1].shed_cost is None
    costs = [*(each.cost for each in noisy.generators), noisy.lines[0].branch.cost]
    assert [cost.at(0.0) for cost in costs] == [0.0] * 4


def test_a_curve_stays_convex_with_its_corners_where_they_were():
    (noisy,) = with_prices(area(unit(1, 10, 11, 12, corners=(20, 50))), [13, 9, 12]).generators
    assert [noisy.cost.at(mw) for mw in (0, 20, 50, 100)] == pytest.approx([0, 180, 540, 1190])


def test_no_digit_of_a_true_price_or_height_survives_in_the_corners():
    rng = random.Random(0)
    for _ in range(300):
        corners = sorted(round(rng.uniform(at, at + 50), rng.randint(0, 5)) for at in (-60, 1, 70))
        prices = [sorted(rng.sample(range(-999, 9999), 4)) for _ in range(2)]
        costs = [curve([p / 97 for p in each], corners, rng.uniform(0, 1e4)) for each in prices]
        one, two = (with_prices(area(Generator(1, -80, 150, c)), [5, 6, 7, 8]) for c in costs)
        assert one == two


def test_equal_offers_get_noise_of_their_own(tmp_path):
    twins = unit(1, 20.0), unit(2, 20.0), unit(0, 20.0), unit(0, 20.0)
    first = declared(tmp_path, *twins)
    assert len(set(first)) == 4
    assert declared(tmp_path, *twins) == first
    assert declared(tmp_path, twins[1]) == [first[1]]


def test_an_offer_keeps_its_noise_until_it_changes_and_when_it_comes_back(tmp_path):
    a, b, c = declared(tmp_path, unit(1, 10.0), unit(2, 20.0, 30.0, corners=(50,)))
    changed = declared(tmp_path, unit(2, 20.0, 31.0, corners=(60,)))
    assert changed[0] == b and changed[1] - 31 != pytest.approx(c - 30)
    assert declared(tmp_path, unit(1, 10.0), unit(2, 20.0, 30.0, corners=(50,))) == [a, b, c]
    assert declared(tmp_path, unit(1, 10.0, max_mw=70.0)) == [a]
    assert declared(tmp_path, unit(7, 10.0)) == [a]
    assert len(all_draws(tmp_path)) == 4


def test_each_scale_has_its_own_draws(tmp_path):
    one, five, again = (declared(tmp_path, unit(1, 10.0), scale=b) for b in (1.0, 5.0, 1.0))
    assert one == again != five


def test_a_lost_file_is_restored_from_the_runs(tmp_path):
    first = declare(area(unit(1, 10.0)), 1.0, tmp_path)
    keep_declaration(tmp_path / "runs" / "first", first)
    for lose in (lambda path: path.unlink(), lambda path: path.write_bytes(b"")):
        lose(tmp_path / NOISE_FILE)
        assert declare(area(unit(1, 10.0)), 1.0, tmp_path) == first


def test_a_damaged_or_newer_file_is_refused_and_never_replaced(tmp_path):
    declared(tmp_path, unit(1, 10.0))
    with closing(sqlite3.connect(tmp_path / NOISE_FILE)) as store:
        store.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="upgrade Tieline"):
        declared(tmp_path, unit(1, 10.0))
    (tmp_path / NOISE_FILE).write_text("no database " * 20)
    with pytest.raises(InputError, match="Restore it from a backup"):
        declared(tmp_path, unit(1, 10.0))
    assert (tmp_path / NOISE_FILE).read_text().startswith("no database")
