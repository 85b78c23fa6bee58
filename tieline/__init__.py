"""Exact tie-line schedules between operators who keep their data at home."""
