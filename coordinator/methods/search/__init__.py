"""Minimising the sum of the areas' costs over the boundary. `optimiser` is the way in."""
