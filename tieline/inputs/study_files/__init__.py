"""Study files: their keys, and what each does to the grids and the ties."""
