"""Studies made of many runs: comparisons of markets and of robust schedules, and simulations."""
