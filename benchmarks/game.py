"""The CTS game: how fast repeated play runs, and how often bidders play the Nash action.

python -m benchmarks.game
"""

import statistics
import time

from tieline.game.learning import learn_bids, summarise
from tieline.game.model import CtsGame
from tieline.game.rule import Rule
from tieline.game.spread import Spread

ALPHA, BETA = 40.06, 0.026833
MARKETS = {"intermediate": (298, 223, 194, 149, 893), "high": (596, 522, 640, 373, 893)}
ROUNDS, SEEDS = 3000, 20
TARGET_SECONDS = 1.0


def measure(label: str, game: CtsGame) -> list[float]:
    """Print a row of rates, and return the CPU seconds of each run."""
    plays, seconds = [], []
    for seed in range(SEEDS):
        start = time.process_time()
        plays.append(learn_bids(game, rounds=ROUNDS, seed=seed))
        seconds.append(time.process_time() - start)
    summary = summarise(plays)
    shares = " ".join(f"{share:6.1%}" for share in summary.nash_share)
    print(f"{label:<36}{shares:>34}{summary.schedule_mw:9.1f}{summary.price:7.2f}")
    return seconds


def main() -> int:
    spread = Spread.affine(ALPHA, BETA)
    print(
        f"{f'{SEEDS} seeds of {ROUNDS} rounds':<36}{'Nash action, by bidder':>34}{'MW':>9}  $/MWh"
    )
    seconds = []
    for rule in Rule:
        for regime, liquidity_mw in MARKETS.items():
            seconds += measure(f"{regime}, {rule}", CtsGame(spread, liquidity_mw, rule=rule))

    print(
        f"\n{ROUNDS} rounds with five bidders: {statistics.median(seconds):.3f} s of CPU at the "
        f"median, {max(seconds):.3f} s at most; the target is {TARGET_SECONDS:g} s"
    )
    return int(max(seconds) >= TARGET_SECONDS)


if __name__ == "__main__":
    raise SystemExit(main())
