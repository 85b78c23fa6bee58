"""A rolling schedule over a day or a year, with the agents on this machine."""
