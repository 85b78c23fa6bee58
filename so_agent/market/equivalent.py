"""An area's network as its boundary buses see it, (4.3)."""

import numpy as np

from shared.messages.market import EquivalentReply
from shared.model.branches import AcBranch
from shared.numerics.power_flow import PowerFlow
from so_agent.grid import Grid

# Buses solved for at once, so that a large area never holds a bus-by-boundary matrix.
_BATCH = 64


def boundary_equivalent(grid: Grid, boundary_buses: tuple[int, ...]) -> EquivalentReply:
    """HVDC links inside the area belong to its dispatch, as its generators do."""
    order = dict.fromkeys((*boundary_buses, *(bus.number for bus in grid.buses)))
    place = {bus: position for position, bus in enumerate(order)}
    edges = [
        (place[line.from_bus], place[line.to_bus], line.branch)
        for line in grid.lines
        if isinstance(line.branch, AcBranch)
    ]
    network, count = PowerFlow(len(place), edges), len(boundary_buses)
    reactances = np.zeros((count, count))
    for first in range(0, count, _BATCH):
        injections = np.eye(len(place), min(_BATCH, count - first), -first)
        reactances[:, first : first + _BATCH] = network.solve(injections, shifted=False)[0][:count]
    shifts = network.solve(np.zeros((len(place), 1)))[0][:count, 0]
    return EquivalentReply(tuple(network.references[:count].tolist()), reactances, shifts)
