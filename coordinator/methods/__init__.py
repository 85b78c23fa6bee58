"""The methods that minimise the sum of the areas' costs over the boundary."""
