"""One system operator: its grid, its parametric LP, its worst case and its server."""
