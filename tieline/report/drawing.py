"""Matplotlib figures as SVG that can stand inside a page, or alone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from markupsafe import Markup, escape
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Told apart by readers with any kind of colour vision.
BLUE, ORANGE, GREEN, RED = "#1769aa", "#d98200", "#00876c", "#c62828"
INK, GREY, FAINT = "#1c2430", "#5b6675", "#e3e7ec"
WIDTH_INCHES = 9.0

_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
}


class Drawing:
    """`svg` is there once the `with` of `drawing` has ended."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.svg = Markup()


@contextmanager
def drawing(name: str, label: str, height: float, width: float = WIDTH_INCHES) -> Iterator[Drawing]:
    """`name` keeps its ids apart from those of other figures. `label` is for screen readers."""
    # A user's own matplotlibrc must not reach the page: it could turn names into TeX.
    with style.context(["default", _STYLE | {"svg.hashsalt": name}]), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        made = Drawing(Figure((width, height), layout="constrained"))
        yield made
        text = io.StringIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        made.figure.savefig(text, format="svg", metadata=unsigned)
    body = text.getvalue().partition("<svg ")[2].replace('<g id="', f'<g id="{name}-')
    made.svg = Markup(f'<svg role="img" aria-label="{escape(label)}" {body}')


def with_commas() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value:,.10g}")
