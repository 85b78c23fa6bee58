"""What every party may know: tie-lines, pieces, regions, bids, and the wire."""
