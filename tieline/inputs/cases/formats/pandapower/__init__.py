"""pandapower nets, as objects and as JSON files."""
