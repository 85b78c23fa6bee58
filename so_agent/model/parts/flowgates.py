"""Limits on the summed flow of some of the area's AC lines.

Σ direction·flow = the flowgate's flow,   which lies between its two limits
"""

from typing import ClassVar

import numpy as np

from shared.model.branches import AcBranch
from so_agent.model.part import Part, TimedRows, beside
from so_agent.model.parts.network import FLOW
from so_agent.model.periods import MultiPeriodGrid
from so_agent.model.program import Dispatch, Program

FLOWGATE, FLOWGATE_SUM = "flowgate", "flowgate sum"


class Flowgates(Part):
    headers: ClassVar = {"flowgates": ("name", "min_mw", "max_mw", "flow_mw", "congestion_price")}

    def build(self, program: Program, area: MultiPeriodGrid) -> None:
        gates, numbers = area.first.flowgates, _numbers(area)
        least, most = [gate.min_mw for gate in gates], [gate.max_mw for gate in gates]
        sums = program.equations(FLOWGATE_SUM, np.zeros(len(gates)))
        program.add(sums, program.variables(FLOWGATE, least, most), -1.0)
        program.soft[FLOWGATE] = lambda at, _: ("overloaded flowgate", "", "", numbers[at])
        places = {
            (line.from_bus, line.row): place
            for place, line in enumerate(area.first.lines)
            if isinstance(line.branch, AcBranch)
        }
        for total, gate in zip(sums.T, gates, strict=True):
            for from_bus, row, direction in gate.lines:
                program.add(total, program[FLOW][:, places[from_bus, row]], direction)

    def tables(self, dispatch: Dispatch, area: MultiPeriodGrid) -> dict[str, TimedRows]:
        gates = [
            (f"interface {number}", gate.min_mw, gate.max_mw)
            for number, gate in zip(_numbers(area), area.first.flowgates, strict=True)
        ]
        if not gates:
            return {}
        return {"flowgates": beside(gates, dispatch[FLOWGATE], -dispatch.prices(FLOWGATE_SUM))}


def _numbers(area: MultiPeriodGrid) -> list[int]:
    """A flowgate that was stored without its number is counted among the area's own."""
    return [gate.number or count for count, gate in enumerate(area.first.flowgates, start=1)]
