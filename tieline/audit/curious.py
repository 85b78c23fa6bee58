"""A curious coordinator: it guesses at an area's data from the transcript, and from nothing else.

Seen from the boundary, a unit's MW arrive at the boundary buses in fixed shares w, which sum to
one. While it is marginal and no line binds, the boundary prices λ obey w·λ = its offer. Along w
only that unit moves, so the cut's extent that way is its capacity. The shares can be found:

    at a boundary bus   w is that bus alone, and the offer is an entry of the slope
    from cuts           all cuts in which the unit is marginal lie on the plane w·λ = offer
    from a region       w runs along the faces of the other marginal units
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from shared.arrays import Indices, Matrix, Vector
from shared.messages.area import Region
from shared.tolerances import AUDIT_ROUNDING
from tieline.audit.transcript import Transcript, angles_and_exports

# The effort spent on an area. A keener coordinator could spend more, and find more.
MOST_CUTS = 1500
MOST_REGIONS = 100
MOST_BUSES_FOR_PLANES = 16
PLANES_FROM_CUTS = 20_000
PLANES_FROM_REGION = 500
MOST_EXTENTS = 4000
EVENEST_CUTS = 5


@dataclass(frozen=True)
class Guesses:
    """In $/MWh and MW. `spans` are how far one thing could move; `ends` the area's export there."""

    prices: Vector
    spans: Vector
    ends: Vector


@dataclass(frozen=True)
class _Cuts:
    """The distinct cuts, each with a state at which it was tight."""

    slopes: Matrix
    intercepts: Vector
    states: Matrix

    @property
    def prices(self) -> Matrix:
        return angles_and_exports(self.slopes)[1]


def guess(transcript: Transcript, *, thorough: bool = True) -> Guesses:
    """Unless `thorough`, it only reads off the boundary prices."""
    met = [answer.piece.slope for answer in transcript.answers if answer.feasible]
    prices = [angles_and_exports(slope)[1] for slope in (*transcript.final_slopes, *met)]
    spans, ends = [], []
    if thorough and transcript.answers and len(transcript.states[0]):
        random = np.random.default_rng(0)
        cuts = _distinct_cuts(transcript)
        for which, shares in (_at_boundary_buses(cuts), _from_cuts(cuts, random)):
            prices.append((cuts.prices[which] * shares).sum(axis=1))
            rows = random.permutation(len(which))[:MOST_EXTENTS]
            span, exports = _extents(cuts, which[rows], shares[rows])
            spans.append(span)
            ends.append(exports)
        with_regions = [answer for answer in transcript.answers if answer.region]
        for answer in with_regions[-MOST_REGIONS:]:
            assert answer.region
            shares = _from_region(answer.region, random)
            prices.append(shares @ angles_and_exports(answer.piece.slope)[1])
            spans.append(_widths(answer.region, shares))
            ends.append(_total_export_limits(answer.region))
    found = distinct_values(prices)
    is_penalty = np.isclose(np.abs(found)[:, None], list(transcript.penalties)).any(axis=1)
    return Guesses(
        found[~is_penalty], distinct_values(spans), distinct_values([np.abs(end) for end in ends])
    )


def pooled(parts: Iterable[Guesses]) -> Guesses:
    columns = zip(*((each.prices, each.spans, each.ends) for each in parts), strict=True)
    return Guesses(*(distinct_values(list(column)) for column in columns))


def demand_change(before: Transcript, after: Transcript) -> float:
    """One estimate in MW, or NaN. A cut rises by about its price for each MW of net demand.

    That is exact if the price is the same at all buses, so the most even cuts are used.
    """
    earlier, later = _intercepts(before), _intercepts(after)
    found = []
    for slope in earlier.keys() & later.keys():
        _, prices = angles_and_exports(np.array(slope))
        if prices.any() and (mean := prices.mean()):
            found.append((np.ptp(prices) / abs(mean), (later[slope] - earlier[slope]) / mean))
    evenest = [mw for _, mw in sorted(found)[:EVENEST_CUTS]]
    return float(np.median(evenest)) if evenest else math.nan


def _intercepts(transcript: Transcript) -> dict[tuple[float, ...], float]:
    """The highest that is known for each slope."""
    found: dict[tuple[float, ...], float] = {}
    for cut in (answer.piece for answer in transcript.answers):
        if not math.isnan(cut.intercept):
            slope = tuple(np.round(cut.slope, 6).tolist())
            found[slope] = max(cut.intercept, found.get(slope, -math.inf))
    return found


def distinct_values(parts: list[Vector]) -> Vector:
    values = np.concatenate([np.empty(0), *parts])
    values = np.sort(values[np.isfinite(values) & (np.abs(values) > 1e-4)])
    return values[np.diff(values, prepend=-np.inf) > AUDIT_ROUNDING * np.abs(values)]


def distinct_rows(matrix: Matrix) -> Indices:
    return np.sort(np.unique(np.round(matrix, 6) + 0.0, axis=0, return_index=True)[1])


def _distinct_cuts(transcript: Transcript) -> _Cuts:
    slopes = np.array([answer.piece.slope for answer in transcript.answers])
    intercepts = np.array([answer.piece.intercept for answer in transcript.answers])
    kept = distinct_rows(slopes)[-MOST_CUTS:]
    return _Cuts(slopes[kept], intercepts[kept], np.array(transcript.states)[kept])


