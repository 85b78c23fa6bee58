"""The diagram of the areas and the flows between them, as shapes for its template."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from coordinator.results.schedule import TieFlow
from shared.arrays import Matrix, Vector
from tieline.report.layout import place_areas
from tieline.report.wording import amount, counted, shortened, tie_name

WIDTH = 900
# Up to these, each tie gets its own arrow; beyond, each pair of neighbours gets one.
MOST_AREAS_WITH_TIES = 4
MOST_TIES_BY_AREAS = 16
FEW_AREAS = 8
MOST_LABELS = 40
BOX_HEIGHT = 38
CHARACTER_WIDTH = 8
LABEL_HEIGHT = 13
# Where along an arrow its head may go, the best first.
SHARES = 0.5, 0.57, 0.43, 0.64, 0.36, 0.71, 0.29, 0.78, 0.22
# How far an arrow may bend to pass other areas, the straightest first.
DETOURS = (0.0, *(side * bend for bend in (30.0, 60.0, 90.0, 130.0) for side in (1, -1)))


@dataclass(frozen=True)
class Box:
    area: str
    label: str
    export_mw: float
    at: Vector
    width: float


@dataclass(frozen=True)
class Flow:
    """`mw` is not negative, and goes from `source` to `sink`."""

    source: str
    sink: str
    mw: float
    congested: bool
    label: str
    description: str


@dataclass(frozen=True)
class Arrow:
    """A quadratic curve through `points`, with its head and label where there was room."""

    flow: Flow
    points: Matrix
    width: float
    head: Vector
    degrees: float
    label_at: Vector | None
    label_degrees: float


@dataclass(frozen=True)
class Diagram:
    corner: Vector
    size: Vector
    boxes: list[Box]
    arrows: list[Arrow]
    each_tie: bool


def draw_network(areas: Sequence[str], ties: Sequence[TieFlow]) -> Diagram:
    index = {area: number for number, area in enumerate(areas)}
    pairs: dict[tuple[int, int], list[TieFlow]] = defaultdict(list)
    exports, joined = np.zeros(len(areas)), np.zeros((len(areas), len(areas)))
    for tie in ties:
        start, end = index[tie.from_area], index[tie.to_area]
        pairs[min(start, end), max(start, end)].append(tie)
        exports[start] += tie.flow_mw
        exports[end] -= tie.flow_mw
        joined[start, end] = joined[end, start] = 1
    few = len(areas) <= FEW_AREAS
    labels = [shortened(area, 26 if few else 10) for area in areas]
    widths = [max(92 if few else 58, 16 + CHARACTER_WIDTH * len(label)) for label in labels]
    most = max(map(len, pairs.values()), default=0)
    each_tie = len(areas) <= MOST_AREAS_WITH_TIES and most * len(areas) <= MOST_TIES_BY_AREAS
    canvas = _canvas(len(areas), most if each_tie else 1)
    places = place_areas(joined, canvas, np.array([max(widths), BOX_HEIGHT]))
    boxes = [Box(*each) for each in zip(areas, labels, exports, places, widths, strict=True)]
    bundles = [
        [_tie_flow(tie) for tie in own] if each_tie else [_net_flow(own)] for own in pairs.values()
    ]
    arrows = _arrows(bundles, {box.area: box for box in boxes}, each_tie)
    # Bent arrows and their labels may leave the canvas.
    marks = np.array([at for each in arrows for at in (each.head, each.label_at) if at is not None])
    corner = np.minimum(marks.min(axis=0) - 2 * LABEL_HEIGHT, 0.0)
    size = np.maximum(marks.max(axis=0) + 2 * LABEL_HEIGHT, canvas) - corner
    return Diagram(corner, size, boxes, arrows, each_tie)


def _canvas(area_count: int, side_by_side: int) -> Vector:
    if area_count <= 2:
        return np.array([WIDTH, 70.0 + 45 * side_by_side])
    height = min(260 + 16 * area_count + 40 * (side_by_side - 1), WIDTH)
    return np.array([WIDTH, height]) * max(1.0, math.sqrt(area_count / 45))


def _tie_flow(tie: TieFlow) -> Flow:
    ends = [(tie.from_area, tie.from_bus), (tie.to_area, tie.to_bus)]
    (source, start), (sink, end) = ends if tie.flow_mw >= 0 else ends[::-1]
    label = f"{amount(abs(tie.flow_mw), 1)} MW, bus {start} to {end}"
    description = f"{tie_name(tie)}: {amount(tie.flow_mw)} MW{', congested' * tie.congested}"
    return Flow(source, sink, abs(tie.flow_mw), tie.congested, label, description)


def _net_flow(ties: Sequence[TieFlow]) -> Flow:
    ends = ties[0].from_area, ties[0].to_area
    mw = sum(tie.flow_mw if tie.from_area == ends[0] else -tie.flow_mw for tie in ties)
    source, sink = ends if mw >= 0 else ends[::-1]
    congested = sum(tie.congested for tie in ties)
    description = (
        f"{source} → {sink}: {amount(abs(mw))} MW over {counted(len(ties), 'tie')},"
        f" {congested or 'none'} congested"
    )
    return Flow(source, sink, abs(mw), congested > 0, amount(abs(mw), 0), description)


def _arrows(bundles: list[list[Flow]], boxes: dict[str, Box], each_tie: bool) -> list[Arrow]:
    """Congested and large flows choose their labels' places first, and are drawn last."""
    taken = [np.array([*box.at, box.width, BOX_HEIGHT]) for box in boxes.values()]
    curves = []
    for bundle in bundles:
        along = boxes[bundle[0].sink].at - boxes[bundle[0].source].at
        across = np.array([-along[1], along[0]]) / max(float(np.linalg.norm(along)), 1.0)
        for number, flow in enumerate(bundle):
            start, end = boxes[flow.source].at, boxes[flow.sink].at
            bends = [90 * (number - (len(bundle) - 1) / 2)] if bundle[1:] else DETOURS
            options = [np.array([start, (start + end) / 2 + each * across, end]) for each in bends]
            curves.append((flow, min(options, key=lambda each: _boxes_crossed(each, taken))))
    curves.sort(key=lambda curve: (not curve[0].congested, -curve[0].mw))
    largest = max([1.0, *(flow.mw for flow, _ in curves)])
    arrows = []
    for rank, (flow, points) in enumerate(curves):
        labelled = not each_tie and (flow.congested or rank < MOST_LABELS)
        head_share, label_at = _marks(flow, points, taken, labelled)
        head, ahead = _on(points, head_share), _on(points, head_share + 0.01)
        degrees = math.degrees(math.atan2(*(ahead - head)[::-1]))
        width = 1.2 + 3.8 * math.sqrt(flow.mw / largest)
        slant = 0.0
        if each_tie:
            # A tie's label is long, so it runs along its arrow.
            slant = (
                round(math.degrees(math.atan2(*(points[2] - points[0])[::-1]))) + 90
            ) % 180 - 90
            label_at = head + 17 * np.array([np.sin(np.radians(slant)), -np.cos(np.radians(slant))])
        arrows.append(Arrow(flow, points, width, head, degrees, label_at, slant))
    return arrows[::-1]


