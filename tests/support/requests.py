"""Small valid requests to an area of two-area-44, whose boundary state has four entries."""

import numpy as np

from shared.messages.area import EvaluateRequest, Objective, OpenRequest, Probe, RunKind
from shared.messages.common import PROTOCOL_VERSION


def opening(kind=RunKind.DETERMINISTIC):
    return OpenRequest(kind, PROTOCOL_VERSION, "1", ())


def probing(count=1, export_mw=0.0):
    probes = tuple(Probe(np.array([0, 0, export_mw + at, 0.0]), True) for at in range(count))
    return EvaluateRequest(Objective.COST, probes, np.full(4, 1000.0))
