"""A run's results, as folders and tables."""
