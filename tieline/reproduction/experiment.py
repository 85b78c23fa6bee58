"""What every chapter's module offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tieline.reproduction.verdicts import ComparedValue
from tieline.results.run_folder import Table


@dataclass(frozen=True)
class Findings:
    """`data` holds the numbers that the figure draws."""

    rows: Sequence[ComparedValue]
    figure: Figure | None = None
    data: Table | None = None


@dataclass(frozen=True)
class Experiment:
    """`item` is its place in the publication, such as "Table 4.2"."""

    item: str
    title: str
    setup: str
    run: Callable[[], Findings]

    @property
    def key(self) -> str:
        """The stem of its files' names."""
        return self.item.lower().replace(" ", "-").replace(".", "-")


class Chapter(list[Experiment]):
    """Its experiments, in the order in which its module defines them."""

    def experiment(self, item: str, title: str, setup: str) -> Callable:
        def listed(run: Callable[[], Findings]) -> Callable[[], Findings]:
            self.append(Experiment(item, title, setup, run))
            return run

        return listed


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` plots side by side."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    plots = list(figure.subplots(1, count, squeeze=False).flat)
    for axes in plots:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure, plots
