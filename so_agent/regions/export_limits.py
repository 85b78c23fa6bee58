"""Cutting a region down to the exports that the public tie-lines can carry.

The coordinator has no use for the rest, whose faces would show limits that no schedule can reach.
"""

from dataclasses import replace

import numpy as np

from shared.arrays import Vector
from shared.messages.area import Answer, Region
from shared.model.branches import DcLink
from shared.model.ties import Interconnection
from so_agent.regions.critical import canonical

# Keeps the new faces clear of every schedule.
MARGIN_MW = 1.0


def export_reach(public: Interconnection, area: str) -> Vector:
    """For each boundary bus, more MW than its ties can carry either way. It may be infinite."""
    reach = dict.fromkeys(public.boundary_buses[area], MARGIN_MW)
    for tie in public.ties_of(area):
        loss_mw = abs(tie.branch.loss_mw) if isinstance(tie.branch, DcLink) else 0.0
        end = tie.from_end if tie.from_end.area == area else tie.to_end
        reach[end.bus] += max(map(abs, tie.branch.flow_bounds())) + loss_mw
    return np.array(list(reach.values()))


def within_reach(answer: Answer, state: Vector, reach: Vector) -> Answer:
    """A region always holds its probe, so that of a probe out of reach is left whole."""
    region, count = answer.region, len(reach)
    if region is None or np.isinf(reach).all() or (np.abs(state[count:]) > reach).any():
        return answer
    exports = np.eye(2 * count)[count:]
    normals = np.vstack([region.normals, exports, -exports])
    offsets = np.concatenate([region.offsets, reach, reach])
    return replace(answer, region=canonical(Region(normals, offsets)))
