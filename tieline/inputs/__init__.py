"""Reading grids and studies. Every fault in a user's file is an InputError that names its place."""

from tieline.inputs.costs import CostMode
from tieline.inputs.loading import load_area, load_study, load_ties
from tieline.inputs.sources import built_in_file, built_in_studies

__all__ = ["CostMode", "built_in_file", "built_in_studies", "load_area", "load_study", "load_ties"]