def _boxes_crossed(points: Matrix, boxes: list[Vector]) -> int:
    along = np.array([_on(points, share) for share in np.linspace(0, 1, 40)])
    middles, extents = np.hsplit(np.array(boxes), 2)
    return int((np.abs(along[:, None] - middles) < extents / 2 + 5).all(axis=2).any(axis=0).sum())


def _marks(
    flow: Flow, points: Matrix, taken: list[Vector], labelled: bool
) -> tuple[float, Vector | None]:
    """How far along the curve its head goes, and its label's place. Both are added to `taken`."""
    others = np.array(taken)

    def is_free(mark: Vector) -> bool:
        reach = (others[:, 2:] + mark[2:]) / 2
        return not (np.abs(others[:, :2] - mark[:2]) < reach).all(axis=1).any()

    along = (points[2] - points[0]) / max(float(np.linalg.norm(points[2] - points[0])), 1.0)
    above = np.array([along[1], -along[0]]) * (1 if along[0] >= 0 else -1)
    extent = np.array([0.85 * CHARACTER_WIDTH * len(flow.label) + 9, LABEL_HEIGHT])
    aside = above * (7 + 3 * flow.congested + np.abs(above) @ extent / 2)
    heads = {share: np.array([*_on(points, share), 15, 15]) for share in SHARES}
    heads = {share: head for share, head in heads.items() if is_free(head)}
    # A label that is not beside its own head would be read as another arrow's.
    for (share, head), side in product(heads.items(), (1, -1) * labelled):
        if is_free(label := np.array([*(head[:2] + side * aside), *extent])):
            taken += [head, label]
            return share, label[:2]
    taken += list(heads.values())[:1]
    return next(iter(heads), 0.5), None


def _on(points: Matrix, share: float) -> Vector:
    return np.array([(1 - share) ** 2, 2 * share * (1 - share), share**2]) @ points
