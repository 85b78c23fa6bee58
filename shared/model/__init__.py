"""The public model: ties, corridors, branches, costs, bids and times."""
