"""A study written out as MATPOWER cases, series and a study file."""
