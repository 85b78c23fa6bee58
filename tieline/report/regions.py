"""The critical regions and the path through them, from the areas' answers alone."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from coordinator.results.market import Clearing
from coordinator.results.schedule import Schedule, TieFlow
from shared.arrays import Matrix, Vector
from shared.model.ties import Interconnection
from tieline.report.conversation import Conversation
from tieline.report.plane import BoundarySpace, JointProbe, Plane, plane_through
from tieline.report.polygons import area_of, clipped, rectangle

# Beyond this, a plane shows too little of the search to tell anything.
MOST_DIMENSIONS = 3
# A boundary with more buses has more dimensions, or so many ties that it is slow to find out.
MOST_BOUNDARY_BUSES = 20
MOST_CELLS = 600
# Cells are looked for on a grid with this many points a side; any that it misses are slivers.
GRID = 90
LEAST_SHARE_MET = 0.01
LEAST_SPAN_MW = 10.0
MARGIN = 0.12
_TOO_MANY = "the boundary has too many dimensions for a flat picture to tell anything"


class NoPicture(Exception):
    """Says why the run has no regions to draw."""


@dataclass(frozen=True)
class Cell:
    """Where one piece of each area is the highest. `cost` is their sum at its middle."""

    corners: Matrix
    cost: float


@dataclass(frozen=True)
class Envelope:
    """The joint cost as the pieces have it.

    Where there are too many cells to draw all, `surface` holds grids of both flows and the cost.
    """

    cells: list[Cell]
    surface: Matrix | None


@dataclass(frozen=True)
class RegionMap:
    """Points are the flows of `ties` in MW. The plane is a slice if `dimensions` is above two.

    `path` holds each round's cheapest probe. `disclosed` are intersections of the regions that
    the areas sent, and `allowed` is what the ties' own limits leave of the `window`.
    """

    ties: tuple[TieFlow, TieFlow]
    dimensions: int
    window: Matrix
    allowed: Matrix
    envelope: Envelope
    disclosed: list[Matrix]
    probes: Matrix
    path: dict[int, Vector]


def map_regions(public: Interconnection, result: Schedule, conversation: Conversation) -> RegionMap:
    _check_drawable(public, result)
    boundary = BoundarySpace(public, result)
    if boundary.size > MOST_DIMENSIONS:
        raise NoPicture(_TOO_MANY)
    probes = boundary.joint_probes(conversation)
    if not probes:
        raise NoPicture("this run never asked all areas about one and the same point")
    cheapest = [
        min(same, key=lambda probe: probe.value)
        for _, same in groupby(probes, lambda probe: probe.round)
    ]
    plane = plane_through(boundary, probes, cheapest)
    if plane is None:
        raise NoPicture("the boundary has fewer than two tie flows that can vary independently")
    path = {probe.round: plane.point_of(probe) for probe in cheapest}
    met = [plane.point_of(probe) for probe in plane.anchors if probe.feasible]
    window = _window(np.array([*path.values(), *met, (0.0, 0.0)]), plane)
    allowed = clipped(window, plane.tie_limits())
    current = [each for each in probes if each.feasible and each.round > conversation.last_rise]
    origin = boundary.flows[list(plane.ties)]
    return RegionMap(
        (result.ties[plane.ties[0]], result.ties[plane.ties[1]]),
        boundary.size,
        window + origin,
        allowed + origin,
        _envelope(plane, conversation, allowed),
        [region + origin for region in _disclosed(plane, current, allowed)],
        np.array([plane.point_of(probe) for probe in probes]) + origin,
        {round_: point + origin for round_, point in path.items()},
    )


def _check_drawable(public: Interconnection, result: Schedule) -> None:
    if isinstance(result, Clearing) and result.mechanism != "gcts":
        raise NoPicture("a proxy-bus clearing searches over interchanges, not over the boundary")
    if not result.ties:
        raise NoPicture("the run has no tie flows")
    if len(result.intervals) > 1:
        raise NoPicture(_TOO_MANY)
    limits = [tie.branch.flow_bounds() for tie in public.ties]
    if public.corridors or any(
        tie.limit_mw not in (*map(abs, ends), None)
        for tie, ends in zip(result.ties, limits, strict=False)
    ):
        raise NoPicture("the picture cannot show corridors, or ties that are derated or open")
    sizes = {area: 2 * len(buses) for area, buses in public.boundary_buses.items()}
    states = {area: len(state) for area, state in result.boundary_states.items()}
    if len(result.ties) != len(public.ties) or states != sizes:
        raise NoPicture("the coordinator's folder now describes other ties than this run had")
    if sum(sizes.values()) > 2 * MOST_BOUNDARY_BUSES:
        raise NoPicture(_TOO_MANY)


def _window(points: Matrix, plane: Plane) -> Matrix:
    """Around the path, and reaching only a little beyond the limits of the two ties."""
    low, high = points.min(axis=0), points.max(axis=0)
    span = max((high - low).max(), LEAST_SPAN_MW)
    spare = np.maximum(MARGIN * 2 * span, (span - (high - low)) / 2)
    ties = list(plane.ties)
    least, most = plane.boundary.flow_bounds[ties].T - plane.boundary.flows[ties]
    return rectangle(
        np.maximum(low - spare, np.minimum(least, low) - MARGIN * span),
        np.minimum(high + spare, np.maximum(most, high) + MARGIN * span),
    )


def _envelope(plane: Plane, conversation: Conversation, allowed: Matrix) -> Envelope:
    if len(allowed) < 3:
        return Envelope([], None)
    origin = plane.boundary.flows[list(plane.ties)]
    axes = np.linspace(allowed.min(axis=0), allowed.max(axis=0), GRID).T
    grid = np.stack([*np.meshgrid(*axes), np.ones((GRID, GRID))]).reshape(3, -1)
    points = np.hstack([grid, _surely_met(plane, conversation)])
    on_grid = np.arange(points.shape[1]) < GRID * GRID
    pieces, choices, met = [], [], np.ones_like(on_grid)
    for area in plane.boundary.states:
        own, penalised = _pieces(plane, conversation, area)
        parts = np.array_split(points, GRID, axis=1)
        highest = np.concatenate([(own @ part).argmax(axis=0) for part in parts])
        # An area with few free units has the penalty in all its pieces, across the plane.
        penalised[highest[~on_grid]] = False
        met &= ~penalised[highest]
        pieces.append(own)
        choices.append(highest)
    if met[on_grid].mean() < LEAST_SHARE_MET:
        raise NoPicture("the feasible schedules are too thin a part of the plane to be seen")
    shown = met & (plane.tie_limits() @ points <= 1e-9).all(axis=0)
    found, counts = np.unique(np.column_stack(choices)[shown], axis=0, return_counts=True)
    cells = []
    for choice in found[np.argsort(-counts, kind="stable")[:MOST_CELLS]]:
        chosen = list(zip(pieces, choice, strict=True))
        corners = clipped(allowed, np.vstack([own - own[index] for own, index in chosen]))
        if len(corners) > 2:
            middle = np.append(corners.mean(axis=0), 1.0)
            cost = float(sum(own[index] @ middle for own, index in chosen))
            cells.append(Cell(corners + origin, cost))
    if len(found) <= MOST_CELLS:
        return Envelope(cells, None)
    joint = np.sum([own[highest] for own, highest in zip(pieces, choices, strict=True)], axis=0)
    costs = np.where(shown, (joint * points.T).sum(axis=1), np.nan)[on_grid]
    surface = np.vstack([grid[:2] + origin[:, None], costs]).reshape(3, GRID, GRID)
    return Envelope(cells, surface)


def _surely_met(plane: Plane, conversation: Conversation) -> Matrix:
    """Columns (u, v, 1) well inside the triangle of the schedule and two feasible anchors."""
    met = [each for each in plane.anchors if each.feasible and each.round > conversation.last_rise]
    if len(met) < 2:
        return np.empty((3, 0))
    corners = np.array([(0.0, 0.0, 1.0), *((*plane.point_of(each), 1.0) for each in met)])
    return (np.random.default_rng(0).dirichlet([2, 2, 2], 5 * GRID) @ corners).T


def _pieces(plane: Plane, conversation: Conversation, area: str) -> tuple[Matrix, np.ndarray]:
    """An area's distinct pieces in the plane, and whether each prices a missed state."""
    rounds = [asked[area] for asked in conversation.probes.values() if area in asked]
    answers = [(answer, asked.penalty) for asked in rounds for answer in asked.answers]
    slopes = np.array([answer.piece.slope for answer, _ in answers])
    rows = plane.affine(area, slopes, np.array([answer.piece.intercept for answer, _ in answers]))
    # At the edge of what it can meet, an area may answer with the piece that holds outside.
    penalised = (np.abs(slopes) >= 0.999 * np.array([each for _, each in answers])).any(axis=1)
    penalised |= [not answer.feasible for answer, _ in answers]
    _, distinct = np.unique(rows.round(6), axis=0, return_index=True)
    return rows[distinct], penalised[distinct]


def _disclosed(plane: Plane, probes: list[JointProbe], allowed: Matrix) -> list[Matrix]:
    """(3.9): a critical region of the joint cost is the intersection of one from each area."""
    found = []
    for probe in probes:
        faces = [
            plane.affine(area, answer.region.normals, -answer.region.offsets)
            for area, answer in probe.answers.items()
            if answer.region
        ]
        if len(faces) == len(probe.answers):
            corners = clipped(allowed, np.vstack(faces))
            if area_of(corners) > 1e-6 * area_of(allowed):
                found.append(corners)
    return found
