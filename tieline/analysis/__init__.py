"""Studies that run many schedules: sampling, and the systems of the published experiments."""
