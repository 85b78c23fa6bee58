"""Reading grids and studies. Every fault in a user's file is an InputError that names its place."""

from tieline.inputs.cases.costs import CostMode
from tieline.inputs.cases.sources import built_in_file, built_in_studies
from tieline.inputs.loading import (
    OwnArea,
    load_area,
    load_own_area,
    load_public,
    load_study,
    load_ties,
)

__all__ = [
    "CostMode",
    "OwnArea",
    "built_in_file",
    "built_in_studies",
    "load_area",
    "load_own_area",
    "load_public",
    "load_study",
    "load_ties",
]
