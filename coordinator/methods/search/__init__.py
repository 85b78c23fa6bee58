"""The search by Benders cuts behind `explore` and `classic`. `optimiser` is the way in."""
