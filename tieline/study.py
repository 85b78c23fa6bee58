"""A whole study in one place, as only an analyst's own machine ever holds it."""

from dataclasses import dataclass

from shared.model.ties import Interconnection
from so_agent.grid import Grid


@dataclass(frozen=True)
class Study:
    """The public tie-lines, and each area's private grid by name."""

    name: str
    public: Interconnection
    grids: dict[str, Grid]
