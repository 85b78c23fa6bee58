"""The picture of the critical regions."""

from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, Polygon

from shared.arrays import Vector
from tieline.report.drawing import GREY, INK, ORANGE, RED, WIDTH_INCHES, drawing, with_commas
from tieline.report.regions import RegionMap
from tieline.report.wording import tie_name

MOST_PROBES = 400
MOST_LABELS = 12
# Stops of the path that are closer than this share of the window get one label.
CROWDED = 0.06
_UNMET = "#eceef1"
_COSTS = ListedColormap(colormaps["GnBu"](np.linspace(0.14, 0.75, 24)))


def region_chart(regions: RegionMap, width: float = WIDTH_INCHES) -> Markup:
    label = "The critical regions, and the search's path through them to the schedule"
    with drawing("regions", label, 2.2 + 0.3 * width, width) as made:
        axes = made.figure.subplots()
        keys = [*_draw_path(axes, regions), *_draw_regions(axes, regions)]
        low, high = regions.window.min(axis=0), regions.window.max(axis=0)
        first, second = (f"Flow {tie_name(tie, 16)}, MW" for tie in regions.ties)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=first, ylabel=second)
        made.figure.legend(
            handles=keys, loc="outside lower center", ncols=3, fontsize=9, columnspacing=1.2
        )
    return made.svg


def _draw_regions(axes: Axes, regions: RegionMap) -> list[Artist]:
    keys: list[Artist] = []
    envelope = regions.envelope
    if len(regions.allowed):
        axes.add_patch(Polygon(regions.allowed, facecolor=_UNMET, edgecolor=GREY, linewidth=0.8))
    if envelope.cells:
        cells = PolyCollection([cell.corners for cell in envelope.cells], cmap=_COSTS)
        cells.set(edgecolor="white", linewidth=0.9 if len(envelope.cells) < 100 else 0.3)
        cells.set_array([cell.cost for cell in envelope.cells])
        if envelope.surface is not None:
            cells.autoscale()
            axes.contourf(*envelope.surface, levels=_COSTS.N, cmap=_COSTS, norm=cells.norm)
        axes.add_collection(cells)
        if len(envelope.cells) > 1:
            bar = axes.figure.colorbar(cells, ax=axes, format=with_commas(), pad=0.02, aspect=30)
            bar.set_label("Cost in mid-region, $/h")
            bar.outline.set_visible(False)
        keys.append(Patch(facecolor=_COSTS(0.55), label="Region, from the cuts"))
    if regions.disclosed:
        outline: dict[str, Any] = {"facecolor": "none", "edgecolor": ORANGE, "linewidth": 1.5}
        axes.add_collection(PolyCollection(regions.disclosed, **outline))
        keys.append(Patch(label="Region, as disclosed", **outline))
    keys.append(Patch(facecolor=_UNMET, edgecolor=GREY, label="Infeasible for an area"))
    return keys


def _draw_path(axes: Axes, regions: RegionMap) -> list[Artist]:
    schedule = np.array([tie.flow_mw for tie in regions.ties])
    some = regions.probes[:: 1 + len(regions.probes) // MOST_PROBES]
    path = np.array([*regions.path.values(), schedule])
    many = len(path) > 3 * MOST_LABELS
    keys = [
        *axes.plot(*some.T, ".", color=GREY, markersize=3.5, alpha=0.7, label="Trial point"),
        *axes.plot(
            *path.T,
            "o-",
            color=INK,
            markersize=3 if many else 5,
            linewidth=0.7 if many else 1.4,
            label="Each round's cheapest",
        ),
        *axes.plot(*schedule, "*", color=RED, mec="white", ms=18, zorder=5, label="Schedule"),
    ]
    span = np.ptp(regions.window, axis=0)
    for text, point in _stops(regions.path, span):
        axes.annotate(
            text,
            (point[0], point[1]),
            (7, 8),
            textcoords="offset points",
            fontsize=9,
            fontweight="bold",
            bbox={"boxstyle": "round,pad=0.18", "fc": "white", "ec": "none", "alpha": 0.85},
        )
    return list(keys)


def _stops(path: dict[int, Vector], span: Vector) -> list[tuple[str, Vector]]:
    """Round numbers that do not cover each other. The path's end has the first claim."""
    stops: list[tuple[list[int], Vector]] = []
    for round_, point in reversed(path.items()):
        near = [bool((np.abs(point - at) < CROWDED * span).all()) for _, at in stops]
        if not any(near):
            stops.append(([round_], point))
        elif near[-1] and not any(round_ < other < stops[-1][0][-1] for other in path):
            stops[-1][0].append(round_)
    return [
        (f"{rounds[-1]}–{rounds[0]}" if rounds[1:] else str(rounds[0]), point)
        for rounds, point in stops[:1] + stops[1:][1 - MOST_LABELS :]
    ]
