"""Cutting a region down to the exports that the public tie-lines can carry.

The coordinator has no use for the rest, whose faces would show limits that no schedule can reach.
"""

from dataclasses import replace

import numpy as np

from shared.arrays import Vector
from shared.messages.area import Answer, Region
from shared.model.boundary import Boundary
from shared.model.ties import Interconnection
from so_agent.regions.critical import canonical

# Keeps the new faces clear of every schedule.
MARGIN_MW = 1.0


def export_reach(public: Interconnection, area: str) -> Vector:
    """For each boundary bus, more MW than its ties can carry either way. It may be infinite."""
    reach = dict.fromkeys(public.boundary_buses[area], MARGIN_MW)
    for tie in public.ties_of(area):
        end = tie.from_end if tie.from_end.area == area else tie.to_end
        reach[end.bus] += max(map(abs, tie.branch.flow_bounds())) + abs(tie.branch.arriving(0.0))
    return np.array(list(reach.values()))


def within_reach(answer: Answer, state: Vector, boundary: Boundary, reach: Vector) -> Answer:
    """A region always holds its trial point, so that of a point out of reach is left whole."""
    region = answer.region
    if region is None or np.isinf(reach).all() or (np.abs(boundary.exports(state)) > reach).any():
        return answer
    exports = boundary.exports(np.eye(boundary.size)).T
    normals = np.vstack([region.normals, exports, -exports])
    offsets = np.concatenate([region.offsets, reach, reach])
    return replace(answer, region=canonical(Region(normals, offsets)))