def _at_boundary_buses(cuts: _Cuts) -> tuple[Indices, Matrix]:
    """A price that recurs at a bus while others change is pinned by a unit there."""
    count = cuts.prices.shape[1]
    found = []
    for bus, column in enumerate(np.round(cuts.prices, 6).T):
        _, firsts, repeats = np.unique(column, return_index=True, return_counts=True)
        found += [(cut, bus) for cut in firsts[(repeats > 1) | (count == 1)]]
    which, buses = np.array(found, dtype=np.int32).reshape(-1, 2).T
    return which, np.eye(count)[buses]


def _from_cuts(cuts: _Cuts, random: np.random.Generator) -> tuple[Indices, Matrix]:
    """Planes that hold more cuts than it takes to fix them, with each of those cuts."""
    prices = cuts.prices
    count = prices.shape[1]
    which, found = [np.empty(0, dtype=np.int32)], [np.empty((0, count))]
    if 1 < count <= MOST_BUSES_FOR_PLANES:
        unlike = distinct_rows(prices)
        chosen = prices[unlike[_subsets(len(unlike), count, PLANES_FROM_CUTS, random)]]
        shares, sound = _shares_along(chosen[:, 1:] - chosen[:, :1])
        planes = np.column_stack([shares, (shares * chosen[sound, 0]).sum(axis=1)])
        within = AUDIT_ROUNDING * (1 + np.abs(prices).max(axis=1) / 100)
        for some in np.array_split(planes[distinct_rows(planes)], 1 + len(planes) // 2000):
            on_it = np.abs(some[:, :-1] @ prices.T - some[:, -1:]) <= within
            plane, cut = np.nonzero(on_it & (on_it[:, unlike].sum(axis=1) > count)[:, None])
            which.append(cut.astype(np.int32))
            found.append(some[plane, :-1])
    return np.concatenate(which), np.concatenate(found)


def _from_region(region: Region, random: np.random.Generator) -> Matrix:
    _, normals = angles_and_exports(region.normals)
    count = normals.shape[1]
    if count > MOST_BUSES_FOR_PLANES:
        return np.empty((0, count))
    normals = normals[np.abs(normals).max(axis=1, initial=0.0) > AUDIT_ROUNDING]
    normals = normals / normals[np.arange(len(normals)), np.abs(normals).argmax(axis=1), None]
    normals = normals[distinct_rows(normals)]
    return _shares_along(normals[_subsets(len(normals), count - 1, PLANES_FROM_REGION, random)])[0]


def _subsets(total: int, size: int, most: int, random: np.random.Generator) -> Indices:
    """All of them if they are few. Otherwise a sample, of items that lie near each other."""
    if math.comb(total, size) <= most:
        every = list(combinations(range(total), size))
        return np.array(every, dtype=np.int32).reshape(len(every), size)
    window = min(total, 20 * size)
    starts = random.integers(total - window + 1, size=(most, 1))
    return (starts + random.random((most, window)).argsort(axis=1)[:, :size]).astype(np.int32)


def _shares_along(normals: np.ndarray) -> tuple[Matrix, Indices]:
    """For each stack of normals, the shares that are orthogonal to all, if none is negative."""
    stacks, _, count = normals.shape
    normals = normals / np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), AUDIT_ROUNDING)
    systems = np.concatenate([normals, np.ones((stacks, 1, count))], axis=1)
    sound = np.flatnonzero(np.linalg.svd(systems, compute_uv=False)[:, -1] > AUDIT_ROUNDING)
    shares = np.linalg.inv(systems[sound])[:, :, -1]
    plausible = (shares >= -AUDIT_ROUNDING).all(axis=1)
    return shares[plausible], sound[plausible].astype(np.int32)


def _extents(cuts: _Cuts, which: Indices, shares: Matrix) -> tuple[Vector, Vector]:
    """How far along its shares each cut stays the highest known, and the exports at the ends."""
    states, rows = cuts.states[which], np.arange(len(which))
    heights = states @ cuts.slopes.T + cuts.intercepts
    gains = shares @ cuts.prices.T
    gains -= gains[rows, which, None]
    with np.errstate(all="ignore"):
        steps = (heights[rows, which, None] - heights) / gains
    back = steps.max(axis=1, where=gains < -100 * AUDIT_ROUNDING, initial=-np.inf)
    ahead = steps.min(axis=1, where=gains > 100 * AUDIT_ROUNDING, initial=np.inf)
    exports = states[:, shares.shape[1] :].sum(axis=1)
    return ahead - back, np.concatenate([exports + back, exports + ahead])


def _widths(region: Region, shares: Matrix) -> Vector:
    """The MW along each of the shares between each two opposite faces."""
    one, other = np.nonzero(
        np.triu(region.normals @ region.normals.T < AUDIT_ROUNDING**2 * 100 - 1)
    )
    rates = np.abs(shares @ angles_and_exports(region.normals[one])[1].T)
    widths = np.broadcast_to(region.offsets[one] + region.offsets[other], rates.shape)
    return widths[rates > AUDIT_ROUNDING] / rates[rates > AUDIT_ROUNDING]


def _total_export_limits(region: Region) -> Vector:
    """The faces that bound a plain sum of exports, in MW."""
    angles, exports = angles_and_exports(np.abs(region.normals))
    largest = exports.max(axis=1, initial=0.0)
    plain = ((exports < AUDIT_ROUNDING) | (exports > largest[:, None] - AUDIT_ROUNDING)).all(axis=1)
    plain &= (angles < AUDIT_ROUNDING).all(axis=1) & (largest > AUDIT_ROUNDING)
    return region.offsets[plain] / largest[plain]
