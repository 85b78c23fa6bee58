"""The graph of cuts against a list of all its paths, and the checks of an area's replies."""

from itertools import product

import numpy as np
import pytest

from coordinator.methods.search.checks import InvalidReply, with_reply
from coordinator.methods.search.cuts import Cuts
from shared.messages.area import Piece
from shared.messages.intervals import Chain, ChainAnswer, ChainsReply
from shared.model.boundary import Boundary


def random_cuts(random, boundary, count):
    intervals, size = boundary.entries_by_interval.shape
    chains = [
        Chain(
            tuple(Piece(random.normal(size=size), random.normal()) for _ in range(intervals)),
            tuple(random.integers(1, 4, intervals - 1)),
        )
        for _ in range(count)
    ]
    return chains, Cuts.of(chains, boundary.entries_by_interval)


@pytest.mark.parametrize("intervals", [1, 2, 3])
def test_the_highest_cut_is_the_highest_of_all_splices(intervals):
    random, boundary = np.random.default_rng(0), Boundary((1, 2), intervals, (("flow", 1),))
    chains, cuts = random_cuts(random, boundary, 6)
    state = random.normal(size=boundary.size)
    parts = boundary.by_interval(state)
    highest = max(
        sum(chain.pieces[t].at(parts[t]) for t, chain in enumerate(path))
        for path in product(chains, repeat=intervals)
        if all(path[t].labels[t] == path[t + 1].labels[t] for t in range(intervals - 1))
    )
    assert cuts.highest(state[None])[0] == pytest.approx(highest)
    assert cuts.mean(random.random(len(cuts))).at(state) <= highest
    assert len(cuts.joined(cuts, state)) == len(cuts)


@pytest.mark.parametrize("intervals", [1, 3])
def test_pruning_keeps_whole_paths_and_the_most_influential(intervals):
    random = np.random.default_rng(0)
    _, cuts = random_cuts(random, Boundary((1,), intervals), 200)
    influences = random.random(len(cuts))
    kept = cuts.pruned(influences)
    assert cuts.room <= len(kept) < cuts.room + intervals
    assert np.isfinite(kept.depths(np.zeros((len(kept), 1)))).all()
    assert cuts.intercepts[influences.argmax()] in kept.intercepts


def flat(height):
    return Chain((Piece(np.zeros(2), height),), ())


@pytest.mark.parametrize(
    ("value", "height", "fault"),
    [
        (15.0, 16.0, "lies above its own values"),
        (9.0, 9.0, "contradicts its earlier pieces"),
        (21.0, 21.0, "contradicts an earlier value"),
        (np.nan, 15.0, "not finite"),
    ],
)
def test_a_reply_that_cannot_be_true_is_refused(value, height, fault):
    earlier, known = Cuts.of([flat(10.0)], np.arange(2)[None]), (np.ones(2), 20.0)

    def check(value, height):
        reply = ChainsReply((ChainAnswer(value, True, flat(height)),))
        return with_reply("1", earlier, np.zeros((1, 2)), reply, known)

    assert check(15.0, 15.0).intercepts.tolist() == [15.0]
    with pytest.raises(InvalidReply, match=fault):
        check(value, height)
