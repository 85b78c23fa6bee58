"""The diagram of the areas and the flows between them, as shapes for its template."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.result import TieFlow
from shared.arrays import Matrix, Vector
from tieline.report.layout import place_areas
from tieline.report.wording import amount, counted, shortened, tie_name

WIDTH = 900
# Up to these, each tie gets its own arrow; beyond, each pair of neighbours gets one.
MOST_AREAS_WITH_TIES = 4
MOST_TIES_OF_A_PAIR = 4
FEW_AREAS = 8
BOX_HEIGHT = 38
CHARACTER_WIDTH = 8
LABEL_HEIGHT = 15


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


@dataclass(frozen=True)
class Diagram:
    width: float
    height: float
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
    each_tie = len(areas) <= MOST_AREAS_WITH_TIES and most <= MOST_TIES_OF_A_PAIR
    canvas = _canvas(len(areas), most if each_tie else 1)
    places = place_areas(joined, canvas, np.array([max(widths) + 34, BOX_HEIGHT + 30]))
    boxes = [Box(*each) for each in zip(areas, labels, exports, places, widths, strict=True)]
    bundles = [
        [_tie_flow(tie) for tie in own] if each_tie else [_net_flow(own)] for own in pairs.values()
    ]
    arrows = _arrows(bundles, {box.area: box for box in boxes})
    return Diagram(canvas[0], canvas[1], boxes, arrows, each_tie)


def _canvas(area_count: int, side_by_side: int) -> Vector:
    if area_count <= 2:
        return np.array([WIDTH, 70.0 + 45 * side_by_side])
    height = min(260 + 16 * area_count + 40 * (side_by_side - 1), WIDTH)
    return np.array([WIDTH, height]) * max(1.0, math.sqrt(area_count / 45))


def _tie_flow(tie: TieFlow) -> Flow:
    ends = [(tie.from_area, tie.from_bus), (tie.to_area, tie.to_bus)]
    (source, start), (sink, end) = ends if tie.flow_mw >= 0 else ends[::-1]
    label = f"{start}→{end}: {amount(abs(tie.flow_mw), 1)} MW"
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


def _arrows(bundles: list[list[Flow]], boxes: dict[str, Box]) -> list[Arrow]:
    """Congested and large flows choose their labels' places first, and are drawn last."""
    curves = []
    for bundle in bundles:
        along = boxes[bundle[0].sink].at - boxes[bundle[0].source].at
        across = np.array([-along[1], along[0]]) / max(float(np.linalg.norm(along)), 1.0)
        for number, flow in enumerate(bundle):
            start, end = boxes[flow.source].at, boxes[flow.sink].at
            bend = 90 * (number - (len(bundle) - 1) / 2) * across
            curves.append((flow, np.array([start, (start + end) / 2 + bend, end])))
    curves.sort(key=lambda curve: (not curve[0].congested, -curve[0].mw))
    largest = max([1.0, *(flow.mw for flow, _ in curves)])
    taken = [np.array([*box.at, box.width, BOX_HEIGHT]) for box in boxes.values()]
    arrows = []
    for flow, points in curves:
        head_share, label_at = _marks(flow, points, taken)
        head, ahead = _on(points, head_share), _on(points, head_share + 0.01)
        degrees = math.degrees(math.atan2(*(ahead - head)[::-1]))
        width = 1.2 + 3.8 * math.sqrt(flow.mw / largest)
        arrows.append(Arrow(flow, points, width, head, degrees, label_at))
    return arrows[::-1]


def _marks(flow: Flow, points: Matrix, taken: list[Vector]) -> tuple[float, Vector | None]:
    """How far along the curve its head goes, and its label's place. Both are added to `taken`."""

    def claim(at: Vector, *extent: float) -> bool:
        others = np.array(taken)
        if (np.abs(others[:, :2] - at) < (others[:, 2:] + extent) / 2).all(axis=1).any():
            return False
        taken.append(np.array([*at, *extent]))
        return True

    along = points[2] - points[0]
    along = along / max(float(np.linalg.norm(along)), 1.0)
    label_width = 0.85 * CHARACTER_WIDTH * len(flow.label) + 4
    shares = 0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2
    share = next((each for each in shares if claim(_on(points, each), 12, 12)), 0.5)
    across = np.array([along[1], -along[0]]) * (1 if along[0] >= 0 else -1)
    clear = 8 + (abs(across[0]) * label_width + abs(across[1]) * LABEL_HEIGHT) / 2
    spots = (
        _on(points, each) + side * clear * across for each in (share, *shares) for side in (1, -1)
    )
    return share, next((at for at in spots if claim(at, label_width, LABEL_HEIGHT)), None)


def _on(points: Matrix, share: float) -> Vector:
    return np.array([(1 - share) ** 2, 2 * share * (1 - share), share**2]) @ points
